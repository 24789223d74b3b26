/// Rows with correlated errors get the same treatment whichever constructor made them.
module Iklpd.Tests.CorrelatedRows

open System
open Expecto
open Iklpd

/// Normal groups that each determine their line: their estimates of intercept and slope are correlated normal rows.
let private lines () =
    let random = Random 1
    let owner = Array.init 240 (fun i -> i / 4)
    let dose = owner |> Array.mapi (fun i _ -> 1.0 + float (i % 4))

    let x =
        owner
        |> Array.mapi (fun i g -> float (g % 3) + 0.5 * float (g % 2) * dose[i] + Samples.gaussian random)

    Dataset.create (Likelihood.normal x (Same 1.0))
    |> Dataset.withNumeric "dose" dose
    |> Regression.create [ "dose" ] []
    |> Regression.groupedBy (Groups.ofLabels (Array.map string owner))
    |> Regression.likelihood [||]

let private fitWith priors likelihood =
    Shrink.fitWith (ShrinkOptions.defaults |> ShrinkOptions.prior priors) (Dataset.create likelihood)

[<Tests>]
let tests =
    testList
        "correlated rows of a regression"
        [
            test "a product of priors is refused, since it would ignore the correlations" {
                let product = Prior.independent [ Prior.normal 0.0 1.0; Prior.normal 0.0 1.0 ]
                rejects "independent errors" (fun () -> fitWith (PriorClass.mixtures [ product ]) (lines ()))
            }

            test "a class for each coordinate is refused, and not replaced by another" {
                for priors in [ PriorClass.independent; PriorClass.unimodal Unimodal.Normal ] do
                    rejects "independent errors" (fun () -> fitWith priors (lines ()))
            }

            test "bounded rows get a prior that gives their posteriors" {
                let bounded = lines () |> Likelihood.within (Domain.box [ 0.0, 5.0; 0.0, 5.0 ])

                let slopes =
                    [|
                        for row in Shrink.posteriors (fitWith PriorClass.auto bounded) (Dataset.create bounded) ->
                            row.Mean 1
                    |]

                Expect.equal slopes.Length 60 "groups"
                between 0.0 5.0 (Array.min slopes) "the least slope"
                near 0.1 0.25 (Array.average slopes) "the mean slope"
            }
        ]
