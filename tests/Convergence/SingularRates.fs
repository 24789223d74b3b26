/// Theorem 3, on quadrature rules that are graded towards the optimum's support, so that densities can narrow freely.
module Iklpd.Tests.SingularRates

open Expecto
open Iklpd
open Iklpd.Tests.Problems

/// Nodes and volumes for [−8, 8], spaced evenly in log|x| down to 1e-7.
let private graded step =
    [
        for u in -18.9 + step / 2.0 .. step .. 18.9 -> 1e-7 * sinh u, step * 1e-7 * cosh u
    ]

let private uniform = [ for x in -7.9 .. 0.2..8.0 -> x, 0.2 ]

/// N(0, I) on a product of rules.
let private standardOn axes =
    let product =
        (axes, [ [], 1.0 ])
        ||> List.foldBack (fun axis rest ->
            [
                for x, v in axis do
                    for xs, vs in rest -> x :: xs, v * vs
            ])

    Measure.ofQuadrature (List.map (fst >> Array.ofList) product) (List.map snd product) (fun t ->
        -0.5 * Array.sumBy (fun x -> x * x) t)

/// Pairs of Στ and the excess, checked against the bound at every k.
let private bounded f minimum start count (bound: float -> float) =
    let schedule = Schedule.geometric 1.0 1.5

    [
        for iterate in Run.iterates (Step.exact f) schedule start |> Seq.take count do
            let time, excess =
                List.sumBy schedule.At [ 1 .. iterate.Index ], iterate.Report.Value - minimum

            between 0.0 (bound time) excess $"excess at k = {iterate.Index}"
            time, excess
    ]

let private lateSlope pairs =
    logSlope
        [
            for time, excess in List.skip (List.length pairs - 5) pairs -> log time, excess
        ]

[<Tests>]
let tests =
    testList
        "singular rates"
        [
            // F = ∫ ‖θ‖ dρ has L = 1, and ρ_k ∝ exp(−‖θ‖Στ) has an excess of d/Στ in the end.
            for dimension in [ 1; 2 ] do
                test $"a point mass in {dimension}-D: order d·log k/k, tight but for the logarithm" {
                    let f = Functional.potential (fun t -> sqrt (Array.sumBy (fun x -> x * x) t))

                    let pairs =
                        bounded
                            f
                            0.0
                            (standardOn (List.replicate dimension (graded 0.3)))
                            18
                            (Theorem.discreteExcess dimension 0.0 1.0 1.0)

                    near 0.01 -1.0 (lateSlope pairs) "slope"
                    near 0.01 (float dimension) (List.last pairs ||> (*)) "Στ·excess"
                }

            test "the discrete bound has order d·log k/k" {
                for d in [ 1; 5 ] do
                    near
                        (0.02 * float d)
                        (float d)
                        (Theorem.discreteExcess d 2.0 1.0 1.0 1e100 * 1e100 / log 1e100)
                        "constant"
            }

            test "an NPMLE with a known discrete optimum, through the general bound too" {
                // Rows at ±½ have the optimum δ_0. The theorem uses L only at the measures that it compares with,
                // where L = 1 is checked below.
                let likelihood = Likelihood.normal [| -0.5; 0.5 |] (Same 1.0)

                let f, optimum, start =
                    Functional.npmle likelihood, Measure.uniform [ [| 0.0 |] ], standardOn [ graded 0.2 ]

                let minimum = 0.125 + 0.5 * log (2.0 * System.Math.PI)
                near 0.02 -1.0 (bounded f minimum start 18 (Theorem.discreteExcess 1 0.0 1.0 1.0) |> lateSlope) "slope"

                for sigma in [ 0.3; 0.01 ] do
                    let rho = start |> Measure.tilt (fun t -> -0.5 * pown (t[0] / sigma) 2)
                    let w1 = Discrepancy.wasserstein1 rho optimum
                    atMost w1 (Functional.value f rho - minimum) "the assumption"

                    bounded f minimum start 18 (fun time ->
                        Theorem.singularExcess 1.0 time (Discrepancy.kl rho start) w1)
                    |> ignore
            }

            test "a density on a line in the plane: the codimension sets the constant" {
                // Along the line, the mean must be ½; the optimum nearest the start is N(½, 1). L = 1, as the
                // smoothing across the line leaves that mean alone.
                let miss rho = (Measure.mean rho)[0] - 0.5

                let along =
                    Functional.custom (fun rho -> pown (miss rho) 2) (fun rho ->
                        let slope = 2.0 * miss rho in fun t -> slope * t[0])

                let f = Functional.potential (fun t -> abs t[1]) + along

                let pairs =
                    bounded f 0.0 (standardOn [ uniform; graded 0.6 ]) 16 (Theorem.hyperplaneExcess 1 0.125 1.0 1.0)

                near 0.02 -1.0 (lateSlope pairs) "slope"
                near 0.02 1.0 (List.last pairs ||> (*)) "Στ·excess"
            }

            test "the factor L/2 that the paper prints is too small" {
                // With the start as the comparison measure the KL term is 0, and a tiny step barely lowers F.
                let f, start = Functional.potential (fun t -> abs t[0]), standardOn [ graded 0.2 ]
                let excess = (Step.take (Step.exact f) 1e-3 start).Report.Value
                let w1 = Discrepancy.wasserstein1 start (Measure.uniform [ [| 0.0 |] ])

                between
                    (Theorem.singularExcess 0.5 1e-3 0.0 w1)
                    (Theorem.singularExcess 1.0 1e-3 0.0 w1)
                    excess
                    "excess"
            }
        ]
