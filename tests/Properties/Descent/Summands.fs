/// What a step on another representation of measures reads of a functional.
module Iklpd.Tests.Summands

open Expecto
open Iklpd

let private rows () =
    Likelihood.poisson [| 0.0; 3.0; 1.0; 7.0; 2.0 |] (Same 1.0)

[<Tests>]
let tests =
    testList
        "summands of a functional"
        [
            test "their values add up to the functional's, and a potential comes back as it was given" {
                let rho = Measure.create [ [| 0.5 |]; [| 4.0 |] ] [ 0.25; 0.75 ]

                let square =
                    { new IPotential with
                        member _.At = fun t -> t[0] * t[0]
                        member _.WithGradient = None
                        member _.OnReals = None
                    }

                let functional =
                    2.0 * Functional.entropy
                    + 3.0 * Summand.functionalOf square
                    + Functional.klTo (Measure.uniform (points rho))
                    + 0.5 * Functional.npmle (rows ())
                    + Functional.internalEnergy (fun x -> x * x) ((*) 2.0) (fun _ -> 2.0)
                    + Functional.interaction (fun x y -> x[0] * y[0])

                let valueOf summand =
                    match summand with
                    | Summand.Entropy
                    | Summand.EntropyOfWeights -> rho.Weights |> Seq.sumBy (fun w -> w * log w)
                    | Summand.Potential potential -> Measure.expect potential.At rho
                    | Summand.InternalEnergy phi -> rho.Weights |> Seq.sumBy (fun w -> let value, _, _ = phi w in value)
                    | Summand.NpmleLoss likelihood ->
                        let value, _, _ =
                            NpmleLoss.atParticles None likelihood [| 0.5; 4.0 |] [| 0.25; 0.75 |]

                        value
                    | Summand.Other(value, _) -> value rho

                let all = Summand.all functional
                Expect.equal (List.map fst all) [ 2.0; 1.0; 3.0; 1.0; 0.5; 1.0; 1.0 ] "factors"
                close 1e-12 (Functional.value functional rho) (all |> List.sumBy (fun (c, one) -> c * valueOf one)) "F"

                match snd all[2] with
                | Summand.Potential found -> Expect.isTrue (obj.ReferenceEquals(found, square)) "the potential"
                | _ -> failtest "It is no potential."
            }

            test "the gap from a first variation is exact for a potential and for KL" {
                near 1e-15 2.5 (Gap.ofVariation 0.0 [| 0.25; 0.75; 0.0 |] [| 1.0; 3.0; 0.0 |]) "a potential"
                let logRatios = [| log 0.5; log 1.5 |]

                near
                    1e-15
                    (0.25 * logRatios[0] + 0.75 * logRatios[1])
                    (Gap.ofVariation 1.0 [| 0.25; 0.75 |] logRatios)
                    "KL to even weights"
            }

            test "holding out keeps the total weight, and takes its share of heavy rows" {
                let heavy = rows () |> Likelihood.withWeights [| 1e4; 0.0; 2.5; 1e4; 1.0 |]
                let kept, heldOut = NpmleLoss.holdOut 0.2 1 heavy
                close 1e-14 heavy.TotalWeight (kept.TotalWeight + heldOut.TotalWeight) "total"
                near 0.01 0.2 (heldOut.TotalWeight / heavy.TotalWeight) "share"
            }

            test "particles that do not fit the likelihood are refused" {
                let at likelihood particles weights () =
                    NpmleLoss.atParticles (Some 0.0) likelihood particles weights

                rejects "2 numbers for 1 weights" (at (rows ()) [| 1.0; 2.0 |] [| 1.0 |])
                rejects "Particle 1 is not in" (at (rows ()) [| 1.0; -2.0 |] [| 0.5; 0.5 |])
                rejects "not negative" (at (rows ()) [| 1.0; 2.0 |] [| 1.5; -0.5 |])
                rejects "no gradient" (at (Likelihood.censored [| 0.0 |] [| 2.0 |]) [| 1.0 |] [| 1.0 |])
            }
        ]
