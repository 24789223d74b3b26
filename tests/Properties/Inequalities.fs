/// The inequalities behind the theorems, on random functionals, measures and step sizes.
module Iklpd.Tests.Inequalities

open Expecto
open Iklpd
open Iklpd.Tests.Generators

/// F plus the potential that makes a given measure its optimum.
let private optimalAt (optimum: Measure) f =
    let variation = Functional.firstVariation f optimum
    f + Functional.potential (fun t -> -(variation t))

[<Tests>]
let tests =
    testList
        "inequalities"
        [
            property 300 "Pinsker: 2·TV² ≤ KL, and sharply so near an even split" (fun sites (tilt: sbyte) ->
                let a, b, _ = measures sites
                atMost (Discrepancy.kl a b + 1e-15) (2.0 * pown (Discrepancy.totalVariation a b) 2) "2·TV²"

                let split shift =
                    Measure.create [ [| 0.0 |]; [| 1.0 |] ] [ 0.5 + shift; 0.5 - shift ]

                let near, even = split (float tilt * 1e-5), split 0.0
                let floor = 2.0 * pown (Discrepancy.totalVariation near even) 2
                between (floor * (1.0 - 1e-9)) (floor * 1.0001 + 1e-30) (Discrepancy.kl near even) "KL")

            property 300 "Lemma A1, with λ and with the printed λ/2" (fun recipe sites (size: StepSize) ->
                let f, (start, other, _) = functional recipe, measures sites
                let next = Step.take (Step.exact f) size.Tau start

                for modulus in [ f.Modulus; f.Modulus / 2.0 ] do
                    let bound = Theorem.oneStep Divergence.kl modulus size.Tau start next.Measure other

                    atMost
                        (bound + 1e-8 + 1e-11 / size.Tau)
                        (next.Report.Value - Functional.value f other)
                        "F(ρ_k) − F(ρ)")

            property 100 "Lemma A1 is an equation for F = KL" (fun sites (size: StepSize) ->
                let start, other, target = measures sites
                let f = Functional.klTo target
                let next = Step.take (Step.exact f) size.Tau start

                let bound =
                    Theorem.oneStep Divergence.kl f.Modulus size.Tau start next.Measure other

                near (1e-10 + 1e-11 / size.Tau) bound (next.Report.Value - Functional.value f other) "F(ρ_k) − F(ρ)")

            property 200 "Lemma A1 holds for every divergence" (fun generator recipe sites (size: StepSize) ->
                let d, f, (start, other, _) =
                    divergence generator, functional recipe, measures sites

                let next = Step.take (Step.proximal d f) size.Tau start
                let slack = 1e-8 + 1e-9 * (100.0 + Divergence.value d other start) / size.Tau
                let bound = Theorem.oneStep d f.Modulus size.Tau start next.Measure other
                atMost (bound + slack) (next.Report.Value - Functional.value f other) "F(ρ_k) − F(ρ)")

            property
                40
                "Lemma A2, which is an equation for one atom"
                (fun (first: sbyte) (others: sbyte list) (s: byte) (b: byte) ->
                    let atoms = [ for x in first :: others -> float x / 64.0 ]
                    let sigma, beta = 0.05 + float s / 256.0, 0.5 + float b / 128.0
                    let grid = Measure.ofDensity 2000 (Domain.interval -20.0 20.0)

                    let smoothed =
                        grid (fun t -> log (atoms |> List.sumBy (fun x -> exp (-0.5 * pown ((t[0] - x) / sigma) 2))))

                    let kl = Discrepancy.kl smoothed (grid (fun t -> -0.5 * pown (t[0] / beta) 2))
                    let bound = Theorem.smoothedKl 1 (List.max (List.map abs atoms)) beta sigma
                    between (if others.IsEmpty then bound - 1e-9 else 0.0) (bound + 1e-9) kl "KL")

            property
                300
                "the error recursion of Theorem 4"
                (fun recipe sites (size: byte) (error: byte) (ripple: sbyte) ->
                    let start, optimum, _ = measures sites

                    let f, tau =
                        optimalAt optimum (functional recipe + 0.1 * Functional.entropy),
                        10.0 ** (float size / 50.0 - 3.0)

                    let eta _ (t: float[]) =
                        10.0 ** (1.0 - float error / 40.0) * sin (float ripple * t[0])

                    let next = Step.take (Step.perturbed eta Divergence.kl f) tau start
                    let errors = points start |> Array.map (eta 1)
                    close 1e-7 (Array.max errors - Array.min errors) next.Report.Residual.Oscillation "oscillation"

                    for modulus in [ f.Modulus; f.Modulus / 2.0 ] do
                        let bound =
                            Theorem.inexactStepKl
                                modulus
                                tau
                                next.Report.Residual.Oscillation
                                (Discrepancy.kl optimum start)

                        atMost (bound * (1.0 + 1e-9) + 1e-12) (Discrepancy.kl optimum next.Measure) "KL(ρ*‖ρ_k)")

            property 200 "every step descends, by at least D/τ" (fun generator recipe sites (size: StepSize) ->
                let d, f, (start, _, _) = divergence generator, functional recipe, measures sites
                let next = Step.take (Step.proximal d f) size.Tau start
                let paid = next.Report.Value + Divergence.value d next.Measure start / size.Tau
                atMost (Functional.value f start + 1e-9 + 1e-11 / size.Tau) paid "F + D/τ")

            property 300 "the gap bounds the excess over a known optimum" (fun recipe sites (size: StepSize) ->
                let start, optimum, _ = measures sites
                let f = optimalAt optimum (functional recipe)
                let report = (Step.take (Step.exact f) size.Tau start).Report
                between -1e-10 (report.Gap.Value.Value + 1e-10) (report.Value - Functional.value f optimum) "F − min F")
        ]
