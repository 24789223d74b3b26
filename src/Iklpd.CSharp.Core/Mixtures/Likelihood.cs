using System.Collections;
using static Iklpd.CSharp.ColumnInput;

namespace Iklpd.CSharp;

/// <summary>Rows of data, each with a weight and a density p(x|θ). It keeps its own copy of the data.</summary>
/// <remarks>
/// A column is any collection of numbers, such as an array, a query or a DataFrame's column. An argument of type
/// <see cref="object"/> is a column, or one number for all rows. Null, DBNull and NaN stand for a missing value. Text,
/// or a value that a family cannot take, gives a <see cref="DataException"/>. The overloads for arrays are there so
/// that a collection expression such as <c>[0, 1, 4]</c> has a type.
/// </remarks>
public sealed class Likelihood
{
    internal Likelihood(Func<Iklpd.Likelihood> create) => Core = DataException.Translate(create);

    internal Iklpd.Likelihood Core { get; }

    /// <summary>The number of rows; in a cluster, those of this process.</summary>
    public int RowCount => Core.RowCount;

    /// <summary>
    /// The rows that stay out of a fit, counted from 0: those with a missing value, no exposure or trials, or a
    /// standard error that is 0 or infinite. A normal row with one usable coordinate stays in.
    /// </summary>
    public ImmutableArray<int> UnusedRows => Core.UnusedRows;

    /// <summary>The sum of the other rows' weights; in a cluster, those of all processes.</summary>
    public double TotalWeight => Core.TotalWeight;

    /// <summary>Where θ may lie.</summary>
    public Domain Domain => new(Core.Domain);

    /// <summary>x ~ N(θ, se²).</summary>
    public static Likelihood Normal(IEnumerable x, object se) =>
        new(() => NormalFamily.Likelihood.normal(Numbers(x), Known(se)));

    /// <inheritdoc cref="Normal(IEnumerable, object)"/>
    public static Likelihood Normal(double[] x, object se) => Normal((IEnumerable)x, se);

    /// <summary>x_k ~ N(θ_k, se_k²), independently for each coordinate k.</summary>
    /// <param name="x">A column of observations for each coordinate.</param>
    /// <param name="se">The standard errors of each coordinate.</param>
    public static Likelihood MultivariateNormal(IEnumerable<IEnumerable> x, IEnumerable<object> se) =>
        new(() => NormalFamily.Likelihood.multivariateNormal(Pair(x, AllKnown(se), nameof(se))));

    /// <inheritdoc cref="MultivariateNormal(IEnumerable{IEnumerable}, IEnumerable{object})"/>
    public static Likelihood MultivariateNormal(IEnumerable<double[]> x, IEnumerable<object> se) =>
        MultivariateNormal((IEnumerable<IEnumerable>)x, se);

    /// <summary>x ~ N(θ, Σ).</summary>
    /// <param name="x">A column of observations for each coordinate.</param>
    /// <param name="covariances">The upper triangle of Σ, row by row.</param>
    public static Likelihood CorrelatedNormal(IEnumerable<IEnumerable> x, IEnumerable<object> covariances) =>
        new(() => CorrelatedNormalFamily.Likelihood.correlatedNormal(Columns(x), AllKnown(covariances)));

    /// <inheritdoc cref="CorrelatedNormal(IEnumerable{IEnumerable}, IEnumerable{object})"/>
    public static Likelihood CorrelatedNormal(IEnumerable<double[]> x, IEnumerable<object> covariances) =>
        CorrelatedNormal((IEnumerable<IEnumerable>)x, covariances);

    /// <summary>x_k ~ N(μ_k, v_k) with θ = (μ_1, …, μ_d, v_1, …, v_d).</summary>
    /// <param name="x">A column of observations for each coordinate.</param>
    /// <param name="minVariance">Each coordinate's least variance, which keeps the likelihood bounded.</param>
    public static Likelihood LocationScale(IEnumerable<IEnumerable> x, IEnumerable<double> minVariance) =>
        new(() => LocationScaleFamily.Likelihood.locationScale(Pair(x, Numbers(minVariance), nameof(minVariance))));

    /// <inheritdoc cref="LocationScale(IEnumerable{IEnumerable}, IEnumerable{double})"/>
    public static Likelihood LocationScale(IEnumerable<double[]> x, IEnumerable<double> minVariance) =>
        LocationScale((IEnumerable<IEnumerable>)x, minVariance);

    /// <summary>x ~ N(θ, se²), given that |x| ≥ threshold·se: rows that were kept for being significant.</summary>
    public static Likelihood Selected(IEnumerable x, object se, double threshold) =>
        new(() => SelectedFamily.Likelihood.selected(threshold, Numbers(x), Known(se)));

    /// <inheritdoc cref="Selected(IEnumerable, object, double)"/>
    public static Likelihood Selected(double[] x, object se, double threshold) =>
        Selected((IEnumerable)x, se, threshold);

