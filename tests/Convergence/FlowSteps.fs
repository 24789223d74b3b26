module Iklpd.Tests.FlowSteps

open System
open Expecto
open Iklpd
open Iklpd.Flows

let private brief count =
    FlowOptions.defaults |> FlowOptions.iterations (fun _ -> count)

let private standard architecture d =
    Flow.normal architecture 1 (Array.zeroCreate d) (Array.create d 1.0)

let private small = Architecture.Affine(2, 8)

/// KL to N(mean, sd²) in each coordinate.
let private klToNormal (mean: float) (sd: float) =
    Functional.entropy
    + Functional.potentialWithGradient (fun t ->
        t |> Array.sumBy (fun x -> 0.5 * pown ((x - mean) / sd) 2), t |> Array.map (fun x -> (x - mean) / sd / sd))

/// KL from a flow to N(mean, sd²) in each coordinate.
let private distance mean sd (flow: Flow) =
    let draws = Flow.sample 4000 1 flow

    let exact =
        draws
        |> Array.map (Array.sumBy (fun x -> MathNet.Numerics.Distributions.Normal.PDFLn(mean, sd, x)))

    Array.map2 (fun q p -> exp (p - q) - 1.0 - (p - q)) (Flow.logDensity flow draws) exact
    |> Array.average

/// ρ_k ∝ π^(1−a) ρ_0^a with a = 2^−k, for π = N(1.5, 0.5²) and ρ_0 = N(0, 1).
let private tracks tolerance (step: Functional -> Step<Flow>) start =
    for iterate in
        Run.iterates (step (klToNormal 1.5 0.5)) (Schedule.constant 1.0) start
        |> Seq.take 3 do
        let a = 0.5 ** float iterate.Index
        let precision = (1.0 - a) * 4.0 + a

        atMost
            tolerance
            (distance ((1.0 - a) * 6.0 / precision) (1.0 / sqrt precision) iterate.Measure)
            $"KL to the closed form at k = {iterate.Index}"

        Expect.isTrue iterate.Report.Solved "solved"

