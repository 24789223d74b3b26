module Iklpd.Tests.NpmleSolver

open System
open System.Threading
open Expecto
open Iklpd

let private converged likelihood =
    let fit = Npmle.fit likelihood
    Expect.isTrue fit.Converged $"{fit}"
    fit

/// D ≤ 1 everywhere, checked at random with textbook densities, is what makes a measure the NPMLE.
let private isOptimal (sample: Samples.Sample) =
    let fit, random = converged sample.Likelihood, Random 5
    let height = Samples.height sample fit.Prior
    close 1e-12 (Samples.logLikelihood sample fit.Prior) fit.LogLikelihood "log-likelihood"
    Expect.equal fit.Gap.IsBound (sample.Region.Dimension <= 2 && sample.Name <> "custom") "the gap is a bound"

    for atom in points fit.Prior do
        near 1e-6 1.0 (height atom) "D at an atom"

    for _ in 1..3000 do
        atMost (1.0 + 1e-6) (height (Samples.somewhere random sample.Region)) "D"

let private ignoresUnits dimension (unit: float) (origin: float) =
    let columns = Samples.normalColumns dimension 300 (Random 2)

    let plain =
        converged (Likelihood.multivariateNormal [ for x, se in columns -> x, Each se ])

    let moved =
        [
            for x, se in columns -> x |> Array.map (fun x -> (x + origin) * unit), Each(Array.map ((*) unit) se)
        ]
        |> Likelihood.multivariateNormal
        |> converged

    near 1e-5 plain.LogLikelihood (moved.LogLikelihood + 300.0 * float dimension * log unit) "log-likelihood"
    allClose 1e-5 plain.Prior.Weights moved.Prior.Weights "weights"

    allClose
        1e-5
        (Seq.concat (points plain.Prior))
        (Seq.concat (points moved.Prior) |> Seq.map (fun t -> t / unit - origin))
        "atoms"

