namespace Iklpd.CSharp;

/// <summary>Rows of data, each with a weight and a density p(x|θ). It keeps its own copy of the data.</summary>
/// <remarks>A value that a family cannot take gives a <see cref="DataException"/>.</remarks>
public sealed class Likelihood
{
    private Likelihood(Func<Iklpd.Likelihood> create) => Core = DataException.Translate(create);

    internal Iklpd.Likelihood Core { get; }

    /// <summary>The number of rows.</summary>
    public int RowCount => Core.RowCount;

    /// <summary>The sum of the row weights.</summary>
    public double TotalWeight => Core.TotalWeight;

    /// <summary>x ~ N(θ, se²).</summary>
    public static Likelihood Normal(double[] x, PerRow se) => MultivariateNormal([x], [se]);

    /// <summary>x_k ~ N(θ_k, se_k²), independently for each coordinate k.</summary>
    /// <param name="x">One array of observations per coordinate.</param>
    /// <param name="se">The standard errors of each coordinate.</param>
    public static Likelihood MultivariateNormal(IReadOnlyList<double[]> x, IReadOnlyList<PerRow> se) =>
        new(() => LikelihoodModule.multivariateNormal(Pair(x, se, nameof(se)).Select(c => Tuple.Create(c.Item1, c.Item2.Core))));

    /// <summary>x_k ~ N(μ_k, v_k) with θ = (μ_1, …, μ_d, v_1, …, v_d).</summary>
    /// <param name="x">One array of observations per coordinate.</param>
    /// <param name="minVariance">The least variance of each coordinate. Without it the likelihood is unbounded.</param>
    public static Likelihood LocationScale(IReadOnlyList<double[]> x, IReadOnlyList<double> minVariance) =>
        new(() => LikelihoodModule.locationScale(Pair(x, minVariance, nameof(minVariance))));

    /// <summary>count ~ Poisson(exposure·θ). The exposure is 1 unless given.</summary>
    public static Likelihood Poisson(double[] counts, PerRow? exposure = null)
    {
        ArgumentNullException.ThrowIfNull(counts);
        return new(() => LikelihoodModule.poisson(counts, (exposure ?? 1).Core));
    }

    /// <summary>successes ~ Binomial(trials, θ).</summary>
    public static Likelihood Binomial(double[] successes, PerRow trials)
    {
        ArgumentNullException.ThrowIfNull(successes);
        ArgumentNullException.ThrowIfNull(trials);
        return new(() => LikelihoodModule.binomial(successes, trials.Core));
    }

    /// <summary>The same rows with weights: a row of weight 2 counts as two equal rows, and one of weight 0 not at all.</summary>
    public Likelihood WithWeights(double[] weights)
    {
        ArgumentNullException.ThrowIfNull(weights);
        return new(() => LikelihoodModule.withWeights(weights, Core));
    }

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();

    private static IEnumerable<Tuple<double[], T>> Pair<T>(IReadOnlyList<double[]> x, IReadOnlyList<T> others, string name)
    {
        if (x is null || x.Any(column => column is null))
            throw new ArgumentNullException(nameof(x));
        if (others is null || others.Any(other => other is null))
            throw new ArgumentNullException(name);
        if (x.Count == 0)
            throw new ArgumentException("There must be at least one column.", nameof(x));
        if (others.Count != x.Count)
            throw new ArgumentException($"It has {others.Count} entries, but x has {x.Count} columns.", name);
        return x.Zip(others, Tuple.Create);
    }
}
