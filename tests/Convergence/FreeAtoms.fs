/// Step.freeAtoms on problems with known answers.
module Iklpd.Tests.FreeAtoms

open System
open System.Threading
open Expecto
open MathNet.Numerics.LinearAlgebra
open Iklpd

let private iterates domain functional start =
    Run.iterates (Step.freeAtoms domain functional) (Schedule.geometric 1.0 4.0) start

let private solveTo gap domain functional start =
    let result =
        iterates domain functional start
        |> Run.until (Stop.gapBelow gap ||| Stop.afterSteps 25)

    Expect.isTrue result.Converged $"{result}\n{result.Measure}"
    result

let private solve = solveTo 1e-8

let private hasAtoms tolerance (atoms: float list) (weights: float list) (measure: Measure) =
    allClose tolerance atoms (Seq.concat (points measure)) $"atoms of\n{measure}"
    allClose tolerance weights measure.Weights "weights"

let private at (point: float list) = Measure.uniform [ Array.ofList point ]

/// −log det of the information matrix, whose first variation is minus the variance of the prediction.
let private dOptimality (regressors: float[] -> float[]) =
    let information (design: Measure) =
        Seq.zip (points design) design.Weights
        |> Seq.map (fun (x, w) -> let f = CreateVector.Dense(regressors x) in w * f.OuterProduct f)
        |> Seq.reduce (+)

    Functional.custom (fun design -> -log((information design).Determinant())) (fun design ->
        let inverse = (information design).Inverse()
        fun x -> let f = CreateVector.Dense(regressors x) in -f.DotProduct(inverse * f))

let private polynomial degree =
    dOptimality (fun x -> Array.init (degree + 1) (pown x[0]))

let private unit, inner = Domain.interval -1.0 1.0, 1.0 / sqrt 5.0

let private evenly count domain =
    Measure.uniform (Domain.grid count domain)

/// Minus the mutual information of Y = X + N(0, 1), by the trapezoid rule in y.
let private gaussianChannel (amplitude: float) =
    let ys = [| -amplitude - 9.0 .. 0.1 .. amplitude + 9.0 |]

    let logDensity (x: float[]) y =
        -0.5 * ((y - x[0]) ** 2.0 + log (2.0 * Math.PI))

    let divergence (input: Measure) =
        let outputs =
            ys
            |> Array.map (fun y -> log (Measure.expect (fun x -> exp (logDensity x y)) input))

        fun x ->
            Array.map2 (fun y output -> 0.1 * exp (logDensity x y) * (logDensity x y - output)) ys outputs
            |> Array.sum

    Functional.custom (fun input -> -(Measure.expect (divergence input) input)) (fun input -> divergence input >> (~-))

let private capacityAt amplitude =
    solve (Domain.interval -amplitude amplitude) (gaussianChannel amplitude) (at [ 0.3 ])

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

        for factor, unitOfX, origin in [ 1e9, 1.0, 0.0; 1e-9, 1.0, 0.0; 1.0, 1e-8, 0.0; 1.0, 1e6, 0.0; 1.0, 1.0, 1e3 ] do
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