    /// <summary>Rows that were kept for an x/se above a positive threshold, or below a negative one.</summary>
    public static Likelihood OneSided(IEnumerable x, object se, double threshold) =>
        new(() => SelectedFamily.Likelihood.oneSided(threshold, Numbers(x), Known(se)));

    /// <inheritdoc cref="OneSided(IEnumerable, object, double)"/>
    public static Likelihood OneSided(double[] x, object se, double threshold) =>
        OneSided((IEnumerable)x, se, threshold);

    /// <summary>x = θ + se·t, where t has Student's distribution with df degrees of freedom.</summary>
    public static Likelihood StudentT(IEnumerable x, object se, object df) =>
        new(() => StudentFamily.Likelihood.studentT(Numbers(x), Known(se), Known(df)));

    /// <inheritdoc cref="StudentT(IEnumerable, object, object)"/>
    public static Likelihood StudentT(double[] x, object se, object df) => StudentT((IEnumerable)x, se, df);

    /// <summary>x ~ θ·χ²(df)/df: a sample variance, for a true variance θ.</summary>
    public static Likelihood ChiSquared(IEnumerable x, object df) =>
        new(() => GammaFamily.Likelihood.chiSquared(Numbers(x), Known(df)));

    /// <inheritdoc cref="ChiSquared(IEnumerable, object)"/>
    public static Likelihood ChiSquared(double[] x, object df) => ChiSquared((IEnumerable)x, df);

    /// <summary>x ~ Gamma with the given shape and mean θ.</summary>
    public static Likelihood Gamma(IEnumerable x, object shape) =>
        new(() => GammaFamily.Likelihood.gamma(Numbers(x), Known(shape)));

    /// <inheritdoc cref="Gamma(IEnumerable, object)"/>
    public static Likelihood Gamma(double[] x, object shape) => Gamma((IEnumerable)x, shape);

    /// <summary>count ~ Poisson(exposure·θ). The exposure is 1 unless given.</summary>
    public static Likelihood Poisson(IEnumerable counts, object? exposure = null) =>
        new(() => PoissonFamily.Likelihood.poisson(Numbers(counts), Known(exposure ?? 1, nameof(exposure))));

    /// <inheritdoc cref="Poisson(IEnumerable, object)"/>
    public static Likelihood Poisson(double[] counts, object? exposure = null) =>
        Poisson((IEnumerable)counts, exposure);

    /// <summary>
    /// count ~ Poisson(exposure·θ), given that it is at least 1. The prior is then that of the rows that were seen.
    /// </summary>
    public static Likelihood TruncatedPoisson(IEnumerable counts, object? exposure = null) =>
        new(() => PoissonFamily.Likelihood.truncatedPoisson(Numbers(counts), Known(exposure ?? 1, nameof(exposure))));

    /// <inheritdoc cref="TruncatedPoisson(IEnumerable, object)"/>
    public static Likelihood TruncatedPoisson(double[] counts, object? exposure = null) =>
        TruncatedPoisson((IEnumerable)counts, exposure);

    /// <summary>successes ~ Binomial(trials, θ).</summary>
    public static Likelihood Binomial(IEnumerable successes, object trials) =>
        new(() => BinomialFamily.Likelihood.binomial(Numbers(successes), Known(trials)));

    /// <inheritdoc cref="Binomial(IEnumerable, object)"/>
    public static Likelihood Binomial(double[] successes, object trials) => Binomial((IEnumerable)successes, trials);

    /// <summary>count_k ~ Poisson(exposure_k·θ_k), independently for each coordinate k.</summary>
    /// <param name="counts">A column of counts for each coordinate.</param>
    /// <param name="exposure">The exposures of each coordinate.</param>
    public static Likelihood MultivariatePoisson(IEnumerable<IEnumerable> counts, IEnumerable<object> exposure) =>
        new(() => PoissonFamily.Likelihood.multivariatePoisson(Pair(counts, AllKnown(exposure), nameof(exposure))));

    /// <inheritdoc cref="MultivariatePoisson(IEnumerable{IEnumerable}, IEnumerable{object})"/>
    public static Likelihood MultivariatePoisson(IEnumerable<double[]> counts, IEnumerable<object> exposure) =>
        MultivariatePoisson((IEnumerable<IEnumerable>)counts, exposure);

    /// <summary>successes_k ~ Binomial(trials_k, θ_k), independently for each coordinate k.</summary>
    /// <param name="successes">A column of successes for each coordinate.</param>
    /// <param name="trials">The trials of each coordinate.</param>
    public static Likelihood MultivariateBinomial(IEnumerable<IEnumerable> successes, IEnumerable<object> trials) =>
        new(() => BinomialFamily.Likelihood.multivariateBinomial(Pair(successes, AllKnown(trials), nameof(trials))));

    /// <inheritdoc cref="MultivariateBinomial(IEnumerable{IEnumerable}, IEnumerable{object})"/>
    public static Likelihood MultivariateBinomial(IEnumerable<double[]> successes, IEnumerable<object> trials) =>
        MultivariateBinomial((IEnumerable<IEnumerable>)successes, trials);

