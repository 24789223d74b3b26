namespace Iklpd.CSharp;

/// <summary>Rows of data, each with a weight and a density p(x|θ). It keeps its own copy of the data.</summary>
/// <remarks>NaN stands for a missing value. A value that a family cannot take gives a <see cref="DataException"/>.</remarks>
public sealed class Likelihood
{
    internal Likelihood(Func<Iklpd.Likelihood> create) => Core = DataException.Translate(create);

    internal Iklpd.Likelihood Core { get; }

    /// <summary>The number of rows; in a cluster, those of this process.</summary>
    public int RowCount => Core.RowCount;

    /// <summary>
    /// The rows that stay out of a fit, counted from 0: those with a missing value, no exposure or trials, or a standard
    /// error that is 0 or infinite. A normal row with one usable coordinate stays in.
    /// </summary>
    public ImmutableArray<int> UnusedRows => Core.UnusedRows;

    /// <summary>The sum of the other rows' weights; in a cluster, those of all processes.</summary>
    public double TotalWeight => Core.TotalWeight;

    /// <summary>Where θ may lie.</summary>
    public Domain Domain => new(Core.Domain);

    /// <summary>x ~ N(θ, se²).</summary>
    public static Likelihood Normal(double[] x, PerRow se) => new(() => LikelihoodModule.normal(Given(x), Given(se).Core));

    /// <summary>x_k ~ N(θ_k, se_k²), independently for each coordinate k.</summary>
    /// <param name="x">One array of observations per coordinate.</param>
    /// <param name="se">The standard errors of each coordinate.</param>
    public static Likelihood MultivariateNormal(IReadOnlyList<double[]> x, IReadOnlyList<PerRow> se) =>
        new(() => LikelihoodModule.multivariateNormal(Pair(x, [.. AllGiven(se).Select(errors => errors.Core)], nameof(se))));

    /// <summary>x ~ N(θ, Σ).</summary>
    /// <param name="x">One array of observations per coordinate.</param>
    /// <param name="covariances">The upper triangle of Σ, row by row.</param>
    public static Likelihood CorrelatedNormal(IReadOnlyList<double[]> x, IReadOnlyList<PerRow> covariances) =>
        new(() => LikelihoodModule.correlatedNormal(AllGiven(x), AllGiven(covariances).Select(entry => entry.Core)));

    /// <summary>x_k ~ N(μ_k, v_k) with θ = (μ_1, …, μ_d, v_1, …, v_d).</summary>
    /// <param name="x">One array of observations per coordinate.</param>
    /// <param name="minVariance">The least variance of each coordinate. Without it the likelihood is unbounded.</param>
    public static Likelihood LocationScale(IReadOnlyList<double[]> x, IReadOnlyList<double> minVariance) =>
        new(() => LikelihoodModule.locationScale(Pair(x, Given(minVariance), nameof(minVariance))));

    /// <summary>x = θ + se·t, where t has Student's distribution with df degrees of freedom.</summary>
    public static Likelihood StudentT(double[] x, PerRow se, PerRow df) =>
        new(() => LikelihoodModule.studentT(Given(x), Given(se).Core, Given(df).Core));

    /// <summary>x ~ θ·χ²(df)/df: a sample variance, for a true variance θ.</summary>
    public static Likelihood ChiSquared(double[] x, PerRow df) => new(() => LikelihoodModule.chiSquared(Given(x), Given(df).Core));

    /// <summary>x ~ Gamma with the given shape and mean θ.</summary>
    public static Likelihood Gamma(double[] x, PerRow shape) => new(() => LikelihoodModule.gamma(Given(x), Given(shape).Core));

    /// <summary>count ~ Poisson(exposure·θ). The exposure is 1 unless given.</summary>
    public static Likelihood Poisson(double[] counts, PerRow? exposure = null) =>
        new(() => LikelihoodModule.poisson(Given(counts), (exposure ?? 1).Core));

    /// <summary>The same, given that the count is at least 1. The prior is then that of the rows that were seen.</summary>
    public static Likelihood TruncatedPoisson(double[] counts, PerRow? exposure = null) =>
        new(() => LikelihoodModule.truncatedPoisson(Given(counts), (exposure ?? 1).Core));

