/// Step.freeAtoms on other functionals than designs, and as a step of a run.
module Iklpd.Tests.FreeAtoms

open System
open System.Threading
open Expecto
open Iklpd
open Iklpd.Tests.OptimalDesigns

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

let private cases =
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

            test $"the NPMLE loss gets Npmle.fit's atoms with a bound, or an estimate if disguised: {sample.Name}" {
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
let tests = testList "free atoms" cases
