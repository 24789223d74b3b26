/// Values and gradients of Reals and of the log-densities.
module Iklpd.Tests.Reals

open System
open Expecto
open Iklpd
open Iklpd.Flows
open MathNet.Numerics
open MathNet.Numerics.Distributions

/// The value is the expected one, and the gradient is that of central differences.
let private agrees (point: float[]) (f: Real[] -> Real) (expected: float[] -> float) =
    let target =
        Target.ofModel [ Parameter.vector "t" point.Length Constraint.Real ] (fun p -> -f(p.Vector "t"))

    let value, gradient = target.Potential.WithGradient.Value point

    let moved k step =
        expected (Array.updateAt k (point[k] + step) point)

    allClose 1e-10 [ expected point; expected point ] [ value; target.Potential.At point ] "value"
    allClose 1e-6 (Array.init point.Length (fun k -> (moved k 1e-5 - moved k -1e-5) / 2e-5)) gradient "gradient"

let private cases: (string * (Real[] -> Real) * (float[] -> float)) list =
    [
        "arithmetic",
        (fun t -> (t[0] + 1.0) * (2.0 - t[1]) / t[2] - 3.0 / t[0] + -t[1] * 0.5),
        fun t -> (t[0] + 1.0) * (2.0 - t[1]) / t[2] - 3.0 / t[0] - t[1] * 0.5
        "powers",
        (fun t -> t[0] ** 2.5 + t[1] ** t[2] + sqrt t[1] + abs (t[0] - t[2])),
        fun t -> t[0] ** 2.5 + t[1] ** t[2] + sqrt t[1] + abs (t[0] - t[2])
        "angles",
        (fun t -> sin t[0] * cos t[1] + tan t[0] + tanh t[2] + atan t[1]),
        fun t -> sin t[0] * cos t[1] + tan t[0] + tanh t[2] + atan t[1]
        "sums",
        (fun t -> Array.average t + Real.Dot([| 1.0; -2.0; 4.0 |], t) + Array.max t),
        fun t -> Array.average t + t[0] - 2.0 * t[1] + 4.0 * t[2] + Array.max t
        "links",
        (fun t -> Real.Expm1 t[0] + Real.Logistic t[1] + Real.LogNormalCdf -t[2]),
        fun t ->
            exp t[0] - 1.0
            + SpecialFunctions.Logistic t[1]
            + log (Normal.CDF(0.0, 1.0, -t[2]))
        "normal", (fun t -> LogDensity.Normal(t[0], t[1], t[2])), fun t -> Normal.PDFLn(t[1], t[2], t[0])
        "t", (fun t -> LogDensity.StudentT(t[0], t[1], 0.1, t[2])), fun t -> StudentT.PDFLn(0.1, t[2], t[1], t[0])
        "Cauchy", (fun t -> LogDensity.Cauchy(t[0], t[1], t[2])), fun t -> Cauchy.PDFLn(t[1], t[2], t[0])
        "Laplace", (fun t -> LogDensity.Laplace(t[0], t[1], t[2])), fun t -> Laplace.PDFLn(t[1], t[2], t[0])
        "logistic", (fun t -> LogDensity.Logistic(t[0], t[1], t[2])), fun t -> Logistic.PDFLn(t[1], t[2], t[0])
        "uniform", (fun t -> LogDensity.Uniform(t[1], t[0], t[2])), fun t -> -log(t[2] - t[0])
        "log-normal", (fun t -> LogDensity.LogNormal(t[0], t[1], t[2])), fun t -> LogNormal.PDFLn(t[1], t[2], t[0])
        "exponential", (fun t -> LogDensity.Exponential(t[0], t[1])), fun t -> Exponential.PDFLn(t[1], t[0])
        "gamma", (fun t -> LogDensity.Gamma(t[0], t[1], t[2])), fun t -> Gamma.PDFLn(t[1], t[2], t[0])
        "inverse gamma",
        (fun t -> LogDensity.InverseGamma(t[0], t[1], t[2])),
        fun t -> InverseGamma.PDFLn(t[1], t[2], t[0])
        "Weibull", (fun t -> LogDensity.Weibull(t[0], t[1], t[2])), fun t -> Weibull.PDFLn(t[1], t[2], t[0])
        "beta", (fun t -> LogDensity.Beta(t[0], t[1], t[2])), fun t -> Beta.PDFLn(t[1], t[2], t[0])
        "von Mises",
        (fun t -> LogDensity.VonMises(t[0], t[1], t[2])),
        fun t -> t[2] * cos (t[0] - t[1]) - log (2.0 * Math.PI * SpecialFunctions.BesselI0 t[2])
        "binomial",
        (fun t -> LogDensity.Binomial(3, 7, t[0]) + LogDensity.Bernoulli(0, t[0])),
        fun t -> Binomial.PMFLn(t[0], 7, 3) + log (1.0 - t[0])
        "logits",
        (fun t -> LogDensity.BinomialLogit(3, 7, t[1]) + LogDensity.BernoulliLogit(1, t[1])),
        fun t ->
            Binomial.PMFLn(SpecialFunctions.Logistic t[1], 7, 3)
            + log (SpecialFunctions.Logistic t[1])
        "Poisson",
        (fun t -> LogDensity.Poisson(4, t[1]) + LogDensity.PoissonLog(0, t[2])),
        fun t -> Poisson.PMFLn(t[1], 4) - exp t[2]
        "negative binomial",
        (fun t -> LogDensity.NegativeBinomial(4, t[1], t[2])),
        fun t -> NegativeBinomial.PMFLn(t[2], t[2] / (t[1] + t[2]), 4)
        "its Poisson limit",
        (fun t -> LogDensity.NegativeBinomial(4, t[1], 1e15 * t[2])),
        fun t -> Poisson.PMFLn(t[1], 4)
        "categorical", (fun t -> LogDensity.CategoricalLogit(1, t)), fun t -> t[1] - log (Array.sumBy exp t)
        "Dirichlet",
        (fun t -> LogDensity.Dirichlet([| t[0]; 1.0 - t[0] |], t[1..])),
        fun t -> Beta.PDFLn(t[1], t[2], t[0])
        "multivariate normal",
        (fun t ->
            LogDensity.MultiNormalCholesky(
                t[..1],
                [| Real 1.0; t[2] |],
                array2D [ [ t[1]; Real 0.0 ]; [ t[0]; t[2] ] ]
            )),
        fun t ->
            Normal.PDFLn(1.0, t[1], t[0])
            + Normal.PDFLn(t[2] + t[0] * (t[0] - 1.0) / t[1], t[2], t[1])
    ]