    /// <summary>
    /// Times with the survival function exp(−(x/θ)^shape). An event of 1, the default, was seen at x, and one of 0 is
    /// censored there.
    /// </summary>
    public static Likelihood Weibull(IEnumerable x, object shape, object? events = null) =>
        new(() => WeibullFamily.Likelihood.weibull(Numbers(x), Known(shape), Known(events ?? 1, nameof(events))));

    /// <inheritdoc cref="Weibull(IEnumerable, object, object)"/>
    public static Likelihood Weibull(double[] x, object shape, object? events = null) =>
        Weibull((IEnumerable)x, shape, events);

    /// <summary>
    /// θ lies in (left, right], or is exact if the two are equal. An end that is missing or infinite is open. The NPMLE
    /// is Turnbull's estimator.
    /// </summary>
    public static Likelihood Censored(IEnumerable left, IEnumerable right) =>
        new(() => CensoredFamily.Likelihood.censored(Numbers(left), Numbers(right)));

    /// <inheritdoc cref="Censored(IEnumerable, IEnumerable)"/>
    public static Likelihood Censored(double[] left, double[] right) => Censored((IEnumerable)left, right);

    /// <summary>
    /// Your own table: matrix[i][j] is the likelihood of row i under component j. θ is j, counted from 0.
    /// </summary>
    public static Likelihood FromMatrix(IEnumerable<double[]> matrix) =>
        new(() => MatrixFamily.Likelihood.ofMatrix(AllGiven(matrix)));

    /// <summary>Your own table of log-likelihoods, which may be −∞: a row's entry j is for component j.</summary>
    public static Likelihood FromLogMatrix(IEnumerable<double[]> matrix) =>
        new(() => MatrixFamily.Likelihood.ofLogMatrix(AllGiven(matrix)));

    /// <summary>
    /// Your own log p(row|θ). It may be −∞, but not NaN or +∞, anywhere in the domain, bounds included. It is called
    /// from one thread at a time unless <see cref="WithThreads"/> says otherwise.
    /// </summary>
    public static Likelihood Custom<TRow>(
        IEnumerable<TRow> rows,
        Domain domain,
        Func<TRow, double[], double> logDensity
    ) => new(() => CustomFamily.Likelihood.custom(Given(domain).Core, Fun(logDensity), Given(rows)));

    /// <summary>
    /// The same, called on all cores at once. It is applied to θ once and then to many rows, so do the work that they
    /// share, such as solving an ODE, before taking the row.
    /// </summary>
    public static Likelihood Shared<TRow>(
        IEnumerable<TRow> rows,
        Domain domain,
        Func<double[], Func<TRow, double>> logDensity
    ) => new(() => CustomFamily.Likelihood.shared(Given(domain).Core, Curried(logDensity), Given(rows)));

    /// <summary>The same as <see cref="Shared"/>, on Reals. All its derivatives are exact.</summary>
    public static Likelihood Differentiable<TRow>(
        IEnumerable<TRow> rows,
        Domain domain,
        Func<Real[], Func<TRow, Real>> logDensity
    ) => new(() => CustomFamily.Likelihood.differentiable(Given(domain).Core, Curried(logDensity), Given(rows)));

    /// <summary>Sets the weights: a row of weight 2 counts as two equal rows, and one of weight 0 not at all.</summary>
    public Likelihood WithWeights(IEnumerable weights) =>
        new(() => LikelihoodModule.withWeights(Numbers(weights), Core));

    /// <inheritdoc cref="WithWeights(IEnumerable)"/>
    public Likelihood WithWeights(double[] weights) => WithWeights((IEnumerable)weights);

    /// <summary>
    /// One row for each group: the product of its rows' densities. A row of weight 2 counts twice in its group.
    /// </summary>
    public Likelihood GroupedBy(Groups groups) => new(() => GroupsModule.likelihood(Given(groups).Core, Core));

    /// <summary>
    /// Names the x columns for summaries, tables and pictures. They are otherwise x, or x1, x2 and so on.
    /// </summary>
    public Likelihood Named(params IEnumerable<string> names) => new(() => LikelihoodModule.named(Given(names), Core));

    /// <summary>
    /// Says that x and its errors are on the log scale of a ratio, so that a table also has the ratios.
    /// </summary>
    public Likelihood OfLogRatios() => new(() => LikelihoodModule.ofLogRatios(Core));

    /// <summary>Keeps θ inside a domain as well: non-negative effects, say.</summary>
    public Likelihood Within(Domain domain) => new(() => LikelihoodModule.within(Given(domain).Core, Core));

    /// <summary>The most threads that a sum over the rows may use. It never changes a result.</summary>
    public Likelihood WithThreads(int threads) => new(() => LikelihoodModule.withThreads(threads, Core));

    /// <summary>Σ weight·log ∫ p(x|θ) dρ(θ), constants included.</summary>
    public double LogLikelihood(Measure measure) =>
        DataException.Translate(() => LikelihoodModule.logLikelihood(Core, Given(measure).Core));

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
