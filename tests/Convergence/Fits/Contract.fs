/// What every kind of fit does alike.
module Iklpd.Tests.FitContract

open System
open System.IO
open System.Threading
open Expecto
open Iklpd

let private random = Random 1

let private x =
    Array.init 240 (fun i -> (if i % 3 = 0 then 3.0 else 0.0) + Samples.gaussian random)

let private dose = Array.init 240 (fun _ -> random.NextDouble())
let private groups = Groups.ofLabels (Array.init 240 (fun i -> string (i % 60)))
let private normal = Likelihood.normal x (Same 1.0) |> Likelihood.named [ "effect" ]
let private times = Array.map (abs >> ceil) x

type private Watch = CancellationToken * (FitProgress -> unit)

let private npmleOptions ((token, listener): Watch) =
    NpmleOptions.defaults
    |> NpmleOptions.cancelledBy token
    |> NpmleOptions.progress listener

let private npmle (likelihood: Likelihood) =
    Dataset.create likelihood, (fun watch -> Npmle.fitWith (npmleOptions watch) likelihood :> Fit)

let private shrink (data: Dataset) =
    data,
    fun ((token, listener): Watch) ->
        Shrink.fitWith
            (ShrinkOptions.defaults
             |> ShrinkOptions.cancelledBy token
             |> ShrinkOptions.progress listener)
            data
        :> Fit

let private regression =
    let rows =
        Dataset.create normal
        |> Dataset.withNumeric "dose" dose
        |> Regression.create [] [ "dose" ]
        |> Regression.groupedBy groups

    rows.Data, (fun watch -> Regression.fitWith (npmleOptions watch) (Some 0.9) 0 rows :> Fit)

let private models =
    [
        "an NPMLE", npmle normal
        "censored rows", npmle (Likelihood.censored times (Array.map ((+) 1.5) times))
        "a matrix", npmle (Likelihood.ofMatrix [| for value in x -> [| exp (-value * value); 0.1 |] |])
        "a regression", regression
        "a shrinkage fit", shrink (Dataset.create normal |> Dataset.withNumeric "dose" dose)
        "shrunken groups", shrink (Dataset.create normal |> Dataset.groupedBy groups)
        "shrunken counts", shrink (Dataset.create (Likelihood.poisson times (Same 2.0)))
        "pooled errors", shrink (Dataset.create normal |> Dataset.withErrorDf [ Same 5.0 ])
    ]

let private unwatched: Watch = CancellationToken.None, ignore

let private cells (table: AnswerTable) =
    [
        for name in table.Names -> name, [ for cell in table[name] -> System.BitConverter.DoubleToInt64Bits cell ]
    ]

let private ofModel (name: string, (data: Dataset, run: Watch -> Fit)) =
    let fit = lazy (run unwatched)

    testList
        name
        [
            test "has the log-likelihood of its rows' posteriors" {
                let total = Shrink.posteriors fit.Value data |> Seq.sumBy _.LogMarginal
                close 1e-10 total (run unwatched).LogLikelihood "before any table"
                close 1e-10 total (Fit.table fit.Value data).LogLikelihood "the table's"
                close 1e-10 total fit.Value.LogLikelihood "after a table"
            }

            test "is saved and loaded whole" {
                use file = new MemoryStream()
                FitFile.write file fit.Value
                let loaded = FitFile.read (new MemoryStream(file.ToArray()))
                Expect.equal (loaded.GetType(), loaded.Summary) (fit.Value.GetType(), fit.Value.Summary) "the summary"
                Expect.equal (string loaded.Warnings.Length) (string fit.Value.Warnings.Length) "the warnings"
                Expect.equal (cells (Fit.table loaded data)) (cells (Fit.table fit.Value data)) "the table"
            }

            test "refuses rows of another family" {
                let other = Dataset.create (Likelihood.gamma [| 1.0 |] (Same 2.0))
                rejects "these rows are gamma" (fun () -> Fit.table fit.Value other)
                rejects "these rows are gamma" (fun () -> Shrink.posteriors fit.Value other)
            }

            test "reports a share that never falls, and ends at 1" {
                let seen = ResizeArray<FitProgress>()
                run (CancellationToken.None, seen.Add) |> ignore
                let shares = [ for report in seen -> report.Share ]
                Expect.isAscending shares "the shares"
                Expect.equal (List.filter ((=) 1.0) shares, List.last shares) ([ 1.0 ], 1.0) "the end"
                Expect.all seen (fun report -> report.Stage <> "" && report.Share >= 0.0) "the stages"
                Expect.isGreaterThan shares.Length 1 "reports"
            }

            test "throws when it is cancelled" {
                Expect.throwsC (fun () -> run (CancellationToken true, ignore) |> ignore) (fun error ->
                    Expect.isTrue (error :? OperationCanceledException) (string error))
            }

            test "gives the same table on many threads at once" {
                let shared = run unwatched

                let all =
                    Array.Parallel.init 6 (fun _ -> shared.LogLikelihood, cells (Fit.table shared data))

                Expect.allEqual all (fit.Value.LogLikelihood, cells (Fit.table fit.Value data)) "the tables"
            }
        ]

[<Tests>]
let tests = testList "one fit" (List.map ofModel models)