[<Tests>]
let tests =
    testList
        "reals"
        [
            for name, f, expected in cases do
                test $"{name}: the value and the gradient are right" { agrees [| 0.3; 1.7; 2.4 |] f expected }

            test "a density is -infinity outside its support, and NaN for a bad parameter" {
                Expect.allEqual
                    [
                        for x in
                            [
                                LogDensity.Gamma(-1.0, 2.0, 1.0)
                                LogDensity.Beta(1.5, 2.0, 2.0)
                                LogDensity.Poisson(1, 0.0)
                                LogDensity.Binomial(3, 2, 0.5)
                            ] -> x.Value
                    ]
                    -infinity
                    "outside"

                Expect.all
                    [
                        LogDensity.Normal(0.0, 0.0, -1.0)
                        LogDensity.Gamma(1.0, -2.0, 1.0)
                        LogDensity.Bernoulli(1, 1.5)
                    ]
                    (_.Value >> Double.IsNaN)
                    "bad"

                Expect.equal
                    [ LogDensity.Poisson(0, 0.0).Value; LogDensity.Binomial(2, 2, 1.0).Value ]
                    [ 0.0; 0.0 ]
                    "at the edge"
            }

            test "a Real that is kept from another call is refused" {
                let kept = ref None

                let target =
                    Target.ofModel [ Parameter.scalar "x" Constraint.Real ] (fun p ->
                        kept.Value <- kept.Value |> Option.orElse (Some p["x"])
                        p["x"] * kept.Value.Value)

                target.Potential.WithGradient.Value [| 1.0 |] |> ignore

                Expect.throwsT<InvalidOperationException>
                    (fun () -> target.Potential.WithGradient.Value [| 1.0 |] |> ignore)
                    "second call"
            }
        ]
