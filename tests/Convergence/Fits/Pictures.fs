/// What the pictures are made of.
module Iklpd.Tests.Pictures

open System
open Expecto
open Iklpd
open Iklpd.Plots

let private counts factor =
    let random = Random 1

    let rows =
        Array.init 4000 (fun _ -> factor * Sampling.poisson (exp (1.0 + 1.5 * Samples.gaussian random)) random)

    Likelihood.poisson rows (Same 1.0)

let private view (fitted: Likelihood) (shown: Likelihood) =
    FitView(Npmle.fit fitted, Dataset.create shown)

let private replicatesOf (row: Likelihood) = ((view row row).Replicates()).[0]

[<Tests>]
let tests =
    testList
        "pictures"
        [
            test "a good fit of skewed counts has the heights of the bars" {
                let own = view (counts 1.0) (counts 1.0)
                let histogram = Histogram.Of(own, own.Replicates())
                between 12.0 50.0 (float (histogram.Observed |> Array.filter ((<) 0.01)).Length) "the bars"
                allClose 0.015 histogram.Observed histogram.Expected "the heights"
            }

            test "the bulk of heavy tails fills many bars" {
                let random = Random 2

                let values =
                    Array.init 5000 (fun _ -> Samples.gaussian random / Samples.gaussian random)

                let edges = Scale.Of(values).Edges 50
                between 8.0 50.0 (float (edges |> Array.filter (fun edge -> abs edge < 3.0)).Length) "the edges"
            }

            for factor, least, most in [ 1.0, 0.0, 0.02; 2.0, 0.1, 1.0 ] do
                test $"calibration tells whether a fit suits counts {factor} times as large" {
                    let own = view (counts 1.0) (counts factor)

                    own.Replicates()
                    |> Array.mapi (fun i draws -> struct (own.X[0][i], draws[0], 1.0))
                    |> CalibrationPanel.SharesBelow
                    |> Array.mapi (fun level share -> abs (share - float level / 100.0))
                    |> Array.max
                    |> fun worst -> between least most worst "the largest excess"
                }

            for row, mean, variance in
                [
                    Likelihood.normal [| 30.0 |] (Same 2.0), 30.0, 4.0
                    Likelihood.studentT [| 30.0 |] (Same 1.0) (Same 10.0), 30.0, 1.25
                    Likelihood.gamma [| 30.0 |] (Same 9.0), 30.0, 100.0
                    Likelihood.chiSquared [| 30.0 |] (Same 18.0), 30.0, 100.0
                    Likelihood.poisson [| 30.0 |] (Same 3.0), 30.0, 30.0
                    Likelihood.poisson [| 4e9 |] (Same 1.0), 4e9, 4e9
                    Likelihood.truncatedPoisson [| 2.0 |] (Same 1.0), 2.0, 1.1872
                    Likelihood.binomial [| 300.0 |] (Same 1000.0), 300.0, 210.0
                    Likelihood.weibull [| 3.0 |] (Same 2.0) (Same 1.0), 1.5 * sqrt Math.PI, 9.0 - 2.25 * Math.PI
                    Likelihood.multivariatePoisson [ [| 7.0 |], Same 2.0; [| 1.0 |], Same 1.0 ], 7.0, 7.0
                ] do
                test $"replicates have the moments of {row.Family.Name} rows with mean {mean}" {
                    let draws = (replicatesOf row)[0]
                    near (0.01 * sqrt variance) mean (Array.average draws) "the mean"
                    near 0.02 1.0 (Array.averageBy (fun draw -> pown (draw - mean) 2) draws / variance) "the variance"
                }

            test "replicates have the correlation of the errors" {
                let row =
                    Likelihood.correlatedNormal [ [| 0.0 |]; [| 0.0 |] ] [ Same 4.0; Same 1.2; Same 1.0 ]

                near
                    0.02
                    1.2
                    (replicatesOf row |> Array.transpose |> Array.averageBy (fun x -> x[0] * x[1]))
                    "the covariance"
            }
        ]
