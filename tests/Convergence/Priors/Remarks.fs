/// What a fit tells its caller: warnings and stages.
module Iklpd.Tests.ShrinkRemarks

open System
open Expecto
open Iklpd
open Iklpd.Tests.ShrinkTables

let private cases =
    [
        test "weights are frequencies" {
            let counts, frequencies =
                [| 0.0 .. 6.0 |], [| 310.0; 260.0; 170.0; 90.0; 50.0; 20.0; 10.0 |]

            let table =
                Dataset.create (Likelihood.poisson counts (Same 1.0) |> Likelihood.withWeights frequencies)

            let expanded =
                Array.concat (Array.map2 (fun count n -> Array.create (int n) count) counts frequencies)

            let means data =
                [
                    for row in Shrink.posteriors (fitted PriorClass.normal data) table -> row.Mean 0
                ]

            allClose 1e-3 (means (Dataset.create (Likelihood.poisson expanded (Same 1.0)))) (means table) "the means"
            Expect.isEmpty (Shrink.fit table).Warnings "whole weights"

            let shares =
                Likelihood.poisson counts (Same 1.0)
                |> Likelihood.withWeights (frequencies |> Array.map (fun n -> n / 7.0))

            Expect.stringContains (Shrink.fit (Dataset.create shares)).Warnings[0].Message "frequencies" "the warning"
        }

        test "categories of one row each do not narrow the intervals" {
            let data = ofUnitErrors (noisy 20 (noisy 21 (Array.zeroCreate 200)))
            let named = data |> Dataset.withCategorical "id" (Array.init 200 string)
            let meanSd = answers >> Array.averageBy _.Sd(0)
            between 0.97 1.15 (meanSd named / meanSd data) "the ratio of the sds"
        }

        test "a fit names its stages, and stops when it is cancelled" {
            use source = new Threading.CancellationTokenSource()
            let stages = ResizeArray()

            let report stage =
                stages.Add stage
                source.Cancel()

            let options =
                ShrinkOptions.defaults
                |> ShrinkOptions.progress (fun progress -> report progress.Stage)
                |> ShrinkOptions.cancelledBy source.Token

            Expect.throwsT<OperationCanceledException>
                (fun () ->
                    Shrink.fitWith options (ofUnitErrors (noisy 19 (Array.zeroCreate 500)))
                    |> ignore)
                "cancelled"

            Expect.sequenceEqual stages [ "normal" ] "the stages"
        }
    ]

[<Tests>]
let tests = testList "Shrink remarks" cases
