/// Steps that are written with the public functions alone.
module Iklpd.Tests.OwnSteps

open System.Threading
open Expecto
open Iklpd

let private loss () =
    Functional.npmle (Likelihood.normal [| -2.1; -1.7; 0.2; 1.9; 2.4; 2.6 |] (Same 0.5))

let private grid () =
    Measure.uniform (Domain.grid 7 (Domain.interval -3.0 3.0))

/// EM multiplies each weight by D = −δF/δρ. By Jensen's inequality, F − min F ≤ log max D.
let private em (loss: Functional) : Step<Measure> =
    Step.create (fun _ previous ->
        let next =
            Measure.tilt (Functional.firstVariation loss previous >> (~-) >> log) previous

        let variation = points next |> Array.map (Functional.firstVariation loss next)

        next,
        Report.create (Functional.value loss next) (Some(Gap.Bound(log -(Array.min variation)))) true
        |> Report.withVariation (Array.ofSeq next.Weights) variation)

/// Its measure is a number, and its state is the start plus the sum of the step sizes so far.
let private clock () : Step<float> =
    Step.createWithState id (fun request total _ ->
        let next = total + request.StepSize

        next, -next, Report.create (float request.Index) None (not request.Token.IsCancellationRequested))

[<Tests>]
let tests =
    testList
        "a step of your own"
        [
            test "EM reaches the optimum of the exact step, and its gap bounds its excess" {
                let loss = loss ()

                let solve step schedule gap =
                    Run.iterates step schedule (grid ())
                    |> Run.until (Stop.gapBelow gap ||| Stop.afterSteps 5000)

                let best = solve (Step.exact loss) (Schedule.geometric 1.0 4.0) 1e-12
                let found = solve (em loss) (Schedule.constant 1.0) 1e-8
                Expect.isTrue (best.Converged && found.Converged) $"{best}; {found}"
                allClose 1e-6 best.Measure.Weights found.Measure.Weights "weights"
                atMost 1e-8 found.Last.Report.VariationVariance "variance"

                for report in found.Reports do
                    atMost (report.Gap.Value.Value + 1e-12) (report.Value - best.Last.Report.Value) "excess"
            }

            test "each run starts its own state, and keeps it through cancelledBy and convert" {
                let step =
                    clock () |> Step.cancelledBy CancellationToken.None |> Step.convert (~-) (~-)

                let run start =
                    Run.iterates step (Schedule.geometric 1.0 2.0) start |> Seq.take 3

                for start in [ 0.0; 10.0; 0.0 ] do
                    Expect.equal
                        [
                            for iterate in run -start -> iterate.Index, iterate.StepSize, iterate.Measure - start
                        ]
                        [ 1, 1.0, 1.0; 2, 2.0, 3.0; 3, 4.0, 7.0 ]
                        "iterates"
            }

            test "it gets the token, and figures that it leaves out meet no rule" {
                let result =
                    Run.iterates (clock () |> Step.cancelledBy (CancellationToken true)) (Schedule.constant 1.0) 0.0
                    |> Run.until (
                        Stop.gapBelow 1e9
                        ||| Stop.varianceBelow 1e9
                        ||| Stop.convergedWhen (fun iterate -> iterate.Measure <= -4.0)
                    )

                Expect.equal (result.Last.Index, result.Converged, result.Last.Report.Solved) (4, true, false) "the end"
            }

            test "a report holds what it was given" {
                let report =
                    Report.create 2.0 (Some(Gap.Estimate 0.5)) true
                    |> Report.withStepSize 0.25
                    |> Report.withVariation [| 0.25; 0.75 |] [| 0.0; 4.0 |]
                    |> Report.withResidual (Residual.ofValues [| 0.5; 0.5 |] [| 1.0; 5.0 |])
                    |> Report.withIterations 7

                Expect.equal
                    (report.VariationVariance, report.Residual.Oscillation, report.Residual.Variance)
                    (3.0, 4.0, 4.0)
                    "spreads"

                let iterate = Step.take (Step.create (fun _ () -> (), report)) 1.0 ()
                Expect.equal ($"{iterate}", report.InnerIterations) ("step 1: τ = 0.25, F = 2, gap 5.0e-001", 7) "text"
            }

            test "a report that cannot be true is refused" {
                let failed = Report.create nan (Some(Gap.Estimate nan)) false
                rejects "cannot count as solved" (fun () -> Report.create nan None true)
                rejects "but is -0.5" (fun () -> Report.create 1.0 (Some(Gap.Bound -0.5)) false)
                rejects "but is NaN" (fun () -> Report.create 1.0 (Some(Gap.Bound nan)) true)
                rejects "2 values for 1 weights" (fun () -> Report.withVariation [| 1.0 |] [| 0.0; 0.0 |] failed)
                rejects "0 values for 1 weights" (fun () -> Residual.ofValues [| 1.0 |] [||])
                rejects "iterations" (fun () -> Report.withIterations -1 failed)
                rejects "tau" (fun () -> Report.withStepSize 0.0 failed)
            }
        ]