[<Tests>]
let tests =
    testList
        "flow steps"
        [
            for d in [ 1; 3 ] do
                test $"Algorithm 1 tracks the closed form in {d}-D" {
                    tracks 1e-3 (FlowStep.retrain FlowOptions.defaults) (standard small d)
                }

            test "a mixture tracks it too" {
                tracks 5e-3 (FlowStep.retrain FlowOptions.defaults) (standard (Architecture.Mixture 16) 2)
            }

            test "a mixture finds the masses of far modes" {
                let target =
                    Functional.klToDensity (fun t ->
                        log (
                            0.9 * exp (-2.0 * pown (t[0] + 4.0) 2)
                            + 0.1 * exp (-2.0 * pown (t[0] - 4.0) 2)
                            + 1e-300
                        ))

                let result =
                    Flow.normal (Architecture.Mixture 16) 1 [| 0.0 |] [| 3.0 |]
                    |> Run.iterates (FlowStep.retrain (brief 100) target) (Schedule.geometric 1.0 10.0)
                    |> Run.until (Stop.afterSteps 4)

                near
                    0.003
                    0.1
                    (Flow.toMeasure 1000 1 result.Measure
                     |> Measure.expect (fun t -> if t[0] > 0.0 then 1.0 else 0.0))
                    "mass"
            }

            for name, change in
                [
                    "the total gradient", FlowOptions.totalGradient
                    "double precision", FlowOptions.precision Precision.Double
                ] do
                test $"it does so with {name}" {
                    tracks 3e-3 (FlowStep.retrain (change (brief 250))) (standard small 2)
                }

            test "Algorithm 2 tracks it through a distillation, with bounded storage" {
                let stacking =
                    Stacking.create (Architecture.Plain(2, 8)) 5 (Architecture.Plain(2, 8))
                    |> Stacking.distillation 400 0.02 1e-6

                let start = standard (Architecture.Plain(2, 8)) 2
                tracks 3e-3 (FlowStep.stack (brief 200) stacking) start

                let run =
                    Run.iterates
                        (FlowStep.stack (brief 2) (Stacking.distillation 2 0.01 0.0 stacking) Functional.entropy)
                        (Schedule.constant 1.0)
                        start

                Expect.sequenceEqual (run |> Seq.take 5 |> Seq.map _.Measure.Blocks) [ 4; 2; 4; 2; 4 ] "blocks"
            }

            test "equal seeds give equal flows, and later steps leave earlier ones alone" {
                let run seed =
                    Run.iterates
                        (FlowStep.retrain (brief 10 |> FlowOptions.seed seed) (klToNormal 1.0 1.0))
                        (Schedule.constant 1.0)
                        (standard small 2)

                let draws (iterate: Iterate<Flow>) = Flow.sample 5 1 iterate.Measure
                let early, kept = draws (Seq.head (run 1)), run 1 |> Seq.take 3 |> List.ofSeq
                Expect.equal (draws kept[0]) early "the first iterate"
                Expect.notEqual (draws kept[2]) early "the third"
                Expect.notEqual (draws (Seq.head (run 2))) early "another seed"
            }

            test "live tensors stay flat over thousands of iterations" {
                let live () =
                    TorchSharp.DisposeScopeManager.Statistics.ThreadTotalLiveCount

                let seen = ResizeArray<int64>()

                let target =
                    Target.ofTensors [ Parameter.scalar "x" Constraint.Positive ] (fun p ->
                        seen.Add(live ())
                        -p["x"])

                let before, options =
                    live (), brief 1000 |> FlowOptions.rules [] |> FlowOptions.particles 8

                let start =
                    Flow.normalFor target.Parameters (Architecture.Plain(1, 2)) 1 [| 0.0 |] [| 1.0 |]

                let result =
                    Run.iterates (FlowStep.retrain options target.Functional) (Schedule.constant 1.0) start
                    |> Run.until (Stop.afterSteps 3)

                Flow.logDensity result.Measure (Flow.sample 10 1 result.Measure) |> ignore
                Expect.isGreaterThan seen.Count 3000 "iterations"

                // A call that a garbage collection interrupts is repeated, and holds more. So the medians are compared.
                let median calls = Seq.item 500 (Seq.sort calls)
                let first, last = Seq.take 1000 seen, Seq.skip (seen.Count - 1000) seen
                Expect.equal (median last) (median first) "live tensors during the run"
                Expect.equal (live ()) before "live tensors after it"
            }

            test "each inner rule ends the loop, and a loop that meets none is reported" {
                let take rules =
                    (Step.take
                        (FlowStep.retrain
                            (brief 150 |> FlowOptions.annealed false |> FlowOptions.rules rules)
                            (klToNormal 0.5 1.0))
                        1.0
                        (standard small 1))
                        .Report

                for rule in
                    [
                        InnerRule.GradientNorm 0.05
                        InnerRule.Patience 5
                        InnerRule.Variance(Tolerance.geometric 0.02 0.5)
                    ] do
                    let report = take [ rule ]
                    Expect.isTrue report.Solved $"solved by %A{rule}"
                    between 2.0 140.0 (float report.InnerIterations) $"iterations for %A{rule}"

                let failed = take [ InnerRule.GradientNorm 1e-30; InnerRule.Excess 1e-30 ]
                Expect.equal (failed.Solved, failed.InnerIterations) (false, 150) "no rule met"
            }

            test "the outer variance rule waits for the burn-in" {
                let run =
                    Run.iterates
                        (FlowStep.retrain (brief 5) (klToNormal 0.0 1.0))
                        (Schedule.constant 1.0)
                        (standard small 1)

                let result =
                    Run.until (Stop.afterBurnIn 2 (Stop.varianceBelow 0.05) ||| Stop.afterSteps 9) run

                Expect.equal (result.Reason, result.Last.Index) (StopReason.Converged, 3) "the end"
            }

            test "a learning rate that blows up leaves a usable flow" {
                for architecture in FlowMaps.architectures do
                    let wild =
                        brief 60
                        |> FlowOptions.learningRate (fun _ -> 50.0)
                        |> FlowOptions.annealed false

                    let start = standard architecture 2
                    let next = Step.take (FlowStep.retrain wild (klToNormal 1.0 0.5)) 1.0 start

                    Expect.isTrue
                        (Flow.sample 2000 1 next.Measure |> Array.forall (Array.forall Double.IsFinite))
                        "finite draws"

                    // At the start, F = 8 − log 2πe = 5.16.
                    atMost 5.2 next.Report.Value "F"
            }

            test "a step whose training raises its objective is undone and unsolved" {
                // Twelve fixed particles are soon overfitted, from a start that is the optimum.
                let overfitting =
                    brief 300
                    |> FlowOptions.particles 12
                    |> FlowOptions.fixedParticles true
                    |> FlowOptions.totalGradient

                for rules in [ []; [ InnerRule.Excess 0.1 ] ] do
                    let options = FlowOptions.rules rules overfitting
                    let start = standard small 2
                    let next = Step.take (FlowStep.retrain options (klToNormal 0.0 1.0)) 100.0 start
                    Expect.isFalse next.Report.Solved "solved"
                    Expect.equal (Flow.sample 5 1 next.Measure) (Flow.sample 5 1 start) "the flow"
            }

            test "functionals written for atoms serve flows" {
                // ½∬(x − y)² is the variance. With entropy and (mean − 2)², the optimum is N(2, ½).
                let miss rho = (Measure.mean rho)[0] - 2.0

                let f =
                    Functional.interaction (fun x y -> pown (x[0] - y[0]) 2)
                    + Functional.custom (fun rho -> pown (miss rho) 2) (fun rho ->
                        let slope = 2.0 * miss rho in fun t -> slope * t[0])

                let options =
                    brief 200
                    |> FlowOptions.particles 32
                    |> FlowOptions.learningRate (fun _ -> 0.05)

                for entropy in
                    [
                        Functional.entropy
                        Functional.internalEnergy (fun x -> x * log x) (fun x -> log x + 1.0) (fun x -> 1.0 / x)
                    ] do
                    let next =
                        Step.take (FlowStep.retrain options (f + entropy)) 1e6 (standard (Architecture.Plain(1, 2)) 1)

                    atMost 2e-3 (distance 2.0 (sqrt 0.5) next.Measure) "KL to the optimum"
                    near 0.01 (0.5 - 0.5 * log (Math.PI * Math.E)) next.Report.Value "F"

                rejects "klToDensity" (fun () ->
                    Step.take
                        (FlowStep.retrain options (Functional.klTo (Measure.uniform [ [| 0.0 |] ])))
                        1.0
                        (standard small 1))
            }

            test "the paper's presets have its settings, and run" {
                let preset = Preset.sampling 2

                allClose
                    1e-12
                    [ 5.0; 5.0 * 1.15 ** 24.0; 1e-4 * 0.912 ]
                    [
                        preset.Schedule.At 9
                        Preset.location.Schedule.At 25
                        preset.Options.LearningRate 2
                    ]
                    "options"

                let start =
                    Flow.normal preset.Architecture 1 [| 0.0; 0.0 |] (Array.create 2 preset.InitialSd)

                let value count =
                    (Step.take
                        (FlowStep.retrain
                            (FlowOptions.iterations (fun _ -> count) preset.Options)
                            (Experiments.Targets.radial 2).Functional)
                        5.0
                        start)
                        .Report.Value

                atMost (0.5 * value 1) (value 20) "F"
            }
        ]
