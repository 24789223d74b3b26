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
