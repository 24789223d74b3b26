/// Tables that were rounded in print.
module Iklpd.Tests.RoundedTables

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables

let private cases =
    [
        test "estimates that are coarser than their errors are covered, and after saving" {
            let random = Random 1
            let truth = Array.init 1000 (fun _ -> 50.0 + 5.0 * Targets.gaussian random)
            let se = Array.init 1000 (fun _ -> 0.05 + 0.3 * random.NextDouble())

            let x =
                Array.map2 (fun theta error -> round (theta + error * Targets.gaussian random)) truth se

            let data = Dataset.create (Likelihood.normal x (Each se))
            let fit = Shrink.fit data
            Expect.stringContains fit.Summary "is rounded to 1," "the summary"

            for own in [ fit :> Fit; reloaded fit ] do
                between 0.94 0.99 (coverage truth (Shrink.posteriors own data)) "the coverage"

            let sd value =
                (Seq.head (Shrink.posteriors fit (Dataset.create (Likelihood.normal [ value ] (Same 0.05))))).Sd 0

            near 0.002 0.05 (sd 50.37) "a new row that is not round"
            near 0.01 (sqrt (0.0025 + 1.0 / 12.0)) (sd 50.0) "a new row that is"
        }

        test "estimates and errors with two decimals give few false signs" {
            let random = Random 2

            let truth =
                Array.init 3000 (fun i -> if i % 5 = 0 then 0.1 * Targets.gaussian random else 0.0)

            let se = Array.init 3000 (fun _ -> 0.01 * 10.0 ** random.NextDouble())
            let printed = Array.map (fun (value: float) -> Math.Round(value, 2))

            let x =
                Array.map2 (fun theta error -> theta + error * Targets.gaussian random) truth se

            let wrong, calls =
                signCalls [| truth |] (answers (Dataset.create (Likelihood.normal (printed x) (Each(printed se)))))

            atMost 0.07 wrong "the share of false signs"
            atMost calls 180.0 "the least number of calls"
        }

        test "fine rounding, few rows and few values change nothing" {
            let x = noisy 3 (Array.zeroCreate 200) |> Array.map ((*) 3.0)

            for values in
                [
                    x |> Array.map (fun own -> Math.Round(own, 1))
                    Array.map round x[..39]
                    x |> Array.map (sign >> float)
                ] do
                Expect.isFalse ((Shrink.fit (ofUnitErrors values)).Summary.Contains "rounded") "the summary"
        }
    ]

[<Tests>]
let tests = testList "Rounded tables" cases
