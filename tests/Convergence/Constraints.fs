/// The constraints' Jacobians, inverses and bounds.
module Iklpd.Tests.Constraints

open System
open Expecto
open Iklpd
open Iklpd.Flows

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
        "constraints"
        [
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

                    let t = fst (Space.at space u)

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

            test "the newer constraints invert, and keep their densities in a file" {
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
                Expect.stringContains (Text.Encoding.UTF8.GetString(stream.ToArray())) "\"formatVersion\": 3" "version"

                Expect.equal
                    (Flow.logDensity (FlowFile.read (new IO.MemoryStream(stream.ToArray()))) theta)
                    (Flow.logDensity cut theta)
                    "densities"
            }
        ]
