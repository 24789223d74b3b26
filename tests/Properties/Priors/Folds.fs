/// Folds of weighted rows, and the choice that they make.
module Iklpd.Tests.PriorFolds

open System
open Expecto
open Iklpd

let private cases =
    [
        property 20 "the folds share out each row's weight, and the rest is what a fold leaves" (fun seed ->
            let random = Random(seed: int)

            let weights =
                Array.init 40 (fun i -> if i = 0 then 0.0 else exp (3.0 * Samples.gaussian random))

            let folds = HeldOut.split random weights
            allClose 1e-12 weights (Array.transpose folds |> Array.map Array.sum) "the sums"

            for fold in folds do
                atMost 0.0 -(Array.min fold) "a negative weight"
                allClose 1e-11 weights (Array.map2 (+) fold (HeldOut.rest weights fold)) "a fold and the rest")

        test "the simplest candidate within a standard error of the best is chosen" {
            // Beside the best, "noisy" loses 20 ± 30 and "poor" loses 20 ± 0.
            let scores =
                [
                    "poor", (fun _ -> -0.2)
                    "noisy", (fun i -> -0.2 + float (6 * (i % 2) - 3))
                    "best", (fun _ -> 0.0)
                ]

            let (chosen, _), comparison =
                scores
                |> HeldOut.choose 1.0 [| Array.create 100 1.0 |] (fun (name, score) -> name, [| Array.init 100 score |])

            Expect.equal chosen "noisy" "the choice"

            allClose
                1e-9
                [ 20.0; 0.0; 20.0; 30.0; 0.0; 0.0 ]
                [
                    for own in comparison do
                        yield! [ own.Shortfall; own.StandardError ]
                ]
                "the comparison"
        }
    ]

[<Tests>]
let tests = testList "Held-out rows" cases
