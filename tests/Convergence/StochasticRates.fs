/// Theorem 5. Expectations are means over seeded runs.
module Iklpd.Tests.StochasticRates

open Expecto
open Iklpd
open Iklpd.Tests.Problems

let private atoms = [ for x in 0.0 .. 3.0 -> [| x |] ]
let private start = Measure.create atoms [ 1.0; 2.0; 3.0; 4.0 ]

/// The mean excess of ρ_0, ρ_1, …
let private meanExcess runs steps schedule problem =
    Array.init runs (fun seed ->
        Run.iterates (Step.stochastic 1 seed Step.exact problem.Functional) schedule problem.Start
        |> Seq.take (steps - 1)
        |> Seq.map _.Measure
        |> Seq.append [ problem.Start ]
        |> Seq.map problem.Excess
        |> Array.ofSeq)
    |> Array.transpose
    |> Array.map Array.average

let private obeys (bound: int -> float) (excess: float[]) =
    for k, best in excess |> Array.scan min infinity |> Array.indexed |> Array.tail do
        between 0.0 (bound k) best $"least mean excess before k = {k}"

let private lateSlope (excess: float[]) =
    logSlope [ for k in excess.Length / 8 .. excess.Length - 1 -> log (float k), excess[k] ]

/// Potentials whose mean is x/3. By Pinsker's inequality each has L = oscillation/√2.
let private noisy =
    [
        for sign in [ 1.0; -1.0 ] -> fun (t: float[]) -> t[0] / 3.0 + sign * (t[0] % 2.0)
    ]

let private secondMoment =
    noisy
    |> List.averageBy (fun v -> pown (List.max (List.map v atoms) - List.min (List.map v atoms)) 2 / 2.0)

[<Tests>]
let tests =
    testList
        "stochastic rates"
        [
            test "λ = 0 with τ/√k, for noisy potentials" {
                let problem =
                    { kl with
                        Functional = Functional.average (List.map Functional.potential noisy)
                        Start = start
                        Optimum = Measure.uniform atoms[..0]
                    }

                let schedule = Schedule.inverseSqrt 1.0

                meanExcess 200 200 schedule problem
                |> obeys (fun k ->
                    Theorem.stochasticExcess secondMoment (List.map schedule.At [ 1..k ]) problem.InitialKl)
            }

            test "λ = 0 with τ/√k, for an NPMLE, where the noise sets the rate 1/√k" {
                let ends, x = [ [| 0.0 |]; [| 1.0 |] ], [| 0.0; 1.0 |]
                // Each row's density varies by e^½ over the atoms, so its loss has L = (e^½ − 1)/√2.
                let problem =
                    { kl with
                        Functional = Functional.npmle (Likelihood.normal x (Same 1.0))
                        Start = Measure.create ends [ 1.0; 1.2 ]
                        Optimum = Measure.uniform ends
                    }

                let schedule = Schedule.inverseSqrt 6.0
                let excess = meanExcess 100 300 schedule problem

                excess
                |> obeys (fun k ->
                    Theorem.stochasticExcess
                        (pown (exp 0.5 - 1.0) 2 / 2.0)
                        (List.map schedule.At [ 1..k ])
                        problem.InitialKl)

                near 0.15 -0.5 (lateSlope excess) "slope"
            }

            test "λ > 0 with 2/(λ(k+1)), at the rate 1/k" {
                let lambda = 0.5

                let f =
                    Functional.average (List.map Functional.potential noisy)
                    + lambda * Functional.entropy

                let problem =
                    { kl with
                        Functional = f
                        Start = start
                        Optimum = Measure.uniform atoms |> Measure.tilt (fun t -> -t[0] / 3.0 / lambda)
                    }
                // Strong convexity leaves F_ξ(ρ) − F_ξ(ρ′) ≤ osc(δF_ξ/δρ)·TV. The steps mix log-weights of the start
                // and of the two Gibbs measures, so λ·log ρ adds at most the larger oscillation of the potentials.
                let widest = 2.0

                let moment =
                    noisy
                    |> List.averageBy (fun v ->
                        pown (List.max (List.map v atoms) - List.min (List.map v atoms) + widest) 2
                        / 2.0)

                let excess = meanExcess 300 300 (Schedule.stronglyConvex f.Modulus) problem

                excess
                |> obeys (fun k -> Theorem.stochasticStronglyConvexExcess moment lambda k problem.InitialKl)

                near 0.12 -1.0 (lateSlope excess) "slope"
            }
        ]
