/// A run never says that it converged in error: it finds the optimum, gives a counterexample, or says why it stalled.
module Iklpd.Tests.Verdicts

open Expecto
open Iklpd
open Iklpd.Tests.MomentConstraints

let private grid reach =
    Measure.ofDensity 101 (Domain.interval -reach reach) (fun _ -> 0.0)

let private miss (rho: Measure) = (Measure.mean rho)[0] - 1.0

let private withSlope factor =
    Functional.custom (fun rho -> miss rho ** 2.0) (fun rho -> let slope = factor * miss rho in fun x -> slope * x[0])

let private normal = Functional.klToDensity (fun x -> -0.5 * x[0] * x[0])

let private counterexampleOf (run: unit -> RunResult<Measure>) =
    try
        failtest $"No error, but {run ()}"
    with :? CounterexampleException as error ->
        error.Counterexample

[<Tests>]
let tests =
    testList
        "verdicts"
        [
            test "a functional that is not convex gives a counterexample, which holds" {
                let f = Functional.interaction (fun x y -> -10.0 * x[0] * y[0]) + Functional.entropy
                let found = counterexampleOf (fun () -> solve (Step.exact f) (grid 1.0))
                let a, b = found.Measures[0], found.Measures[1]
                let variation = Functional.firstVariation f a

                near
                    1e-9
                    (Functional.value f a + Measure.expect variation b - Measure.expect variation a)
                    found.Left
                    "the tangent"

                near 1e-9 (Functional.value f b) found.Right "F(b)"
                Expect.isGreaterThan found.Left found.Right "the sides"
            }

            test "a concave part that entropy makes up for is no error, and its gap is no bound" {
                let result =
                    solve
                        (Step.exact (Functional.interaction (fun x y -> -0.5 * x[0] * y[0]) + Functional.entropy))
                        (grid 1.0)

                Expect.isTrue (result.Converged && result.Last.Report.Gap.Value.IsEstimate) $"{result}"
            }

            test "a first variation that is half or twice the true one is an error, and the true one is none" {
                for factor in [ 1.0; 4.0 ] do
                    counterexampleOf (fun () -> solve (Step.exact (withSlope factor + normal)) (grid 5.0))
                    |> ignore

                    counterexampleOf (fun () ->
                        FreeAtoms.minimise
                            1e-8
                            (Domain.interval -5.0 5.0)
                            (withSlope factor + Functional.potential (fun x -> x[0] * x[0])))
                    |> ignore

                near
                    5e-7
                    -0.585598
                    (solve (Step.exact (withSlope 2.0 + normal)) (grid 5.0)).Last.Report.Value
                    "the minimum"
            }

            test "a concave Φ is an error on free atoms" {
                counterexampleOf (fun () ->
                    Functional.ofMoments id (fun m -> -((m[0] - 0.1) ** 2.0))
                    |> FreeAtoms.minimise 1e-8 (Domain.interval -1.0 1.0))
                |> ignore
            }

            test "a potential with ridges in ten dimensions is minimised, on floats and on Reals" {
                for f in
                    [
                        Functional.potential (fun x ->
                            abs (x[0] - 1.0) + 10.0 * Array.sumBy (fun y -> abs (y - x[0])) x)
                        Functional.differentiablePotential (fun x ->
                            abs (x[0] - 1.0) + 10.0 * Array.sumBy (fun (y: Real) -> abs (y - x[0])) x)
                    ] do
                    let result =
                        solve (Step.freeAtoms (Domain.real 10) f) (Measure.uniform [ Array.zeroCreate 10 ])

                    Expect.isTrue result.Converged $"{result}"
                    near 1e-8 0.0 result.Last.Report.Value "the minimum"
            }

            test "a kink of Φ is rounded off" {
                // The mean sticks at 0.5, where the variance is 0.
                Functional.ofMoments (fun x -> [| x[0]; x[0] * x[0] |]) (fun m -> 3.0 * abs (m[0] - 0.5) + m[1])
                |> ReadyProblems.reaches 0.25 (Domain.interval -1.0 1.0)
                |> ignore
            }

            test "a kink in a black box ends the run early, with the reason" {
                let f =
                    Functional.custom (miss >> abs) (fun rho ->
                        let side = if miss rho < 0.0 then -1.0 else 1.0 in fun x -> side * x[0])

                let result =
                    5.0 * f + Functional.potential (fun x -> x[0] * x[0])
                    |> FreeAtoms.minimise 1e-8 (Domain.interval -3.0 3.0)

                Expect.equal result.Reason StopReason.Stalled $"{result}"
                Expect.stringContains result.Last.Report.Obstacle.Value "kink" "the reason"
                Expect.isLessThan result.Last.Index 20 "the steps"
            }

            test "Check.functional raises no false alarm near singular matrices" {
                let like = Measure.uniform (Domain.grid 21 (Domain.interval -1.0 1.0))

                for seed in 1..3 do
                    for f in
                        [
                            yield OptimalDesigns.polynomial 3
                            for criterion in [ OptimalDesign.d; OptimalDesign.a; OptimalDesign.e ] ->
                                criterion (ReadyProblems.polynomial 3)
                        ] do
                        Expect.isNone (Check.functional seed like f) $"seed {seed}"
            }
        ]
