/// A flow that stops on held-out rows, and a flow as a prior.
module Iklpd.Tests.FlowPriors

open System
open System.Threading
open Expecto
open Iklpd
open Iklpd.Flows

let private brief =
    FlowNpmle.options
    |> FlowOptions.particles 512
    |> FlowOptions.iterations (fun _ -> 60)

let private heldOut =
    FlowNpmle.fitHeldOutReporting brief ignore CancellationToken.None

/// θ ~ N(0, 2²) in each of two coordinates, with errors of 1/2.
let private table rows seed =
    let random = Random seed

    let theta =
        Array.init 2 (fun _ -> Array.init rows (fun _ -> 2.0 * Samples.gaussian random))

    theta,
    Likelihood.multivariateNormal
        [
            for column in theta -> column |> Array.map (fun t -> t + 0.5 * Samples.gaussian random), Same 0.5
        ]

[<Tests>]
let tests =
    testList
        "flow priors"
        [
            test "the held-out stop beats the NPMLE on fresh rows, and its intervals cover" {
                let _, likelihood = table 500 1
                let theta, fresh = table 2000 2
                let result = heldOut likelihood

                let score rho =
                    Likelihood.logLikelihood fresh rho / 2000.0

                let truth = -log(2.0 * Math.PI * Math.E * 4.25)
                Expect.isTrue result.Converged "converged"
                Expect.equal result.Reports.Length result.Last.Index "the reports are those of the last run"
                near 0.06 truth (score (Flow.toMeasure 8192 1 result.Measure)) "the fresh log-likelihood"
                atMost (truth - 0.1) (score (Npmle.fit likelihood).Prior) "that of the NPMLE"

                let covers (t: float) (row: RowPosterior) =
                    if row.Quantile(0, 0.025) <= t && t <= row.Quantile(0, 0.975) then
                        1.0
                    else
                        0.0

                between
                    0.93
                    0.97
                    (Seq.map2 covers theta[0] (FlowNpmle.posteriors result.Measure fresh)
                     |> Seq.average)
                    "coverage"
            }

            test "it goes further where the prior is on atoms" {
                let random = Random 1
                let x = Array.init 1000 (fun i -> 6.0 * float (i % 2) + Samples.gaussian random)
                let smooth = Array.init 1000 (fun _ -> 3.0 * Samples.gaussian random)

                let steps rows =
                    (heldOut (Likelihood.normal rows (Same 1.0))).Last.Index

                Expect.isGreaterThan (steps x) (steps smooth) "steps"
            }

            test "it names too few rows, and can be cancelled" {
                rejects "too few" (fun () -> heldOut (Likelihood.normal [| 1.0; nan |] (Same 1.0)))

                let result =
                    FlowNpmle.fitHeldOutReporting brief ignore (CancellationToken true) (snd (table 50 1))

                Expect.equal result.Reason StopReason.Cancelled "the reason"
            }

            // N(1, 2²) as a prior for x = 3 ± se.
            for architecture, se in
                [
                    Architecture.Mixture 1, 1e-6
                    Architecture.Mixture 1, 1.0
                    Architecture.Spline(1, 2), 1.0
                ] do
                test $"{architecture} as a prior gives the normal posterior at an error of {se}" {
                    let prior = Flow.normal architecture 1 [| 1.0; 0.0 |] [| 2.0; 1.0 |]
                    let rows = Likelihood.multivariateNormal [ [| 3.0 |], Same se; [| 0.0 |], Same 1.0 ]

                    let row, share =
                        Seq.exactlyOne (FlowNpmle.posteriors prior rows), 4.0 / (4.0 + se * se)

                    near (1e-3 * se) (1.0 + 2.0 * share) (row.Mean 0) "mean"
                    near (1e-3 * se) (se * sqrt share) (row.Sd 0) "sd"
                }

            test "a flow is a prior for counts, if it keeps to their domain" {
                let rows = Likelihood.poisson [| 4.0 |] (Same 1.0)

                let prior =
                    Flow.normalFor
                        [ Parameter.scalar "rate" Constraint.Positive ]
                        (Architecture.Mixture 1)
                        1
                        [| 0.0 |]
                        [| 1.0 |]

                let moment power =
                    Array.sumBy (fun u -> exp (-0.5 * u * u - exp u + (4.0 + power) * u)) [| -8.0 .. 0.01..8.0 |]

                near 2e-3 (moment 1.0 / moment 0.0) ((Seq.head (FlowNpmle.posteriors prior rows)).Mean 0) "mean"

                rejects "domain" (fun () ->
                    FlowNpmle.posteriors (Flow.normal (Architecture.Mixture 1) 1 [| 0.0 |] [| 1.0 |]) rows)

                rejects "dimensions" (fun () -> FlowNpmle.posteriors prior (snd (table 5 1)))
            }
        ]
