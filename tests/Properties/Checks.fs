/// The public checks accept what is true, and refute the paper's negative examples and typical slips.
module Iklpd.Tests.Checks

open Expecto
open Iklpd
open Iklpd.Tests.Generators

let private grid = Measure.ofDensity 12 (Domain.interval -3.0 3.0) (fun _ -> 0.0)

let private holds (found: Counterexample option) =
    found |> Option.iter (fun example -> failtest $"{example}")

let private refuted found : Counterexample =
    Expect.wantSome found "a counterexample"

let private mean rho = (Measure.mean rho)[0]

/// ∬ (x − y)² dρ dρ
let private varianceEnergy =
    Functional.interaction (fun x y -> 2.0 * pown (x[0] - y[0]) 2)

[<Tests>]
let tests =
    testList
        "checks"
        [
            property 12 "accept random functionals" (fun recipe seed ->
                holds (Check.functional seed grid (functional recipe)))

            test "accept every divergence, and its steps" {
                for generator in [ Kl; SquaredL2; ItakuraSaito; Hyperbolic 2uy; Tsallis; KlPlusKernel ] do
                    holds (Check.divergence 1 grid (divergence generator))
                    holds (Check.oneStep 1 grid (divergence generator) (part (NormalLoss(30y, [ -50y ]))))
            }

            test "refute an overstated λ" {
                let f = part (KlToNormal 0y) |> Functional.withModulus 1.01
                Expect.stringContains (refuted (Check.functional 1 grid f)).Law "λ = 1.01" "law"
                refuted (Check.oneStep 1 grid Divergence.kl f) |> ignore

                refuted (Check.convexity 1 grid (part DistanceKernel |> Functional.withModulus 0.01))
                |> ignore
            }

            test "refute a first variation that is off by a sign or by 1%" {
                for factor in [ -2.0; 2.02 ] do
                    let example =
                        refuted (
                            Check.functional
                                1
                                grid
                                (Functional.custom (fun rho -> pown (mean rho) 2) (fun rho t ->
                                    factor * mean rho * t[0]))
                        )

                    close 1e-6 (factor / 2.0) (example.Left / example.Right) "ratio of the sides"
            }

            test "refute a generator that is concave or has a wrong derivative" {
                refuted (
                    Check.divergence
                        1
                        grid
                        (Divergence.ofGenerator (Functional.internalEnergy sqrt (fun x -> 0.5 / sqrt x) (fun _ -> 1.0)))
                )
                |> ignore

                refuted (
                    Check.divergence
                        1
                        grid
                        (Divergence.ofGenerator (Functional.internalEnergy (fun x -> x * x) id (fun _ -> 1.0)))
                )
                |> ignore
            }

            property 100 "the variance energy is concave, by half the squared difference of the means" (fun sites ->
                let (a, b, _), value = measures sites, Functional.value varianceEnergy

                close
                    1e-12
                    (-0.5 * pown (mean a - mean b) 2)
                    (0.5 * (value a + value b) - value (Measure.mix 0.5 a b))
                    "midpoint gap")

            test "refute the convexity of the variance energy, on two atoms" {
                let example = refuted (Check.convexity 1 grid varianceEnergy)
                Expect.hasLength (example.Measures[0].Weights |> Seq.filter (fun w -> w > 1e-6)) 2 "atoms that matter"
            }

            test "the NPMLE loss is not displacement convex" {
                let random = System.Random 1

                let loss =
                    Functional.npmle (Likelihood.normal (Array.init 500 (fun _ -> Samples.gaussian random)) (Same 1.0))
                // N(0, (1 + 4t)²) is the geodesic from N(0, 1) to N(0, 25).
                let at t =
                    Functional.value
                        loss
                        (Measure.ofDensity 400 (Domain.interval -40.0 40.0) (fun x ->
                            -0.5 * pown (x[0] / (1.0 + 4.0 * t)) 2))

                atMost (at 0.5 - 0.05) (0.5 * (at 0.0 + at 1.0)) "the chord"
            }

            test "χ² and Rényi are not Bregman, but KL is" {
                for discrepancy in
                    [
                        Discrepancy.chiSquared
                        Discrepancy.renyi 0.5
                        Discrepancy.renyi 2.0
                        (fun a b -> Discrepancy.kl b a)
                    ] do
                    let example = refuted (Check.threePoint 1 grid discrepancy)
                    atMost (abs (example.Left - example.Right)) 1e-4 "margin"

                holds (Check.threePoint 1 grid Discrepancy.kl)
            }
        ]
