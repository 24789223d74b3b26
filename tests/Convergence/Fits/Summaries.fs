/// The prior as a result, and the answers that compare rows or columns.
module Iklpd.Tests.Summaries

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables

let private tableWith change fit data =
    Fit.tableWith (change TableOptions.defaults) fit data

let private cases =
    [
        for case, rows in
            [
                Studies.cases[0], 10
                Studies.cases[2], 40
                Studies.cases[3], 10
                Studies.cases[3], 120
                Studies.cases[4], 10
            ] do
            test $"the intervals of summaries and ranks cover: {case.Name}, {rows} rows" {
                let held = Array.init 80 (Studies.once case rows >> fun (own, _, _) -> own)
                atMost (Array.average (Array.concat held)) 0.92 "the least coverage of all"

                for shares in Array.transpose held do
                    atMost (Array.average shares) 0.8 "the least coverage of each"
            }

        test "exact rows give Student's interval for the mean, which a null does not move" {
            let x = noisy 1 (Array.create 12 0.8)
            let data = Dataset.create (Likelihood.normal x (Same 1e-3))

            let half =
                2.201 * MathNet.Numerics.Statistics.Statistics.StandardDeviation x / sqrt 12.0

            for options in [ ShrinkOptions.defaults; ShrinkOptions.noNull ShrinkOptions.defaults ] do
                let mean = (Shrink.fitWith options data).Summaries[0].Mean

                allClose
                    (0.07 * half)
                    [ for side in [ -half; 0.0; half ] -> Array.average x + side ]
                    [ mean.Lower; mean.Estimate; mean.Upper ]
                    "the mean"
        }

        test "the sds of many columns are those of all rows, though their intervals come from a sample" {
            let noisy (seed: int) (truth: float[]) =
                let random = System.Random seed
                truth |> Array.map (fun theta -> theta + Experiments.Targets.gaussian random)

            let truth =
                noisy 2 (Array.zeroCreate 30_000)
                |> Array.mapi (fun i z -> if i % 10 = 0 then 4.0 * z else 0.0)

            let sd = MathNet.Numerics.Statistics.Statistics.StandardDeviation truth

            for seed in 1..3 do
                // From one stream, since those of adjacent seeds correlate.
                let fit =
                    noisy (10 * seed) (Array.concat (Array.replicate 6 truth))
                    |> Array.splitInto 6
                    |> columns
                    |> Shrink.fit

                allClose 0.03 (List.replicate 6 sd) [ for own in fit.Summaries -> own.Sd.Estimate ] "the sds"

                for own in fit.Summaries do
                    atMost (0.4 * sd) (own.Sd.Upper - own.Sd.Lower) "the length of an interval"
        }

        test "a large table's summaries are near the truth, and its shares and quantiles agree" {
            let truth =
                noisy 2 (Array.create 6000 4.0)
                |> Array.mapi (fun i theta -> if i % 4 = 0 then theta else 0.0)

            let summary = (Shrink.fit (ofUnitErrors (noisy 3 truth))).Summaries[0]

            for own, value in
                [
                    summary.Mean, 1.0
                    summary.Sd, sqrt 3.25
                    summary.NullShare, 0.75
                    summary.Above 0.0, 0.25
                    summary.Below 0.0, 0.0
                ] do
                between own.Lower (own.Upper + 1e-4) value "the truth"
                atMost 0.2 (own.Upper - own.Lower) "the length"

            near 1e-9 0.1 (summary.Above (summary.Quantile 0.9).Estimate).Estimate "the share above a quantile"
            Expect.equal (summary.Quantile 0.5).Estimate 0.0 "the median"
        }

        test "the ranks of two rows are those of the chance that one is larger, and weights count as rows" {
            let rows = Likelihood.normal [| 1.0; 0.0 |] (Same 1.0)

            let fit =
                fitted (PriorClass.mixtures [ Prior.normal 0.0 1e3 ]) (Dataset.create rows)

            let table =
                tableWith (TableOptions.ranks >> TableOptions.top 0.5) fit (Dataset.create rows)
            // Φ(1/√2) = 0.760
            allClose 0.04 [ 1.24; 1.76; 0.76; 0.24 ] (Seq.append table["x_rank"] table["x_top"]) "the ranks and chances"

            let weighted =
                Likelihood.normal [| 50.0; 0.0; nan |] (Same 1.0)
                |> Likelihood.withWeights [| 9.0; 1.0; 1.0 |]

            let ranked = tableWith TableOptions.ranks fit (Dataset.create weighted)
            allClose 0.3 [ 5.0; 10.0 ] (Seq.take 2 ranked["x_rank"]) "the ranks beside nine rows and a missing one"
        }

        test "each row may have a threshold of its own" {
            let data = ofUnitErrors [| 1.0; 2.0; 3.0 |]
            let fit = Shrink.fit data

            let table, rows =
                tableWith (TableOptions.aboveEach [ 0.5; nan; 3.0 ]) fit data, Array.ofSeq (Shrink.posteriors fit data)

            allClose
                0.0
                [ rows[0].Above(0, 0.5); rows[2].Above(0, 3.0) ]
                [ table["x_above"][0]; table["x_above"][2] ]
                "the chances"

            Expect.isTrue (Double.IsNaN(table["x_above"][1])) "a missing threshold"
            rejects "below" (fun () -> tableWith (TableOptions.belowEach [ 1.0 ]) fit data)
        }

        test "columns share the effects that they have in common" {
            let effect i = if i % 10 = 0 then 12.0 else 0.0

            let column seed (factor: int -> float) =
                noisy seed (Array.init 600 (fun i -> factor i * effect i))

            let data =
                columns
                    [|
                        column 4 (fun _ -> 1.0)
                        column 5 (fun _ -> 1.0)
                        column 6 (fun i -> if i % 20 = 0 then 1.0 else 0.3)
                    |]

            let table = Fit.table (fitted PriorClass.independent data) data
            allClose 0.04 [ 1.0; 1.0; 0.5 ] (table.Sharing 0.5).[0] "by size"
            allClose 0.04 [ 1.0; 1.0; 1.0 ] (table.Sharing 0.0).[0] "by sign"
        }
    ]

[<Tests>]
let tests = testList "summaries and ranks" cases
