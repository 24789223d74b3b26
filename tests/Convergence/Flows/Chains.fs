/// NUTS, the windows' proposal, and IKLPD on particles.
module Iklpd.Tests.Chains

open System
open System.Threading
open Expecto
open Iklpd
open Iklpd.Flows

let private densityOf dimension (f: Real[] -> Real) =
    FreeDensity(
        Tensors.onCpu (),
        Target.ofModel [ Parameter.vector "x" dimension Constraint.Real ] (fun p -> f (p.Vector "x")),
        CancellationToken.None
    )

let private normal (mean: float[]) sd =
    MultiNormal.create mean (Vec.lowerTriangle mean.Length (fun j k -> if j = k then sd else 0.0))

/// x ~ N(0, 1) and y ~ N(x²/2, 1), whose variance is 1.5.
let private curved (x: Real[]) =
    LogDensity.Normal(x[0], 0.0, 1.0)
    + LogDensity.Normal(x[1], 0.5 * x[0] * x[0], 1.0)

let private start (density: FreeDensity) (point: float[]) =
    {
        Position = point
        LogTarget = (density.Values [| point |])[0]
        Gradient = [||]
    }

[<Tests>]
let tests =
    testList
        "chains"
        [
            test "paths alone keep the target, with any step size and any Gaussians" {
                use _session = Tensors.session 1
                let density = densityOf 2 curved

                for step, isCareful, parts in
                    [
                        0.2, false, [| normal [| 0.0; 0.0 |] 1.0 |]
                        // Most of these steps are divided, and many cannot be reversed.
                        1.5, true, [| normal [| 0.0; 0.0 |] 1.0 |]
                        0.45, false, [| normal [| -1.0; 1.0 |] 0.6; normal [| 1.0; 0.0 |] 1.3 |]
                    ] do
                    let kernel =
                        { Moves.kernel (ModeMixture(parts, Vec.even parts.Length)) 1.0 with
                            Jumps = []
                            StepSize = step
                            IsCareful = isCareful
                        }

                    let states =
                        Moves.run
                            density
                            kernel
                            (Tally kernel)
                            (Random 1)
                            12_000
                            (Array.create 16 (start density [| 0.0; 0.0 |]))

                    let draws = WeightedDraws.ofChains 16 (Array.concat (Array.transpose states))

                    for truth, f in
                        [
                            0.0, Array.item 0
                            0.5, Array.item 1
                            1.0, (fun x -> x[0] * x[0])
                            1.0, (fun x -> pown (x[1] - 0.5 * x[0] * x[0]) 2)
                        ] do
                        let found = WeightedDraws.mean draws (Array.map f draws.Positions)
                        near (min 0.05 (3.5 * found.StandardError)) truth found.Average "a moment"
            }

            test "a path ends after half a turn, or at once if it diverges" {
                use _session = Tensors.session 1
                let density = densityOf 50 (fun x -> LogDensities.Normal(x, 0.0, 1.0))

                let standard = normal (Array.zeroCreate 50) 1.0

                let path step isCareful =
                    let x = MultiNormal.standard 50 (Random 2)

                    let state =
                        { start density x with
                            Gradient = Vec.scale -1.0 x
                        }

                    Asking.run
                        density
                        [|
                            Nuts.path (standard, lazy (Metric.dense standard), 1.0) (Random 1) (step, isCareful) state
                        |]
                    |> Array.head

                Expect.equal ((path 0.15 false).Steps, (path 0.15 false).Ending) (31, Nuts.Turned) "a turn"
                Expect.equal ((path 50.0 false).Steps, (path 50.0 false).Ending) (1, Nuts.Diverged) "a divergence"
                Expect.equal (path 0.15 true).Steps 31 "care is free where the target is not stiff"
                Expect.equal ((path 5.0 false).Ending, (path 5.0 true).Ending) (Nuts.Diverged, Nuts.Turned) "divided"
            }

            test "a hierarchical Gaussian's metric has its covariance" {
                use _session = Tensors.session 1
                let d = 240

                // Each coordinate is the first one plus noise of its own size.
                let hierarchical =
                    Vec.lowerTriangle d (fun j k ->
                        if k = 0 then 3.0
                        elif j = k then 1.0 + float (j % 5)
                        else 0.0)
                    |> MultiNormal.create (Array.zeroCreate d)

                let covarianceTimes (metric: Metric) = metric.TransposeTimes >> metric.Times
                let x = MultiNormal.standard d (Random 1)

                allClose
                    1e-7
                    (covarianceTimes (Metric.dense hierarchical) x)
                    (covarianceTimes (Metric.cheapest hierarchical) x)
                    "the product"

                Expect.notEqual
                    ((Metric.cheapest hierarchical).Times x)
                    ((Metric.dense hierarchical).Times x)
                    "low rank"
            }

            test "the windows' proposal has the density of its draws" {
                use _session = Tensors.session 1

                let windows =
                    [|
                        for x in -2.0 .. 2.0 ->
                            0.2, MultiNormal.create [| x; 0.5 * x * x |] [| 0.6; 0.0; 0.6 * x; 1.2 |]
                    |]

                let proposal = Proposal.ofWindows 0 windows
                let points, logs = Array.unzip (proposal.Propose (Random 1) 40_000)
                allClose 1e-9 logs (proposal.LogDensityAt points) "log-densities"

                near
                    0.015
                    0.0
                    (LogEvidence.ofRatios (Vec.minus ((densityOf 2 curved).Values points) logs)).LogIntegral
                    "the evidence"
            }

            test "the particles follow the exact iterates, at the rate of Theorem 2, and give the evidence" {
                use _session = Tensors.session 1
                let density = densityOf 6 (fun x -> 1.5 + LogDensities.Normal(x, 2.0, 0.4))

                let iterates =
                    Tempering.run
                        density
                        (Random 1)
                        3000
                        (ModeMixture([| normal (Array.zeroCreate 6) 2.0 |], [| 1.0 |]))
                    |> List.ofSeq

                Expect.isGreaterThan iterates.Length 3 "steps"
                Expect.isDescending [ for iterate in iterates -> iterate.Report.Value ] "F"
                near 0.25 -1.5 (List.last iterates).Report.Value "min F"

                for iterate in iterates do
                    let kept =
                        Theorem.exactKl 1.0 [ for earlier in iterates[.. iterate.Index - 1] -> earlier.StepSize ] 1.0

                    near 1e-12 kept (1.0 - iterate.Measure.Kernel.Beta) "1 − β"
                    let precision = (1.0 - kept) / 0.16 + kept / 4.0

                    near
                        (0.1 / sqrt precision)
                        ((1.0 - kept) * 2.0 / 0.16 / precision)
                        (iterate.Measure.Particles |> Array.averageBy (_.Position >> Array.average))
                        "the mean"
            }
        ]