    /// <summary>successes ~ Binomial(trials, θ).</summary>
    public static Likelihood Binomial(double[] successes, PerRow trials) =>
        new(() => LikelihoodModule.binomial(Given(successes), Given(trials).Core));

    /// <summary>count_k ~ Poisson(exposure_k·θ_k), independently for each coordinate k.</summary>
    public static Likelihood MultivariatePoisson(IReadOnlyList<double[]> counts, IReadOnlyList<PerRow> exposure) =>
        new(() => LikelihoodModule.multivariatePoisson(Pair(counts, [.. AllGiven(exposure).Select(entry => entry.Core)], nameof(exposure))));

    /// <summary>successes_k ~ Binomial(trials_k, θ_k), independently for each coordinate k.</summary>
    public static Likelihood MultivariateBinomial(IReadOnlyList<double[]> successes, IReadOnlyList<PerRow> trials) =>
        new(() => LikelihoodModule.multivariateBinomial(Pair(successes, [.. AllGiven(trials).Select(entry => entry.Core)], nameof(trials))));

    /// <summary>Times with the survival function exp(−(x/θ)^shape). An event of 1, the default, was seen at x, and one of 0 is censored there.</summary>
    public static Likelihood Weibull(double[] x, PerRow shape, PerRow? events = null) =>
        new(() => LikelihoodModule.weibull(Given(x), Given(shape).Core, (events ?? 1).Core));

    /// <summary>θ lies in (left, right], or is exact if the two are equal. An end that is NaN or infinite is open. The NPMLE is Turnbull's estimator.</summary>
    public static Likelihood Censored(double[] left, double[] right) => new(() => CensoredFamily.Likelihood.censored(Given(left), Given(right)));

    /// <summary>Your own table: matrix[i][j] is the likelihood of row i under component j. θ is j, counted from 0.</summary>
    public static Likelihood FromMatrix(IReadOnlyList<double[]> matrix) => new(() => LikelihoodModule.ofMatrix(AllGiven(matrix)));

    /// <summary>The same, from log-likelihoods, which may be −∞.</summary>
    public static Likelihood FromLogMatrix(IReadOnlyList<double[]> matrix) => new(() => LikelihoodModule.ofLogMatrix(AllGiven(matrix)));

    /// <summary>
    /// Your own log p(row|θ). It may be −∞, but not NaN or +∞, anywhere in the domain, bounds included. It is called
    /// from one thread at a time unless <see cref="WithThreads"/> says otherwise.
    /// </summary>
    public static Likelihood Custom<TRow>(IEnumerable<TRow> rows, Domain domain, Func<TRow, double[], double> logDensity) =>
        new(() => LikelihoodModule.custom(Given(domain).Core, Fun(logDensity), Given(rows)));

    /// <summary>The same rows with weights: a row of weight 2 counts as two equal rows, and one of weight 0 not at all.</summary>
    public Likelihood WithWeights(double[] weights) => new(() => LikelihoodModule.withWeights(Given(weights), Core));

    /// <summary>One row for each group: the product of its rows' densities. A row of weight 2 counts twice in its group.</summary>
    public Likelihood GroupedBy(Groups groups) => new(() => GroupsModule.likelihood(Given(groups).Core, Core));

    /// <summary>Keeps θ inside a domain as well: non-negative effects, say.</summary>
    public Likelihood Within(Domain domain) => new(() => LikelihoodModule.within(Given(domain).Core, Core));

    /// <summary>The most threads that a sum over the rows may use. It never changes a result.</summary>
    public Likelihood WithThreads(int threads) => new(() => LikelihoodModule.withThreads(threads, Core));

    /// <summary>Σ weight·log ∫ p(x|θ) dρ(θ), constants included.</summary>
    public double LogLikelihood(Measure measure) => DataException.Translate(() => LikelihoodModule.logLikelihood(Core, Given(measure).Core));

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();

    private static IEnumerable<Tuple<double[], T>> Pair<T>(IReadOnlyList<double[]> x, IReadOnlyList<T> others, string name)
    {
        if (AllGiven(x).Length == 0)
            throw new ArgumentException("There must be at least one column.", nameof(x));
        if (others.Count != x.Count)
            throw new ArgumentException($"It has {others.Count} entries, but x has {x.Count} columns.", name);
        return x.Zip(others, Tuple.Create);
    }
}
