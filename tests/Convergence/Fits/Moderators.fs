/// Covariates on which the prior of groups or studies depends.
module Iklpd.Tests.Moderators

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables

let private cases =
    [
        test "a group's prior depends on a covariate that is constant in it, and on no other" {
            let group = Array.init 400 (fun i -> i / 4)
            let z = group |> Array.map (fun g -> float (g % 10))

            let fitWith values =
                ofUnitErrors (noisy 6 z)
                |> Dataset.withNumeric "z" values
                |> Dataset.groupedBy (Groups.ofLabels group)
                |> Shrink.fit

            Expect.sequenceEqual (fitWith z).Trends [ "the centre depends on 'z'" ] "the trend"
            near 0.05 1.0 (fitWith z).Coefficients[1].Estimate "its slope"
            rejects "'z' varies within the group '0'" (fun () -> fitWith (Array.init 400 float))
        }

        test "a moderator of thirteen studies is a line, whose slope is covered" {
            let figures =
                Array.transpose (Array.init 40 (Studies.moderated ShrinkOptions.defaults (0.4, 0) >> fst))

            atMost (Array.average figures[1]) 0.9 "the least coverage"
            // The raw estimates have 0.054, and the posterior under the true prior 0.014.
            atMost 0.027 (Array.average figures[0]) "the squared error"
            let z = Array.init 13 float

            let data =
                Dataset.create (Likelihood.normal (noisy 7 z) (Same 1.0))
                |> Dataset.withNumeric "z" z

            let prior =
                (Shrink.fitWith (ShrinkOptions.noNull ShrinkOptions.defaults) data).Prior

            let steps =
                Array.init 13 (fun i -> Prior.mean 0 (Prior.ofRow i data prior))
                |> Array.pairwise
                |> Array.map (fun (a, b) -> b - a)

            allClose 1e-9 (Array.create 12 steps[0]) steps "the steps of the centre"
        }
    ]

[<Tests>]
let tests = testList "moderators" cases
