/// Small tables and fits that the tests of priors share.
module Iklpd.Tests.ShrinkTables

open System
open Iklpd
open Iklpd.Experiments

let noisy (seed: int) (truth: float[]) =
    let random = Seed.stream seed 0
    truth |> Array.map (fun theta -> theta + Targets.gaussian random)

let ofUnitErrors x =
    Dataset.create (Likelihood.normal x (Same 1.0))

let fitted priors data =
    Shrink.fitWith (ShrinkOptions.defaults |> ShrinkOptions.prior priors) data

let answers data =
    Shrink.posteriors (Shrink.fit data) data |> Array.ofSeq

let columns (x: float[][]) =
    Dataset.create (Likelihood.multivariateNormal [ for column in x -> column, Same 1.0 ])

let coverage (truth: float[]) (rows: seq<RowPosterior>) =
    Seq.map2
        (fun theta (row: RowPosterior) ->
            let struct (lower, upper) = row.Interval(0, 0.95)
            if lower <= theta && theta <= upper then 1.0 else 0.0)
        truth
        rows
    |> Seq.average

/// The true values of the rows with q < 0.05.
let discovered (truth: float[]) (rates: seq<float>) =
    Array.zip (Shrink.qValues (Same 1.0) (Array.ofSeq rates)) truth
    |> Array.filter (fun (q, _) -> q < 0.05)
    |> Array.map snd

let nullShare (values: float[]) =
    values |> Array.averageBy (fun theta -> if theta = 0.0 then 1.0 else 0.0)

let fitWith change data =
    Shrink.fitWith (change ShrinkOptions.defaults) data

let reloaded (fit: Fit) =
    use file = new IO.MemoryStream()
    FitFile.write file fit
    FitFile.read (new IO.MemoryStream(file.ToArray()))

/// The share of false signs among the cells with an s-value below 0.05, and the number of those cells. The truth has
/// each cell's sign about the null.
let signCallsAbout (value: float) (truth: float[][]) (rows: RowPosterior[]) =
    let called =
        truth
        |> Array.mapi (fun k column ->
            rows
            |> Seq.map _.FalseSignRate(k)
            |> discovered (Array.map2 (fun theta (row: RowPosterior) -> theta * (row.Mean k - value)) column rows))
        |> Array.concat

    called
    |> Array.averageBy (fun agreement -> if agreement > 0.0 then 0.0 else 1.0),
    float called.Length

let signCalls = signCallsAbout 0.0

/// Cells that are each null with some probability, and otherwise have sd 3, with errors that correlate.
let overlapping (seed: int) (nullShare: float) (correlation: float) (d: int, n: int) =
    let random = Random seed

    let truth =
        Array.init d (fun _ ->
            Array.init n (fun _ ->
                if random.NextDouble() < nullShare then
                    0.0
                else
                    3.0 * Targets.gaussian random))

    let shared = Array.init n (fun _ -> sqrt correlation * Targets.gaussian random)

    truth,
    truth
    |> Array.map (Array.mapi (fun i theta -> theta + shared[i] + sqrt (1.0 - correlation) * Targets.gaussian random))
