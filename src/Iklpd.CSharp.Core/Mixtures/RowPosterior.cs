namespace Iklpd.CSharp;

/// <summary>What a row said about its θ.</summary>
public enum RowStatus
{
    /// <summary>It was observed, at least in part.</summary>
    Observed,

    /// <summary>Nothing: its posterior is the prior.</summary>
    Missing,

    /// <summary>No part of the prior can have produced it, so it has no posterior. The prior stands in.</summary>
    Impossible,
}

/// <summary>The posterior of one row's θ. Coordinates count from 0, and probabilities lie in [0, 1] exactly.</summary>
public sealed class RowPosterior
{
    private readonly Iklpd.RowPosterior core;

    internal RowPosterior(Iklpd.RowPosterior core) => this.core = core;

    /// <summary>Whether the row was observed.</summary>
    public RowStatus Status =>
        core.Status.IsObserved ? RowStatus.Observed
        : core.Status.IsMissing ? RowStatus.Missing
        : RowStatus.Impossible;

    /// <summary>
    /// False for a row far from all of the prior, its tails aside. Unless the prior has tails, its posterior is not to
    /// be trusted.
    /// </summary>
    public bool IsExplained => core.IsExplained;

    /// <summary>The probability of each of the prior's atoms. It is empty unless the prior is on atoms.</summary>
    public ImmutableArray<double> Weights => core.Weights;

    /// <summary>log ∫ p(x|θ) dρ(θ), for the part of the row that is neither missing nor exact.</summary>
    public double LogMarginal => core.LogMarginal;

    /// <summary>The shrunken estimate.</summary>
    public double Mean(int coordinate = 0) => core.Mean(coordinate);

    /// <summary>For a censored row, the least and the greatest mean. Mean is NaN unless they agree.</summary>
    public (double Lower, double Upper) MeanBounds(int coordinate = 0) => core.MeanBounds(coordinate);

    /// <summary>The standard deviation.</summary>
    public double Sd(int coordinate = 0) => core.Sd(coordinate);

    /// <summary>The covariance of two coordinates.</summary>
    public double Covariance(int coordinate, int other) => core.Covariance(coordinate, other);

    /// <summary>The least value at which the distribution function reaches the probability.</summary>
    public double Quantile(double probability, int coordinate = 0) => core.Quantile(coordinate, probability);

    /// <summary>
    /// The equal-tailed interval, ends included. Where a point mass has nearly all the probability, it is that point.
    /// </summary>
    public (double Lower, double Upper) Interval(double level = 0.95, int coordinate = 0) =>
        core.Interval(coordinate, level);

    /// <summary>P(θ &lt; threshold).</summary>
    public double Below(double threshold, int coordinate = 0) => core.Below(coordinate, threshold);

    /// <summary>P(θ &gt; threshold).</summary>
    public double Above(double threshold, int coordinate = 0) => core.Above(coordinate, threshold);

    /// <summary>
    /// The local false sign rate: the smaller of P(θ ≤ null) and P(θ ≥ null). Without a null, that is 0.
    /// </summary>
    public double FalseSignRate(int coordinate = 0) => core.FalseSignRate(coordinate);

    /// <summary>The local false discovery rate: P(θ = null).</summary>
    public double FalseDiscoveryRate(int coordinate = 0) => core.FalseDiscoveryRate(coordinate);

    /// <summary>
    /// The posterior of Σ weights_k·θ_k, as one coordinate. Its null is its value when all of θ is at the null.
    /// </summary>
    public RowPosterior Contrast(params double[] weights) => new(core.Contrast(Given(weights)));

    /// <summary>Independent draws of θ.</summary>
    public double[][] Draws(int count, int seed) => core.Draws(count, seed);

    /// <inheritdoc/>
    public override string ToString() => core.ToString();

    internal static IEnumerable<RowPosterior> Of(Func<IEnumerable<Iklpd.RowPosterior>> rows) =>
        Lazily(DataException.Translate(rows), row => new RowPosterior(row));
}
