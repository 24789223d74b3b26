/// The table of answers, and the warnings that come with it.
module Iklpd.Tests.AnswerTables

open System
open System.Text.Json
open System.Threading
open Expecto
open Iklpd

let private random = Random 2

/// More rows than one block of a table has.
let private x =
    Array.init 5000 (fun i -> (if i % 4 = 0 then 4.0 else 0.0) + Samples.gaussian random)

let private rowsOf (values: float[]) =
    Dataset.create (Likelihood.normal values (Same 1.0))

let private shrunk = lazy (Shrink.fit (rowsOf x))
let private bare = lazy (Npmle.fit (rowsOf x).Likelihood)

let private codes (warnings: seq<Warning>) =
    [ for warning in warnings -> warning.Code, List.ofSeq warning.Rows ]

/// The mean of the rates that are no higher than this one, by its definition.
let private tailMean (weights: float[]) (rates: float[]) (rate: float) =
    let kept = Array.zip weights rates |> Array.filter (fun (_, other) -> other <= rate)
    Array.sumBy (fun (weight, other) -> weight * other) kept / Array.sumBy fst kept

[<Tests>]
let tests =
    testList
        "a table of answers"
        [
            test "has each row's posterior, and the tail means of its weighted rates" {
                let weights = x |> Array.mapi (fun i _ -> float (1 + i % 3))
                let data = Dataset.create (Likelihood.withWeights weights (rowsOf x).Likelihood)

                let options =
                    TableOptions.defaults
                    |> TableOptions.level 0.8
                    |> TableOptions.quantile 0.5
                    |> TableOptions.above 1.0

                let table, rows =
                    Fit.tableWith options shrunk.Value data, Array.ofSeq (Shrink.posteriors shrunk.Value data)

                let lfsr, lfdr =
                    rows |> Array.map _.FalseSignRate(0), rows |> Array.map _.FalseDiscoveryRate(0)

                for i in 0..97..4999 do
                    allClose
                        1e-11
                        [
                            rows[i].Mean 0
                            rows[i].Sd 0
                            rows[i].Quantile(0, 0.1)
                            rows[i].Quantile(0, 0.9)
                            lfsr[i]
                            tailMean weights lfsr lfsr[i]
                            lfdr[i]
                            tailMean weights lfdr lfdr[i]
                            rows[i].Quantile(0, 0.5)
                            rows[i].Above(0, 1.0)
                        ]
                        [ for name in table.Names -> table[name][i] ]
                        $"row {i}"
            }

            test "under a bare NPMLE has means alone, and none for a row far from every atom" {
                let fresh = rowsOf [| 0.5; 60.0; nan |]

                let table =
                    Fit.tableWith (TableOptions.density TableOptions.defaults) bare.Value fresh

                Expect.sequenceEqual table.Names [ "x_mean"; "log_marginal" ] "the columns"

                Expect.equal
                    [ for mean in table["x_mean"] -> Double.IsNaN mean ]
                    [ false; true; false ]
                    "the empty cells"

                Expect.equal (codes table.Warnings) [ "missing-rows", [ 2 ]; "unexplained-rows", [ 1 ] ] "the warnings"

                for ask in
                    [
                        TableOptions.level 0.9
                        TableOptions.quantile 0.5
                        TableOptions.below 0.0
                        TableOptions.draws 1 0
                    ] do
                    rejects "only means" (fun () -> Fit.tableWith (ask TableOptions.defaults) bare.Value fresh)

                for rows in
                    [
                        Shrink.posteriors bare.Value fresh
                        EmpiricalBayes.posteriors bare.Value.Prior fresh.Likelihood
                    ] do
                    Expect.throwsT<InvalidOperationException>
                        (fun () -> (Seq.head rows).Interval(0, 0.95) |> ignore)
                        "an interval"

                    Expect.throwsT<InvalidOperationException>
                        (fun () -> (Seq.head rows).FalseSignRate 0 |> ignore)
                        "a rate"

                    Expect.isTrue (Double.IsNaN((Seq.item 1 rows).Mean 0)) "the far row's mean"
            }

            test "under the class npmle has means alone too" {
                let options =
                    ShrinkOptions.defaults
                    |> ShrinkOptions.prior PriorClass.npmle
                    |> ShrinkOptions.nullAt 0.0

                let table = Fit.table (Shrink.fitWith options (rowsOf x[..299])) (rowsOf x)

                Expect.equal
                    (List.ofSeq table.Names, codes table.Warnings)
                    ([ "x_mean" ], [ "means-alone", [] ])
                    "the table"
            }

            test "gives each row its group's answers, and counts a group once" {
                let labels = Groups.ofLabels [ "a"; "b"; "a"; "c"; "a" ]

                let grouped =
                    Fit.table shrunk.Value (rowsOf [| 1.0; 4.0; 2.0; 0.0; 3.0 |] |> Dataset.groupedBy labels)

                let pooled =
                    Fit.table
                        shrunk.Value
                        (Dataset.create (Likelihood.normal [| 2.0; 4.0; 0.0 |] (Each [| sqrt (1.0 / 3.0); 1.0; 1.0 |])))

                for name in grouped.Names do
                    allClose 1e-10 [ for group in labels.OfRows -> pooled[name][group] ] grouped[name] name
            }

            test "has records that System.Text.Json writes and reads" {
                let data =
                    Dataset.create (Likelihood.normal [| 0.5; 60.0 |] (Same 1.0) |> Likelihood.named [ "beta" ])

                let rows =
                    List.ofSeq (Fit.tableWith (TableOptions.density TableOptions.defaults) bare.Value data).Rows

                let read = JsonSerializer.Deserialize<RowAnswer list>(JsonSerializer.Serialize rows)
                let first = Seq.head (Shrink.posteriors bare.Value data)

                Expect.equal
                    [ for row in read -> row.Row, row.Parameter, row.Mean, row.Sd ]
                    [ 0, "beta", Some(first.Mean 0), None; 1, "beta", None, None ]
                    "the records"

                Expect.equal read.Head.Others["log_marginal"] first.LogMarginal "a further cell"
            }

            test "of logarithms has the ratios" {
                let table =
                    Fit.table shrunk.Value (Dataset.create (Likelihood.ofLogRatios (rowsOf [| 3.0 |]).Likelihood))

                close 1e-15 (exp table["x_upper"].[0]) table["x_ratio_upper"].[0] "the upper end"
            }

            test "refuses a column that it lacks or would have twice, and can be cancelled" {
                let table options =
                    Fit.tableWith (options TableOptions.defaults) shrunk.Value (rowsOf x)

                rejects "only x_mean, x_sd" (fun () -> (table id).Item "mean")
                rejects "twice" (fun () -> table (TableOptions.contrast "x" [ 2.0 ]))
                rejects "for each of the 1" (fun () -> table (TableOptions.contrast "both" [ 1.0; 1.0 ]))

                Expect.throwsT<OperationCanceledException>
                    (fun () -> table (TableOptions.cancelledBy (CancellationToken true)) |> ignore)
                    "cancelled"
            }

            test "a fit's warnings are values with codes" {
                let spread =
                    Likelihood.normal [| yield! Array.init 10 (fun i -> 10.0 * float i); nan |] (Same 1.0)

                Expect.equal
                    (codes (Npmle.fit spread).Warnings)
                    [ "overfitted", []; "unused-rows", [ 10 ] ]
                    "an NPMLE's"

                Expect.equal (codes (Shrink.fit (rowsOf x[..2])).Warnings) [ "few-rows", [] ] "a shrinkage fit's"

                let short =
                    Npmle.fitWith (NpmleOptions.tolerance 1e-30 NpmleOptions.defaults) (rowsOf x[..99]).Likelihood

                Expect.equal (codes short.Warnings) [ "not-converged", [] ] "an unconverged fit's"
            }

            test "of a cluster's rows is that of one process" {
                let whole =
                    Fit.tableWith (TableOptions.draws 1 7 TableOptions.defaults) shrunk.Value (rowsOf x)

                let parts =
                    Clusters.run 3 (fun cluster ->
                        Clusters.likelihoodOf cluster (Clusters.cut [ 0; 3000 ] cluster [| 0..4999 |]) (fun own ->
                            (rowsOf (Vec.pick own x)).Likelihood)
                        |> Dataset.create
                        |> Fit.tableWith (TableOptions.draws 1 7 TableOptions.defaults) shrunk.Value)

                for name in whole.Names do
                    allClose 1e-12 whole[name] (parts |> Seq.collect _.Item(name)) name
            }
        ]
