/// Writing a model: Reals, densities, constraints, names, and the errors that mistakes get.
module Iklpd.Tests.Models

open System
open Expecto
open Iklpd
open Iklpd.Flows
open MathNet.Numerics
open MathNet.Numerics.Distributions
open TorchSharp

let private real name = Parameter.scalar name Constraint.Real

let private quickly =
    Posterior.fitWith
        (PosteriorOptions.defaults
         |> PosteriorOptions.draws 400
         |> PosteriorOptions.training (FlowOptions.iterations (fun _ -> 30)))
        1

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

let private hasMoments (sample: PosteriorSample) (moments: (string * float * float) list) =
    Expect.isTrue sample.Converged $"{sample}"

    for name, mean, sd in moments do
        near (0.04 * sd) mean (sample.SummaryOf name).Mean $"mean of {name}"
        near (0.04 * sd) sd (sample.SummaryOf name).Sd $"sd of {name}"

let private newer =
    [
        Parameter.vector "rates" 3 Constraint.PositiveOrdered
        Parameter.vector "hours" 2 (Constraint.Periodic(0.0, 24.0))
        Parameter.matrix "R" 3 3 Constraint.CholeskyCorrelation
        Parameter.matrix "S" 2 2 Constraint.CholeskyCovariance
        Parameter.matrix "B" 1 2 (Constraint.Interval(-1.0, 3.0))
    ]

