namespace Iklpd.CSharp;

/// <summary>What a row said about its θ.</summary>
public enum RowStatus
{
    /// <summary>It was observed, at least in part.</summary>
    Observed,

    /// <summary>Nothing: its posterior is the prior.</summary>
    Missing,

    /// <summary>No atom of the prior can have produced it, so it has no posterior. The prior stands in.</summary>
    Impossible,
}

/// <summary>The posterior of one row's θ. Coordinates count from 0, and probabilities lie in [0, 1] exactly.</summary>
public sealed class RowPosterior
{
    private readonly Iklpd.RowPosterior core;

    internal RowPosterior(Iklpd.RowPosterior core) => this.core = core;

    /// <summary>Whether the row was observed.</summary>
    public RowStatus Status => core.Status.IsObserved ? RowStatus.Observed : core.Status.IsMissing ? RowStatus.Missing : RowStatus.Impossible;

    /// <summary>The probability of each of the prior's atoms.</summary>
    public ImmutableArray<double> Weights => core.Weights;

    /// <summary>log ∫ p(x|θ) dρ(θ), for the part of the row that is neither missing nor exact.</summary>
    public double LogMarginal => core.LogMarginal;

    /// <summary>The shrunken estimate.</summary>
    public double Mean(int coordinate = 0) => core.Mean(coordinate);

    /// <summary>The standard deviation.</summary>
    public double Sd(int coordinate = 0) => core.Sd(coordinate);

    /// <summary>The covariance of two coordinates.</summary>
    public double Covariance(int coordinate, int other) => core.Covariance(coordinate, other);

    /// <summary>The least value at which the distribution function reaches the probability.</summary>
    public double Quantile(double probability, int coordinate = 0) => core.Quantile(coordinate, probability);

    /// <summary>The equal-tailed interval, ends included. Under a prior with few atoms it can be a single point.</summary>
    public (double Lower, double Upper) Interval(double level = 0.95, int coordinate = 0) => core.Interval(coordinate, level);

    /// <summary>P(θ &lt; threshold).</summary>
    public double Below(double threshold, int coordinate = 0) => core.Below(coordinate, threshold);

    /// <summary>P(θ &gt; threshold).</summary>
    public double Above(double threshold, int coordinate = 0) => core.Above(coordinate, threshold);

    /// <summary>The local false sign rate: the smaller of P(θ ≤ 0) and P(θ ≥ 0).</summary>
    public double FalseSignRate(int coordinate = 0) => core.FalseSignRate(coordinate);

    /// <summary>Independent draws of θ.</summary>
    public double[][] Draws(int count, int seed) => core.Draws(count, seed);

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}
