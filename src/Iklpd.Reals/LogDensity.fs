namespace Iklpd

open System
open MathNet.Numerics

/// Normalised log-densities, with the value first. A float serves for any Real. The result is −∞ for a value outside
/// the support, and NaN for a parameter outside its range.
[<AbstractClass; Sealed>]
type LogDensity =
    static member inline private Given(isValid: bool, isInside: bool, [<InlineIfLambda>] density: unit -> Real) : Real =
        if not isValid then Real nan
        elif isInside then density ()
        else Real -infinity

    /// factor·log x, with 0·log 0 = 0.
    static member private TimesLog(factor: Real, x: Real) : Real =
        if factor.Value = 0.0 && x.Value = 0.0 then
            Real.Zero
        else
            factor * log x

    static member private LogBeta(a: Real, b: Real) : Real =
        Real.LogGamma a + Real.LogGamma b - Real.LogGamma(a + b)

    static member Normal(x: Real, mean: Real, sd: Real) : Real =
        let miss =
            if x.IsConstant then x.Value - mean
            elif mean.IsConstant then x - mean.Value
            else x - mean

        let r = 1.0 / sd.Value
        let z = miss.Value * r
        let value = -0.5 * z * z - log sd.Value - Special.LogRootTwoPi
        Real.Apply(miss, sd, value, -z * r, (z * z - 1.0) * r, -r * r, 2.0 * z * r * r, (1.0 - 3.0 * z * z) * r * r)

    static member StudentT(x: Real, freedom: Real, location: Real, scale: Real) : Real =
        let z, half = (x - location) / scale, 0.5 * freedom

        Real.LogGamma(half + 0.5)
        - Real.LogGamma half
        - 0.5 * log (Math.PI * freedom)
        - log scale
        - (half + 0.5) * Real.Log1p(z * z / freedom)

    /// Add log 2 for the half-Cauchy.
    static member Cauchy(x: Real, location: Real, scale: Real) : Real =
        let z = (x - location) / scale
        -(log (Math.PI * scale)) - Real.Log1p(z * z)

    static member Laplace(x: Real, location: Real, scale: Real) : Real =
        -(abs (x - location)) / scale - log (2.0 * scale)

    static member Logistic(x: Real, location: Real, scale: Real) : Real =
        let z = (x - location) / scale
        z - 2.0 * Real.Softplus z - log scale

    static member Uniform(x: Real, lower: Real, upper: Real) : Real =
        LogDensity.Given(
            lower.Value < upper.Value,
            lower.Value <= x.Value && x.Value <= upper.Value,
            fun () -> -(log (upper - lower))
        )

    /// The mean and sd are those of log x.
    static member LogNormal(x: Real, mean: Real, sd: Real) : Real =
        LogDensity.Given(
            sd.Value > 0.0,
            not (x.Value <= 0.0),
            fun () -> let y = log x in LogDensity.Normal(y, mean, sd) - y
        )

    static member Exponential(x: Real, rate: Real) : Real =
        LogDensity.Given(rate.Value > 0.0, not (x.Value < 0.0), fun () -> log rate - rate * x)

    static member Gamma(x: Real, shape: Real, rate: Real) : Real =
        LogDensity.Given(
            shape.Value > 0.0 && rate.Value > 0.0,
            not (x.Value < 0.0),
            fun () ->
                shape * log rate - Real.LogGamma shape + LogDensity.TimesLog(shape - 1.0, x)
                - rate * x
        )

    static member InverseGamma(x: Real, shape: Real, scale: Real) : Real =
        LogDensity.Given(
            shape.Value > 0.0 && scale.Value > 0.0,
            not (x.Value <= 0.0),
            fun () -> shape * log scale - Real.LogGamma shape - (shape + 1.0) * log x - scale / x
        )

    static member Weibull(x: Real, shape: Real, scale: Real) : Real =
        LogDensity.Given(
            shape.Value > 0.0 && scale.Value > 0.0,
            not (x.Value < 0.0),
            fun () ->
                log (shape / scale) + LogDensity.TimesLog(shape - 1.0, x / scale)
                - Real.Pow(x / scale, shape)
        )

    static member Beta(x: Real, a: Real, b: Real) : Real =
        LogDensity.Given(
            a.Value > 0.0 && b.Value > 0.0,
            not (x.Value < 0.0 || x.Value > 1.0),
            fun () ->
                LogDensity.TimesLog(a - 1.0, x) + LogDensity.TimesLog(b - 1.0, 1.0 - x)
                - LogDensity.LogBeta(a, b)
        )

    /// For an angle, in radians.
    static member VonMises(x: Real, mean: Real, concentration: Real) : Real =
        LogDensity.Given(
            concentration.Value >= 0.0,
            true,
            fun () ->
                // The Bessel functions times e^−κ, which do not overflow.
                let i0, i1 =
                    SpecialFunctions.BesselIScaled(0.0, concentration.Value),
                    SpecialFunctions.BesselIScaled(1.0, concentration.Value)

                let ratio = i1 / i0

                let second =
                    if ratio = 0.0 then
                        0.5
                    else
                        1.0 - ratio * (ratio + 1.0 / concentration.Value)

                concentration * (cos (x - mean) - 1.0)
                - Real.Apply(concentration, log (2.0 * Math.PI * i0), ratio - 1.0, second)
        )

    static member Binomial(successes: int, trials: int, probability: Real) : Real =
        LogDensity.Given(
            trials >= 0 && probability.Value >= 0.0 && probability.Value <= 1.0,
            0 <= successes && successes <= trials,
            fun () ->
                LogDensity.TimesLog(successes, probability)
                + LogDensity.TimesLog(float (trials - successes), 1.0 - probability)
                + SpecialFunctions.BinomialLn(trials, successes)
        )

    static member BinomialLogit(successes: int, trials: int, logOdds: Real) : Real =
        LogDensity.Given(
            trials >= 0,
            0 <= successes && successes <= trials,
            fun () ->
                float successes * logOdds - float trials * Real.Softplus logOdds
                + SpecialFunctions.BinomialLn(trials, successes)
        )

    /// The outcome is 0 or 1.
    static member Bernoulli(outcome: int, probability: Real) : Real =
        LogDensity.Binomial(outcome, 1, probability)

    static member BernoulliLogit(outcome: int, logOdds: Real) : Real =
        LogDensity.Given(
            true,
            outcome = 0 || outcome = 1,
            fun () -> -Real.Softplus(if outcome = 1 then -logOdds else logOdds)
        )

    static member Poisson(count: int, mean: Real) : Real =
        LogDensity.Given(
            mean.Value >= 0.0,
            count >= 0,
            fun () -> LogDensity.TimesLog(count, mean) - mean - SpecialFunctions.FactorialLn count
        )

    static member PoissonLog(count: int, logMean: Real) : Real =
        LogDensity.Given(
            true,
            count >= 0,
            fun () -> float count * logMean - exp logMean - SpecialFunctions.FactorialLn count
        )

    /// The negative binomial law, whose variance is mean + mean²/size.
    static member NegativeBinomial(count: int, mean: Real, size: Real) : Real =
        LogDensity.Given(
            mean.Value >= 0.0 && size.Value > 0.0,
            count >= 0,
            fun () ->
                // log Γ(size + count) − log Γ(size) − count·log size. For a large size the first two cancel, and
                // Stirling's series takes over.
                let n = float count

                let rising =
                    if size.Value < 1e4 then
                        Real.LogGamma(size + n) - Real.LogGamma size - n * log size
                    else
                        (size + (n - 0.5)) * Real.Log1p(n / size) - n
                        + (1.0 / (size + n) - 1.0 / size) / 12.0

                rising + LogDensity.TimesLog(count, mean)
                - (size + n) * Real.Log1p(mean / size)
                - SpecialFunctions.FactorialLn count
        )

    /// The outcome is counted from 0, and its probability is in proportion to e^logit.
    static member CategoricalLogit(outcome: int, logits: Real[]) : Real =
        LogDensity.Given(
            true,
            0 <= outcome && outcome < logits.Length,
            fun () -> logits[outcome] - Real.LogSumExp logits
        )

    /// For a parameter that is a simplex: its sum must be within 1e-6 of 1.
    static member Dirichlet(x: Real[], concentrations: Real[]) : Real =
        if x.Length <> concentrations.Length then
            Require.reject (nameof concentrations) $"It has {concentrations.Length} entries, but x has {x.Length}."

        LogDensity.Given(
            concentrations |> Array.forall (fun a -> a.Value > 0.0),
            not (
                x |> Array.exists (fun share -> share.Value < 0.0)
                || abs (Array.sumBy (fun (share: Real) -> share.Value) x - 1.0) > 1e-6
            ),
            fun () ->
                (Real.LogGamma(Array.sum concentrations), x, concentrations)
                |||> Array.fold2 (fun sum share (a: Real) ->
                    sum + LogDensity.TimesLog(a - 1.0, share) - Real.LogGamma a)
        )

    /// With covariance LLᵀ, for a lower triangular factor L.
    static member MultiNormalCholesky(x: Real[], mean: Real[], factor: Real[,]) : Real =
        if
            [ mean.Length; factor.GetLength 0; factor.GetLength 1 ]
            |> List.exists ((<>) x.Length)
        then
            Require.reject (nameof factor) $"The mean and the factor must be of order {x.Length}, as x is."

        let z = Array.zeroCreate<Real> x.Length
        let mutable sum = Real.Zero

        for i in 0 .. x.Length - 1 do
            let mutable rest = x[i] - mean[i]

            for k in 0 .. i - 1 do
                rest <- rest - factor[i, k] * z[k]

            z[i] <- rest / factor[i, i]
            sum <- sum + LogDensity.Normal(rest, 0.0, factor[i, i])

        sum

    /// The law of Lewandowski, Kurowicka and Joe on a correlation matrix, as a density of its Cholesky factor. A shape
    /// of 1 is uniform.
    static member LkjCholesky(factor: Real[,], shape: Real) : Real =
        let order = factor.GetLength 0

        if factor.GetLength 1 <> order then
            Require.reject (nameof factor) "It must be square."

        // The i entries left of the diagonal in row i lie in the unit ball, with a density in proportion to (1 −
        // |row|²)^(a − 1).
        let ofRow (i: int) =
            let a, half = shape + 0.5 * float (order - i - 1), 0.5 * float i

            2.0 * (a - 1.0) * log factor[i, i] + Real.LogGamma(a + half)
            - Real.LogGamma a
            - half * log Math.PI

        LogDensity.Given(shape.Value > 0.0, true, fun () -> Array.sumBy ofRow [| 1 .. order - 1 |])