[<Tests>]
let tests =
    testList
        "models"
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
                    Target.ofModel [ real "x" ] (fun p ->
                        kept.Value <- kept.Value |> Option.orElse (Some p["x"])
                        p["x"] * kept.Value.Value)

                target.Potential.WithGradient.Value [| 1.0 |] |> ignore

                Expect.throwsT<InvalidOperationException>
                    (fun () -> target.Potential.WithGradient.Value [| 1.0 |] |> ignore)
                    "second call"
            }

            test "ordered rates, an angle at the seam and Cholesky factors get their Jacobians" {
                let parameters =
                    [
                        Parameter.vector "rates" 2 Constraint.PositiveOrdered
                        Parameter.scalar "angle" (Constraint.Periodic(-Math.PI, Math.PI))
                        newer[2]
                        newer[3]
                    ]

                let sample =
                    Target.ofModel parameters (fun p ->
                        let s = p.Matrix "S"

                        log 2.0 - Array.sum (p.Vector "rates")
                        + LogDensity.VonMises(p["angle"], 3.1, 400.0)
                        + LogDensity.LkjCholesky(p.Matrix "R", 2.0)
                        + LogDensity.Gamma(s[0, 0], 9.0, 1.0)
                        + LogDensity.Normal(s[1, 0], -1.0, 2.0)
                        + LogDensity.Gamma(s[1, 1], 4.0, 2.0))
                    |> Target.withDerived "r32" (fun p -> let r = p.Matrix "R" in r[2, 0] * r[1, 0] + r[2, 1] * r[1, 1])
                    |> Posterior.fit 1

                // Under LKJ(η) of order K, a correlation has variance 1/(2η + K − 1).
                hasMoments
                    sample
                    [
                        "rates[1]", 0.5, 0.5
                        "rates[2]", 1.5, sqrt 1.25
                        "angle", 3.1, 0.05
                        "R[2,1]", 0.0, sqrt (1.0 / 6.0)
                        "r32", 0.0, sqrt (1.0 / 6.0)
                        "R[1,2]", 0.0, 0.0
                        "S[1,1]", 9.0, 3.0
                        "S[2,1]", -1.0, 2.0
                    ]

                near 0.02 0.0 sample.Importance.LogEvidence "log evidence"

                near
                    0.02
                    0.2
                    (sample.DrawsOf "angle" |> Seq.averageBy (fun x -> if x < 0.0 then 1.0 else 0.0))
                    "share past the seam"

                Expect.hasLength sample.Modes 1 "modes"
            }

            test "no transform rounds onto a bound, however far out" {
                use _session = Tensors.session 1

                let space =
                    Space.create
                        [
                            Parameter.scalar "p" (Constraint.Interval(0.0, 1.0))
                            Parameter.scalar "above" (Constraint.Interval(5.0, infinity))
                            Parameter.scalar "below" (Constraint.Interval(-infinity, -2.0))
                            Parameter.vector "share" 2 Constraint.Simplex
                            Parameter.vector "sorted" 2 Constraint.Ordered
                            Parameter.vector "rates" 2 Constraint.PositiveOrdered
                            Parameter.matrix "R" 2 2 Constraint.CholeskyCorrelation
                        ]

                for far in [ -1e4; -50.0; 50.0; 1e4 ] do
                    let u = [| far; far; far; far; 1.0; far; 0.0; far; far |]

                    let t =
                        Tensors.download (fst (Space.constrain space (Tensors.ofPoints (Tensors.onCpu ()) [| u |])))

                    for low, x, high in
                        [
                            0.0, t[0], 1.0
                            5.0, t[1], infinity
                            -infinity, t[2], -2.0
                            0.0, t[3], 1.0
                            0.0, t[4], 1.0
                            t[5], t[6], infinity
                            0.0, t[7], t[8]
                            -1.0, t[11], 1.0
                            0.0, t[12], 2.0
                        ] do
                        Expect.isTrue (low < x && x < high) $"{low} < {x} < {high} at {far}"
            }

            test "the newer constraints invert, and keep their densities in a file of format 2" {
                let flow =
                    FlowMaps.shaken (
                        Flow.normalFor newer (Architecture.Affine(2, 4)) 1 (Array.zeroCreate 13) (Array.create 13 0.5)
                    )

                let cut =
                    Flow(Space.cutBetween [| Array.create flow.Dimension 23.0 |] flow.Space, flow.Frame, flow.Layers)

                let z = Array.init 4 (fun i -> Array.init 13 (fun k -> sin (float (13 * i + k))))
                let theta = Flow.forward cut z
                allClose 1e-8 (Array.concat z) (Array.concat (Flow.inverse cut theta)) "inverse"

                Expect.allEqual
                    (Flow.logDensity
                        cut
                        [
                            for k, x in [ 3, 25.0; 6, 0.5; 9, 0.01; 17, -1.0 ] -> Array.updateAt k x theta[0]
                        ])
                    -infinity
                    "outside"

                use stream = new IO.MemoryStream()
                FlowFile.write stream cut
                Expect.stringContains (Text.Encoding.UTF8.GetString(stream.ToArray())) "\"formatVersion\": 2" "version"

                Expect.equal
                    (Flow.logDensity (FlowFile.read (new IO.MemoryStream(stream.ToArray()))) theta)
                    (Flow.logDensity cut theta)
                    "densities"
            }

            test "mistakes in a model get errors that name them" {
                let two = [ real "mu"; Parameter.scalar "sigma" Constraint.Positive ]

                let normal (p: ParameterValues) =
                    LogDensity.Normal(p["mu"], 0.0, 1.0) - p["sigma"]

                rejects "No parameter is called 'sigam'. The parameters are mu, sigma" (fun () ->
                    quickly (Target.ofModel two (fun p -> p["sigam"])))

                rejects "No parameter is called 'Mu'" (fun () -> quickly (Target.ofTensors two (fun p -> p["Mu"])))
                rejects "'mu' is a scalar" (fun () -> quickly (Target.ofModel two (fun p -> Array.sum (p.Vector "mu"))))
                rejects "never uses 'sigma'" (fun () -> quickly (Target.ofModel two (fun p -> -p["mu"] * p["mu"])))

                rejects "never uses 'b[2]'" (fun () ->
                    quickly (
                        Target.ofTensors [ Parameter.vector "b" 2 Constraint.Real ] (fun p ->
                            -p["b"].select(1L, 0L).abs())
                    ))

                rejects "no finite mass" (fun () ->
                    quickly (Target.ofModel two (fun p -> -p["mu"] * p["mu"] - 1.0 / p["sigma"])))

                rejects "float32" (fun () ->
                    quickly (
                        Target.ofTensors [ Parameter.vector "b" 2 Constraint.Real ] (fun p ->
                            -p["b"].mv(torch.tensor [| 1.0f; 2.0f |]).abs())
                    ))

                rejects "Its derivative in 'sigma'" (fun () ->
                    quickly (Target.ofGradient two (fun t -> -t[0] * t[0] - 2.0 * t[1], [| -2.0 * t[0]; -1.0 |])))

                rejects "Its derivative in 'mu'" (fun () ->
                    quickly (Target.ofGradient two (fun t -> -t[0] * t[0] - t[1], [| 0.0; -1.0 |])))

                rejects "Two are called 'mu'" (fun () ->
                    Target.ofModel two normal |> Target.withDerived "mu" (fun p -> p["mu"]))

                rejects "'root' is (NaN)" (fun () ->
                    Target.ofModel two normal
                    |> Target.withDerived "root" (fun p -> sqrt p["mu"])
                    |> quickly)

                rejects "square matrix" (fun () -> Parameter.vector "L" 4 Constraint.CholeskyCovariance)
                rejects "Nothing is called 'm'" (fun () -> (quickly (Target.ofModel two normal)).SummaryOf "m")
            }

            test "a right gradient passes its check at any scale, and at a kink" {
                for centre, sd in [ 1e9, 1.0; 0.0, 1e-9; 5.0, 1e7 ] do
                    let target =
                        Target.ofGradient [ real "x" ] (fun t ->
                            -0.5 * pown ((t[0] - centre) / sd) 2, [| (centre - t[0]) / sd / sd |])

                    near (0.1 * sd) centre (quickly target).Summary[0].Mean "mean"

                near
                    0.1
                    0.0
                    (quickly (Target.ofGradient [ real "x" ] (fun t -> -abs t[0], [| -float(sign t[0]) |])))
                        .Summary[0].Mean
                    "mean"
            }

            test "a bounded parameter that is never used is uniform, with a warning" {
                let sample =
                    quickly (
                        Target.ofModel [ real "x"; Parameter.scalar "p" (Constraint.Interval(0.0, 1.0)) ] (fun p ->
                            -p["x"] * p["x"])
                    )

                Expect.equal
                    (sample.Converged, List.ofSeq sample.Warnings)
                    (true, [ "The log-density never uses 'p', which is therefore uniform." ])
                    "outcome"
            }

            test "progress comes within steps, and draws are written as chains" {
                let seen = ResizeArray<PosteriorStatus>()

                let sample =
                    Target.ofModel [ Parameter.scalar "x" Constraint.Positive ] (fun p ->
                        LogDensity.Gamma(p["x"], 2.0, 1.0))
                    |> Target.withDerivedVector "powers" 2 (fun p -> [| p["x"]; p["x"] * p["x"] |])
                    |> Posterior.fitWith
                        (PosteriorOptions.defaults
                         |> PosteriorOptions.draws 12
                         |> PosteriorOptions.status seen.Add)
                        1

                Expect.equal
                    (seen |> Seq.map (_.Stage >> string) |> Seq.distinct |> List.ofSeq)
                    [ "Searching"; "Training"; "Weighing"; "Checking" ]
                    "stages"

                Expect.equal
                    (seen |> Seq.filter _.Stage.IsTraining |> Seq.length
                     >= (sample.Reports |> Seq.sumBy _.InnerIterations))
                    true
                    "one for each iteration"

                let path = IO.Path.GetTempFileName()
                Posterior.writeDraws path sample
                let lines = IO.File.ReadAllLines path
                IO.File.Delete path
                let x = sample.Draws[4][0]

                Expect.equal
                    (lines.Length, lines[0], lines[5])
                    (13,
                     ".chain,.iteration,.draw,x,powers[1],powers[2]",
                     $"2,2,5,{Require.show x},{Require.show x},{Require.show (x * x)}")
                    "file"
            }
        ]