let private others =
    [
        test "a Gaussian channel's best input has two points up to an amplitude of 1.665, and then three" {
            hasAtoms 1e-7 [ -1.66; 1.66 ] [ 0.5; 0.5 ] (capacityAt 1.66).Measure
            allClose 1e-5 [ -1.67; 0.0; 1.67 ] (Seq.concat (points (capacityAt 1.67).Measure)) "atoms"
            // By quadrature in NumPy, the best three points have a gap of 0 at 2.90, and of 4e-6 at 2.91.
            Expect.equal ((capacityAt 2.90).Measure.Count, (capacityAt 2.91).Measure.Count) (3, 4) "the next split"
            // Binary signalling at 0 dB.
            near 1e-6 0.485944 (-(capacityAt 1.0).Last.Report.Value / log 2.0) "the capacity in bits"
        }

        test "a potential puts all mass at its lowest minimum, far from the start and on an unbounded domain" {
            let wells =
                Functional.potential (fun x ->
                    pown (x[0] * x[0] - 900.0) 2 / 1e4
                    + 0.1 * pown (x[0] + 30.0) 2 / 100.0
                    + pown (x[1] - 2.0) 2)

            hasAtoms 1e-5 [ -30.0; 2.0 ] [ 1.0 ] (solve (Domain.real 2) wells (at [ 30.0; 0.0 ])).Measure
        }

        test "a potential may have a corner, be infinite in places, and meet an axis without room" {
            let v =
                Functional.potential (fun x -> if x[0] < -0.5 then infinity else abs (x[0] - 0.3) + x[1])

            hasAtoms 1e-7 [ 0.3; 2.0 ] [ 1.0 ] (solve (Domain.box [ -1.0, 1.0; 2.0, 2.0 ]) v (at [ 0.9; 2.0 ])).Measure
        }

        test "the measure of largest variance, a sum of terms, lies on the ends" {
            let minusVariance =
                Functional.interaction (fun x y -> 2.0 * x[0] * y[0])
                + Functional.potential (fun x -> -x[0] * x[0])

            hasAtoms 1e-8 [ 1.0; 4.0 ] [ 0.5; 0.5 ] (solve (Domain.interval 1.0 4.0) minusVariance (at [ 2.0 ])).Measure
        }

        test "an optimum that is not unique, with a first variation of 0, is reached" {
            let miss rho = (Measure.mean rho)[0] - 0.7

            let f =
                Functional.custom (fun rho -> miss rho ** 2.0) (fun rho -> let m = miss rho in fun x -> 2.0 * m * x[0])

            near 1e-8 0.7 (Measure.mean (solve unit f (at [ -0.2 ])).Measure).[0] "the mean"
        }

        for family in [ Samples.normal 1; Samples.normal 2; Samples.poisson ] do
            let sample = family 200 1
            let dimension, loss = sample.Region.Dimension, Functional.npmle sample.Likelihood
            let start = at (List.replicate dimension 1.0)

            test $"the NPMLE loss gets Npmle.fit's atoms with a bound, and with an estimate if disguised: {sample.Name}" {
                let fit = Npmle.fit sample.Likelihood

                let disguised =
                    Functional.custom (Functional.value loss) (Functional.firstVariation loss)

                for functional, domain, isBound in
                    [
                        loss, Domain.real dimension, true
                        loss + Functional.potential (fun _ -> 0.0), Domain.real dimension, false
                        disguised, sample.Region, false
                    ] do
                    let result = solve domain functional start
                    Expect.equal result.Last.Report.Gap.Value.IsBound isBound "the gap is a bound"
                    near 1e-8 (-fit.LogLikelihood / sample.Likelihood.TotalWeight) result.Last.Report.Value "loss"

                    hasAtoms
                        1e-4
                        (List.ofSeq (Seq.concat (points fit.Prior)))
                        (List.ofSeq fit.Prior.Weights)
                        result.Measure
            }

        test "a start at which the first variation is astronomical is left behind" {
            let likelihood = (Samples.scattered 100 1).Likelihood

            let result =
                solve
                    (Domain.real 1)
                    (2.0 * Functional.npmle likelihood + Functional.potential (fun _ -> 0.0))
                    (at [ -30.0 ])

            near
                1e-8
                (-2.0 * (Npmle.fit likelihood).LogLikelihood / likelihood.TotalWeight)
                result.Last.Report.Value
                "F"
        }

        test "a penalised NPMLE meets its optimality condition" {
            let sample, penalty =
                Samples.normal 1 300 2, (fun (x: float[]) -> 0.02 * x[0] * x[0])

            let prior =
                (solve (Domain.real 1) (Functional.npmle sample.Likelihood + Functional.potential penalty) (at [ 0.0 ]))
                    .Measure

            let d = Samples.height sample prior
            let level = 1.0 - Measure.expect penalty prior

            atMost
                (level + 1e-8)
                (Domain.grid 3000 sample.Region
                 |> Array.map (fun x -> d x - penalty x)
                 |> Array.max)
                "D − V"
        }

        test "single steps make progress without a run, and a run repeats" {
            for functional, domain, start in
                [
                    gaussianChannel 4.0, Domain.interval -4.0 4.0, at [ 0.0 ]
                    Functional.npmle (Samples.normal 1 300 1).Likelihood, Domain.real 1, at [ 0.0 ]
                ] do
                let step = Step.freeAtoms domain functional

                let last =
                    List.fold
                        (fun (last: Iterate<Measure>) _ -> Step.take step 100.0 last.Measure)
                        (Step.take step 100.0 start)
                        [ 1..5 ]

                atMost 1e-8 last.Report.Gap.Value.Value "gap"

                let values () =
                    Run.iterates step (Schedule.constant 10.0) start
                    |> Seq.take 3
                    |> Seq.map _.Report.Value
                    |> List.ofSeq

                Expect.equal (values ()) (values ()) "values"
        }

        test "a step goes on from the measure that it is given, if that is not its own last one" {
            let step =
                Step.freeAtoms unit (polynomial 3) |> Step.convert (fun _ -> at [ 2.0 ]) id

            rejects "not in the domain" (fun () ->
                Run.iterates step (Schedule.constant 1.0) (evenly 5 unit) |> Seq.item 1)
        }

        test "a cancelled step claims no gap that it has not searched for" {
            for functional, dimension in [ polynomial 3, 1; Functional.npmle (Samples.normal 3 100 1).Likelihood, 3 ] do
                let cube = Domain.box (List.replicate dimension (-1.0, 1.0))

                let step =
                    Step.freeAtoms cube functional |> Step.cancelledBy (CancellationToken true)

                let report = (Step.take step 1.0 (evenly 5 cube)).Report

                Expect.equal
                    (report.Gap, report.Solved)
                    (Some(Gap.Estimate infinity), false)
                    "gap, and whether it was solved"
        }

        test "what cannot work is refused, with the reason" {
            let run domain functional start () =
                iterates domain functional start |> Run.until (Stop.afterSteps 60)

            let flat = Functional.potential (fun _ -> 0.0)
            rejects "entropy" (fun () -> Step.freeAtoms unit (flat + 0.1 * Functional.entropy))

            rejects "density" (fun () ->
                Step.freeAtoms unit (Functional.internalEnergy (fun x -> x * x) ((*) 2.0) (fun _ -> 2.0)))

            rejects "not in the domain" (run unit flat (at [ 2.0 ]))
            rejects "not in the domain" (run unit flat (at [ 0.0; 0.0 ]))
            rejects "more atoms" (run unit (polynomial 3) (at [ 0.0 ]))
            rejects "no minimum" (run (Domain.real 1) (Functional.potential (fun x -> x[0])) (at [ 0.0 ]))
            rejects "NaN" (run unit (Functional.custom (fun _ -> 0.0) (fun _ x -> sqrt x[0])) (at [ 0.5 ]))

            rejects "matrix" (fun () ->
                Step.freeAtoms unit (Functional.npmle (Likelihood.ofMatrix [| [| 1.0; 2.0 |] |]) + flat))
        }
    ]

[<Tests>]
let tests = testList "free atoms" (designs @ others)
