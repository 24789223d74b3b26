/// Small tables and fits that the tests of priors share.
module Iklpd.Tests.ShrinkTables

open System
open Iklpd
open Iklpd.Experiments

let noisy (seed: int) (truth: float[]) =
    let random = Random seed
    truth |> Array.map (fun theta -> theta + Targets.gaussian random)

let ofUnitErrors x =
    Dataset.create (Likelihood.normal x (Same 1.0))

let fitted priors data =
    Shrink.fitWith (ShrinkOptions.defaults |> ShrinkOptions.prior priors) data

let answers data =
    Shrink.posteriors (Shrink.fit data) data |> Array.ofSeq
