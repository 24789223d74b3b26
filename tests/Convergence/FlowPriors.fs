/// A flow as the prior of some rows.
module Iklpd.Tests.FlowPriors

open Expecto
open Iklpd
open Iklpd.Flows

[<Tests>]
let tests =
    testList
        "flow priors"
        [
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

            test "a mixture resolves precise counts, and keeps to an upper bound" {
                let under kind mean =
                    Flow.normalFor
                        [ Parameter.vector "θ" 2 kind ]
                        (Architecture.Mixture 1)
                        1
                        [| mean; mean |]
                        [| 1.0; 1.0 |]

                let counts = Likelihood.multivariatePoisson [ [ 4e8 ], Same 1e8; [ 1e8 ], Same 1e8 ]
                let row = Seq.head (FlowNpmle.posteriors (under Constraint.Positive 0.0) counts)

                allClose
                    2e-5
                    [ 4.0; 2e-4; 1.0; 1e-4 ]
                    [ row.Mean 0; row.Sd 0; row.Mean 1; row.Sd 1 ]
                    "the means and sds"

                let vague = Likelihood.multivariateNormal [ [ 0.0 ], Same 1e6; [ 0.0 ], Same 1e6 ]

                let free =
                    Seq.head (FlowNpmle.posteriors (under (Constraint.Interval(-infinity, 5.0)) 1.0) vague)

                near 0.1 (5.0 - exp 1.0) (free.Quantile(0, 0.5)) "the median"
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

                rejects "dimensions" (fun () ->
                    FlowNpmle.posteriors
                        prior
                        (Likelihood.multivariateNormal [ [| 1.0 |], Same 1.0; [| 2.0 |], Same 1.0 ]))
            }
        ]
