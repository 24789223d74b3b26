module Iklpd.Tests.Runs

open System.Threading
open Expecto
open Iklpd

let private start = Measure.uniform [ [| 0.0 |]; [| 1.0 |] ]
let private target = Measure.create [ [| 0.0 |]; [| 1.0 |] ] [ 0.9; 0.1 ]

let private iterates =
    Run.iterates (Step.exact (Functional.klTo target)) (Schedule.constant 1.0) start

let private ends stop =
    let result = Run.until stop iterates
    result.Reason, result.Last.Index

[<Tests>]
let tests =
    testList
        "runs"
        [
            test "schedules follow their formulas" {
                let first (schedule: Schedule) = [ 1; 2; 4 ] |> List.map schedule.At
                allClose 1e-15 [ 3.0; 3.0; 3.0 ] (first (Schedule.constant 3.0)) "constant"
                allClose 1e-15 [ 3.0; 6.0; 24.0 ] (first (Schedule.geometric 3.0 2.0)) "geometric"
                allClose 1e-15 [ 3.0; 3.0 / sqrt 2.0; 1.5 ] (first (Schedule.inverseSqrt 3.0)) "1/√k"
                allClose 1e-15 [ 2.0; 4.0 / 3.0; 0.8 ] (first (Schedule.stronglyConvex 0.5)) "2/(λ(k+1))"
                Expect.equal ((Schedule.geometric 3.0 2.0).At 5000) 1e12 "levels off"
                rejects "at step 2" (fun () -> (Schedule.custom (fun k -> 2.0 - float k)).At 2)
            }

            test "a run takes only the steps that are asked for" {
                let asked = ResizeArray()

                let schedule =
                    Schedule.custom (fun k ->
                        asked.Add k
                        1.0)

                let run = Run.iterates (Step.exact Functional.entropy) schedule start
                Expect.isEmpty asked "before"
                Run.until (Stop.afterSteps 3) run |> ignore
                Expect.sequenceEqual asked [ 1; 2; 3 ] "after"
            }

            test "the average is weighted by τ" {
                let run =
                    Run.iterates (Step.exact (Functional.klTo target)) (Schedule.geometric 1.0 3.0) start

                let first =
                    run
                    |> Seq.take 3
                    |> Seq.sumBy (fun iterate -> iterate.StepSize * iterate.Measure.Weights[0])

                close 1e-14 (first / 13.0) (Run.averages run |> Seq.item 2).Weights[0] "weight"
            }

            test "a result says why it ended" {
                let passing = iterates |> Seq.find (fun iterate -> iterate.Report.Value <= 1e-6)

                Expect.equal
                    (ends (Stop.gapBelow 1e-6 ||| Stop.afterSteps 99))
                    (StopReason.Converged, passing.Index)
                    "gap"

                Expect.equal (ends (Stop.gapBelow 1e-6 ||| Stop.afterSteps 2)) (StopReason.StepLimit, 2) "limit"
                Expect.equal (ends (Stop.afterSteps 40 &&& Stop.gapBelow 1e-6)) (StopReason.Converged, 40) "both"
                Expect.equal (ends (Stop.cancelled (CancellationToken true))) (StopReason.Cancelled, 1) "token"
                Expect.equal (ends (Stop.custom "mine" (fun i -> i.Index = 4))) (StopReason.Rule "mine", 4) "own"
                Expect.equal (fst (ends (Stop.stalled 1e-12 3))) StopReason.Stalled "stalled"
                Expect.equal (Run.until (Stop.afterSteps 9) (Seq.take 2 iterates)).Reason StopReason.Exhausted "finite"
            }

            test "a step that cannot be solved is reported as failed" {
                let run =
                    Run.iterates
                        (Step.exact (Functional.ofMoments id (fun m -> 50.0 * abs (m[0] - 0.3))))
                        (Schedule.constant 5.0)
                        start

                let result = Run.until (Stop.stepFailed ||| Stop.afterSteps 3) run
                Expect.equal (result.Reason, result.Converged) (StopReason.StepFailed, false) "reason"
            }
        ]
