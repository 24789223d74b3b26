using CoreDensity = Iklpd.Flows.LogDensity;

namespace Iklpd.CSharp;

/// <summary>
/// Normalised log-densities, with the value first. The result is −∞ outside the support, and NaN for a parameter
/// outside its range.
/// </summary>
public static class LogDensity
{
    /// <summary>The normal law.</summary>
    public static Real Normal(Real x, Real mean, Real sd) => new(CoreDensity.Normal(x.Core, mean.Core, sd.Core));

    /// <summary>Student's t.</summary>
    public static Real StudentT(Real x, Real freedom, Real location, Real scale) =>
        new(CoreDensity.StudentT(x.Core, freedom.Core, location.Core, scale.Core));

    /// <summary>The Cauchy law. Add log 2 for the half-Cauchy.</summary>
    public static Real Cauchy(Real x, Real location, Real scale) =>
        new(CoreDensity.Cauchy(x.Core, location.Core, scale.Core));

    /// <summary>The double exponential law.</summary>
    public static Real Laplace(Real x, Real location, Real scale) =>
        new(CoreDensity.Laplace(x.Core, location.Core, scale.Core));

    /// <summary>The logistic law.</summary>
    public static Real Logistic(Real x, Real location, Real scale) =>
        new(CoreDensity.Logistic(x.Core, location.Core, scale.Core));

    /// <summary>The uniform law.</summary>
    public static Real Uniform(Real x, Real lower, Real upper) =>
        new(CoreDensity.Uniform(x.Core, lower.Core, upper.Core));

    /// <summary>The mean and sd are those of log x.</summary>
    public static Real LogNormal(Real x, Real mean, Real sd) => new(CoreDensity.LogNormal(x.Core, mean.Core, sd.Core));

    /// <summary>The exponential law.</summary>
    public static Real Exponential(Real x, Real rate) => new(CoreDensity.Exponential(x.Core, rate.Core));

    /// <summary>The gamma law.</summary>
    public static Real Gamma(Real x, Real shape, Real rate) => new(CoreDensity.Gamma(x.Core, shape.Core, rate.Core));

    /// <summary>The inverse gamma law.</summary>
    public static Real InverseGamma(Real x, Real shape, Real scale) =>
        new(CoreDensity.InverseGamma(x.Core, shape.Core, scale.Core));

    /// <summary>Weibull's law.</summary>
    public static Real Weibull(Real x, Real shape, Real scale) =>
        new(CoreDensity.Weibull(x.Core, shape.Core, scale.Core));

    /// <summary>The beta law.</summary>
    public static Real Beta(Real x, Real a, Real b) => new(CoreDensity.Beta(x.Core, a.Core, b.Core));

    /// <summary>For an angle, in radians.</summary>
    public static Real VonMises(Real x, Real mean, Real concentration) =>
        new(CoreDensity.VonMises(x.Core, mean.Core, concentration.Core));

    /// <summary>The binomial law.</summary>
    public static Real Binomial(int successes, int trials, Real probability) =>
        new(CoreDensity.Binomial(successes, trials, probability.Core));

    /// <summary>The binomial law, from log odds.</summary>
    public static Real BinomialLogit(int successes, int trials, Real logOdds) =>
        new(CoreDensity.BinomialLogit(successes, trials, logOdds.Core));

    /// <summary>The outcome is 0 or 1.</summary>
    public static Real Bernoulli(int outcome, Real probability) =>
        new(CoreDensity.Bernoulli(outcome, probability.Core));

    /// <summary>The outcome is 0 or 1, with these log odds of 1.</summary>
    public static Real BernoulliLogit(int outcome, Real logOdds) =>
        new(CoreDensity.BernoulliLogit(outcome, logOdds.Core));

    /// <summary>Poisson's law.</summary>
    public static Real Poisson(int count, Real mean) => new(CoreDensity.Poisson(count, mean.Core));

    /// <summary>Poisson's law, from the log of its mean.</summary>
    public static Real PoissonLog(int count, Real logMean) => new(CoreDensity.PoissonLog(count, logMean.Core));

    /// <summary>The negative binomial law, whose variance is mean + mean²/size.</summary>
    public static Real NegativeBinomial(int count, Real mean, Real size) =>
        new(CoreDensity.NegativeBinomial(count, mean.Core, size.Core));

    /// <summary>The outcome is counted from 0, and its probability is in proportion to e^logit.</summary>
    public static Real CategoricalLogit(int outcome, Real[] logits) =>
        new(CoreDensity.CategoricalLogit(outcome, Real.Unwrap(logits)));

    /// <summary>For a parameter that is a simplex.</summary>
    public static Real Dirichlet(Real[] x, Real[] concentrations) =>
        new(CoreDensity.Dirichlet(Real.Unwrap(x), Real.Unwrap(concentrations)));

    /// <summary>With covariance LLᵀ, for a lower triangular factor L.</summary>
    public static Real MultiNormalCholesky(Real[] x, Real[] mean, Real[,] factor) =>
        new(
            CoreDensity.MultiNormalCholesky(
                Real.Unwrap(x),
                Real.Unwrap(mean),
                Real.Convert(factor, entry => entry.Core)
            )
        );

    /// <summary>
    /// The law of Lewandowski, Kurowicka and Joe on a correlation matrix, as a density of its Cholesky factor. A shape
    /// of 1 is uniform.
    /// </summary>
    public static Real LkjCholesky(Real[,] factor, Real shape) =>
        new(CoreDensity.LkjCholesky(Real.Convert(factor, entry => entry.Core), shape.Core));
}
