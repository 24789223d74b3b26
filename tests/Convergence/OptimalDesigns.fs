/// Step.freeAtoms on D-optimal designs, whose atoms are known.
module Iklpd.Tests.OptimalDesigns

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open Iklpd

let iterates domain functional start =
    Run.iterates (Step.freeAtoms domain functional) (Schedule.geometric 1.0 4.0) start

let solveTo gap domain functional start =
    let result =
        iterates domain functional start
        |> Run.until (Stop.gapBelow gap ||| Stop.afterSteps 25)

    Expect.isTrue result.Converged $"{result}\n{result.Measure}"
    result

let solve = solveTo 1e-8

let hasAtoms tolerance (atoms: float list) (weights: float list) (measure: Measure) =
    allClose tolerance atoms (Seq.concat (points measure)) $"atoms of\n{measure}"
    allClose tolerance weights measure.Weights "weights"

let at (point: float list) = Measure.uniform [ Array.ofList point ]

/// −log det of the information matrix, whose first variation is minus the variance of the prediction.
let private dOptimality (regressors: float[] -> float[]) =
    let information (design: Measure) =
        Seq.zip (points design) design.Weights
        |> Seq.map (fun (x, w) -> let f = CreateVector.Dense(regressors x) in w * f.OuterProduct f)
        |> Seq.reduce (+)

    Functional.custom (fun design -> -log((information design).Determinant())) (fun design ->
        let inverse = (information design).Inverse()
        fun x -> let f = CreateVector.Dense(regressors x) in -f.DotProduct(inverse * f))

let polynomial degree =
    dOptimality (fun x -> Array.init (degree + 1) (pown x[0]))

let unit, inner = Domain.interval -1.0 1.0, 1.0 / sqrt 5.0

let evenly count domain =
    Measure.uniform (Domain.grid count domain)

let private designs =
    [
        for count in [ 4; 9; 2001 ] do
            test $"the D-optimal design for a cubic, from {count} points" {
                let result = solve unit (polynomial 3) (evenly count unit)
                hasAtoms 1e-7 [ -1.0; -inner; inner; 1.0 ] (List.replicate 4 0.25) result.Measure
                Expect.equal (result.Measure.Atoms[0][0], result.Measure.Atoms[3][0]) (-1.0, 1.0) "the ends"
                Expect.isTrue result.Last.Report.Gap.Value.IsEstimate "the gap is an estimate"
                atMost 3.0 (float result.Last.Index) "steps"
            }

        test "that for degree 6 lies at the ends and the roots of a Legendre polynomial's derivative" {
            let near, far =
                sqrt ((15.0 - 2.0 * sqrt 15.0) / 33.0), sqrt ((15.0 + 2.0 * sqrt 15.0) / 33.0)

            (solve unit (polynomial 6) (evenly 12 unit)).Measure
            |> hasAtoms 1e-6 [ -1.0; -far; -near; 0.0; near; far; 1.0 ] (List.replicate 7 (1.0 / 7.0))
        }

        test "that for a quadratic on a square has Kiefer's nine points" {
            let square = Domain.box [ -1.0, 1.0; -1.0, 1.0 ]

            let quadratic =
                dOptimality (fun x -> [| 1.0; x[0]; x[1]; x[0] * x[0]; x[0] * x[1]; x[1] * x[1] |])

            let design = (solve square quadratic (evenly 4 square)).Measure
            Expect.equal design.Count 9 $"{design}"

            for x, weight in Seq.zip (points design) design.Weights do
                allClose 1e-6 (Array.map round x) x "a point of the 3 × 3 grid"
                near 1e-4 [| 0.0962; 0.0802; 0.1458 |].[int (round (abs x[0] + abs x[1]))] weight "its weight"
        }

        test "that for the Emax model has its middle dose where a domain 10,000 times as wide does not hide it" {
            let doses = Domain.interval 0.0 1000.0

            let emax =
                dOptimality (fun x -> [| 1.0; x[0] / (0.1 + x[0]); x[0] / pown (0.1 + x[0]) 2 |])

            (solve doses emax (evenly 5 (Domain.interval 0.0 10.0))).Measure
            |> hasAtoms 1e-7 [ 0.0; 0.1 * 1000.0 / 1000.2; 1000.0 ] (List.replicate 3 (1.0 / 3.0))
        }

        let scalings =
            [ 1e9, 1.0, 0.0; 1e-9, 1.0, 0.0; 1.0, 1e-8, 0.0; 1.0, 1e6, 0.0; 1.0, 1.0, 1e3 ]

        for factor, unitOfX, origin in scalings do
            test $"it does not depend on a factor of {factor:g1}, a unit of {unitOfX:g1} or an origin at {origin}" {
                let domain = Domain.interval (origin - unitOfX) (origin + unitOfX)
                let standard (x: float[]) = (x[0] - origin) / unitOfX
                let criterion = factor * dOptimality (standard >> pown >> Array.init 4)
                let design = (solveTo (1e-8 * factor) domain criterion (evenly 7 domain)).Measure
                allClose 1e-6 [ -1.0; -inner; inner; 1.0 ] (Array.map standard (points design)) "atoms"
            }

        test "each step lowers F, and its gap is that of a fine grid" {
            let criterion, start = polynomial 8, evenly 9 (Domain.interval -0.6 0.4)
            let steps = iterates unit criterion start |> Seq.take 3 |> List.ofSeq

            for before, after in List.pairwise (start :: [ for step in steps -> step.Measure ]) do
                atMost (Functional.value criterion before + 1e-9) (Functional.value criterion after) "F"

            for step in steps do
                let variation = Functional.firstVariation criterion step.Measure
                let onGrid = -9.0 - (Domain.grid 4001 unit |> Array.map variation |> Array.min)
                between (onGrid - 1e-9) (1.01 * onGrid + 1e-4) step.Report.Gap.Value.Value "gap"
        }
    ]

[<Tests>]
let tests = testList "optimal designs" designs