[<Tests>]
let tests =
    testList
        "NPMLE"
        [
            for family in Samples.all do
                let sample = family 150 7
                test $"is optimal for {sample.Name}" { isOptimal sample }

            for dimension in [ 1; 2 ] do
                for unit, origin in [ 1e-150, 0.0; 1e120, 0.0; 1.0, 1e7; 3e-5, -2e4 ] do
                    test $"does not depend on unit {unit:g1} or origin {origin} in {dimension}-D" {
                        ignoresUnits dimension unit origin
                    }

            test "is the same to the last bit for any number of threads" {
                let likelihood = (Samples.normal 2 6000 1).Likelihood

                let bits threads =
                    let fit = converged (Likelihood.withThreads threads likelihood)
                    points fit.Prior, List.ofSeq fit.Prior.Weights, fit.LogLikelihood, fit.Gap

                let single = bits 1
                Expect.all [ 1; 2; 7 ] (fun threads -> bits threads = single) "equal fits"
            }

            test "takes weights as frequencies" {
                let repeated =
                    converged (Likelihood.poisson [| 0.0; 0.0; 0.0; 7.0; 7.0; 2.0 |] (Same 1.0))

                let weighted =
                    Likelihood.poisson [| 0.0; 7.0; 2.0; 90.0 |] (Same 1.0)
                    |> Likelihood.withWeights [| 3.0; 2.0; 1.0; 0.0 |]

                close 1e-12 repeated.LogLikelihood (converged weighted).LogLikelihood "log-likelihood"
            }

            test "gives a caller's own normal density the built-in fit" {
                let x, se = (Samples.normalColumns 1 200 (Random 4))[0]

                let density (x, se) (t: float[]) =
                    MathNet.Numerics.Distributions.Normal.PDFLn(t[0], se, x)

                let own, builtIn =
                    converged (Likelihood.custom (Domain.real 1) density (Array.zip x se)),
                    converged (Likelihood.normal x (Each se))

                near 1e-7 builtIn.LogLikelihood own.LogLikelihood "log-likelihood"
                allClose 1e-4 builtIn.Prior.Weights own.Prior.Weights "weights"
            }

            test "stays inside a smaller domain" {
                let sample = Samples.normal 1 200 3
                let fit = converged (Likelihood.within (Domain.interval 0.0 1.0) sample.Likelihood)
                let atoms = Array.concat (points fit.Prior)
                Expect.equal (Array.min atoms, Array.max atoms) (0.0, 1.0) "outermost atoms"

                atMost
                    (1.0 + 1e-6)
                    (Domain.grid 500 (Domain.interval 0.0 1.0)
                     |> Array.map (Samples.height sample fit.Prior)
                     |> Array.max)
                    "D"
            }

            for family, count in [ Samples.normal 1, 300; Samples.normal 2, 25; Samples.binomial, 11 ] do
                let sample = family 400 9

                test $"is optimal on a fixed grid for {sample.Name}" {
                    let grid = Domain.grid count sample.Region

                    let fit =
                        Npmle.fitWith (NpmleOptions.defaults |> NpmleOptions.onGrid grid) sample.Likelihood

                    Expect.isTrue fit.Converged "converged"
                    Expect.all (points fit.Prior) (fun atom -> Array.contains atom grid) "atoms on the grid"
                    let gap = grid |> Array.map (Samples.height sample fit.Prior) |> Array.max |> log
                    between (gap - 1e-14) 1e-6 fit.Gap.Value "gap"
                }

            test "fits a matrix like the grid, from logarithms too, with zero columns and a warm start with zeros" {
                let sample = Samples.normal 1 500 2
                let grid = Domain.grid 60 sample.Region

                let expected =
                    Npmle.fitWith (NpmleOptions.defaults |> NpmleOptions.onGrid grid) sample.Likelihood

                let logs =
                    Array.init 500 (fun i -> Array.append (Array.map (sample.LogDensity i) grid) [| -infinity |])

                let warm =
                    NpmleOptions.startFrom (
                        Measure.ofWeights (Array.init 61 (fun j -> if j % 60 = 0 then 1.0 else 0.0))
                    )

                for likelihood, change in
                    [
                        Likelihood.ofLogMatrix logs, id
                        Likelihood.ofMatrix (Array.map (Array.map exp) logs), warm
                    ] do
                    let fit =
                        Npmle.fitWith (change NpmleOptions.defaults) (Likelihood.withWeights sample.Weights likelihood)

                    Expect.isTrue (fit.Converged && fit.Gap.IsBound) "converged with a bound"
                    near 1e-4 expected.LogLikelihood fit.LogLikelihood "log-likelihood"
                    allClose 5e-3 (Seq.append expected.GridWeights [ 0.0 ]) fit.GridWeights "weights"
            }

            test "ends at once when started from its optimum" {
                let likelihood = (Samples.normal 2 2000 1).Likelihood

                Expect.equal
                    (Npmle.fitWith
                        (NpmleOptions.startFrom (converged likelihood).Prior NpmleOptions.defaults)
                        likelihood)
                        .Rounds
                    1
                    "rounds"
            }

            test "reaches a gap of 1e-11 when asked" {
                let fit =
                    Npmle.fitWith
                        (NpmleOptions.defaults |> NpmleOptions.tolerance 1e-11)
                        (Samples.normal 2 500 1).Likelihood

                Expect.isTrue (fit.Converged && fit.Gap.IsBound) $"{fit}"
            }

            test "says why it did not converge, and its gap still holds" {
                let likelihood = (Samples.normal 2 2000 1).Likelihood
                let optimum = (converged likelihood).LogLikelihood

                for change, reason in
                    [
                        NpmleOptions.maxRounds 1, StopReason.StepLimit
                        NpmleOptions.tolerance 1e-30, StopReason.Stalled
                        NpmleOptions.cancelledBy (CancellationToken true), StopReason.Cancelled
                    ] do
                    let run () =
                        Npmle.fitWith (change NpmleOptions.defaults) likelihood

                    let fit = if reason.IsCancelled then bestOf run else run ()
                    Expect.equal (fit.Reason, fit.Converged, fit.Gap.IsBound) (reason, false, true) "outcome"
                    atMost (likelihood.TotalWeight * fit.Gap.Value + 1e-9) (optimum - fit.LogLikelihood) "shortfall"
            }
        ]
