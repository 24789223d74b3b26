/// A flow that stops where held-out rows are most likely.
module Iklpd.Tests.HeldOutStops

open System
open Expecto
open Iklpd
open Iklpd.Flows

let private brief =
    FlowNpmle.options
    |> FlowOptions.particles 512
    |> FlowOptions.iterations (fun _ -> 60)

let private heldOut = FlowNpmle.fitHeldOutWith brief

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
        "held-out flows"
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

            test "it names too few rows" {
                rejects "too few" (fun () -> heldOut (Likelihood.normal [| 1.0; nan |] (Same 1.0)))
            }
        ]
