/// A multiple of the NPMLE loss is solved as the loss itself is.
module Iklpd.Tests.ScaledLoss

open Expecto
open Iklpd

let private normal () =
    Likelihood.normal [| -2.1; -1.7; 0.2; 1.9; 2.4; 2.6 |] (Same 0.5)

let private censored () =
    Likelihood.censored [| 0.0; 1.0; 2.0; 0.5; 3.0 |] [| 1.5; 2.5; 4.0; 0.8; nan |]

let private firstSteps (tau: float) (functional: Functional) =
    Measure.uniform [ [| 0.6 |]; [| 2.2 |]; [| 3.5 |] ]
    |> Run.iterates (Step.freeAtoms (Domain.real 1) functional) (Schedule.geometric tau 4.0)
    |> Seq.take 8
    |> List.ofSeq

[<Tests>]
let tests =
    testList
        "a scaled NPMLE loss"
        [
            for family, rows in [ "normal", normal; "censored", censored ] do
                for name, factor, scaled in
                    [
                        "2 L", 2.0, (fun (loss: Functional) -> 2.0 * loss)
                        "L/2 + L/2", 1.0, (fun loss -> 0.5 * loss + 0.5 * loss)
                        "the average of L/4 and L/4", 0.25, (fun loss -> 0.25 * Functional.average [ loss; loss ])
                    ] do
                    test $"{name} of {family} rows takes the steps of L, with a proved gap" {
                        let loss = Functional.npmle (rows ())
                        let found = firstSteps 1.0 (scaled loss)

                        for plain, iterate in List.zip (firstSteps factor loss) found do
                            let report = iterate.Report
                            allClose 0.0 plain.Measure.Weights iterate.Measure.Weights "weights"
                            Expect.equal iterate.StepSize (plain.StepSize / factor) "τ"
                            close 1e-12 (Functional.value (scaled loss) iterate.Measure) report.Value "F"
                            Expect.equal report.Gap (Some(Gap.Bound(factor * plain.Report.Gap.Value.Value))) "gap"

                            Expect.equal
                                (report.VariationVariance, report.Residual.Oscillation)
                                (factor * factor * plain.Report.VariationVariance,
                                 factor * plain.Report.Residual.Oscillation)
                                "variance and residual"

                        atMost 1e-8 (List.last found).Report.Gap.Value.Value "the last gap"
                    }

            test "the losses of different rows are not taken for one" {
                let sum =
                    Functional.npmle (normal ())
                    + Functional.npmle (Likelihood.normal [| 7.0 |] (Same 0.5))

                let last = List.last (firstSteps 1.0 sum)
                close 1e-12 (Functional.value sum last.Measure) last.Report.Value "F"
                near 1e-4 0.5 (last.Measure |> Measure.expect (fun t -> if t[0] > 6.0 then 1.0 else 0.0)) "mass at 7"
            }
        ]
