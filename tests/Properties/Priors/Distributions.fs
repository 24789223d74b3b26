/// A prior's density, CDF, quantiles, moments and draws, against closed forms.
module Iklpd.Tests.PriorDistributions

open Expecto
open Iklpd
open MathNet.Numerics.Distributions

let private evenly (parts: Prior list) =
    Prior.mix [ for part in parts -> 1.0, part ]

let private agrees tolerance (prior: Prior) (truth: IContinuousDistribution) =
    close tolerance truth.Mean (Prior.mean 0 prior) "the mean"
    close tolerance truth.StdDev (Prior.sd 0 prior) "the sd"

    for p in [ 1e-4; 0.3; 0.5; 0.99 ] do
        let cut = Prior.quantile 0 p prior
        near tolerance p (truth.CumulativeDistribution cut) "a quantile"
        near tolerance p (Prior.cdf 0 cut prior) "the CDF"
        close 1e-12 (truth.Density cut) (Prior.density [| cut |] prior) "the density"

let private spiked = evenly [ Prior.point [| 0.0 |]; Prior.normal 3.0 0.5 ]

let private tilted =
    Prior.gaussian [| 1.0; -1.0 |] [ [| 2.0; 1.0 |]; [| 0.0; 1.0 |] ]

let private cases =
    [
        test "normal, uniform and log-normal priors" {
            agrees 1e-12 (Prior.normal 1.0 2.0) (Normal(1.0, 2.0))
            agrees 1e-6 (Prior.uniform -1.0 4.0) (ContinuousUniform(-1.0, 4.0))

            for sd in [ 0.1; 1.0; 6.0 ] do
                agrees 1e-5 (Prior.logNormal -1.0 sd) (LogNormal(-1.0, sd))

            let rates = Prior.logNormal 0.0 1.0

            allClose
                0.0
                [ 0.0; 0.0; 1.0 ]
                [
                    Prior.density [| 0.0 |] rates
                    Prior.cdf 0 -1.0 rates
                    Prior.cdf 0 infinity rates
                ]
                "the ends"
        }

        test "the moments of a uniform component on the log scale, on either side of its bound" {
            for side, link in [ 1.0, { Low = 1.0; High = infinity }; -1.0, { Low = -infinity; High = 1.0 } ] do
                let part = Component.uniform 1.0 (side * 1.5 - 1.5) (side * 1.5 + 1.5)

                let prior =
                    Prior(PriorForm.Product [| UnivariatePrior.ofComponents link [| part |] |])

                let first, second = (exp 3.0 - 1.0) / 3.0, (exp 6.0 - 1.0) / 6.0
                close 1e-12 (1.0 + side * first) (Prior.mean 0 prior) "the mean"
                close 1e-12 (sqrt (second - first * first)) (Prior.sd 0 prior) "the sd"
        }

        test "a logit-normal prior" {
            let prior = Prior.logitNormal 0.0 1.5
            near 1e-6 0.5 (Prior.mean 0 prior) "the mean"
            near 1e-6 (Normal.CDF(0.0, 1.5, log 4.0)) (Prior.cdf 0 0.8 prior) "the CDF"
            close 1e-12 (Normal.PDF(0.0, 1.5, log 4.0) / 0.16) (Prior.density [| 0.8 |] prior) "the density"
        }

        test "point masses are apart from the density, and inside the CDF" {
            let atoms =
                Prior.ofMeasure (Measure.create [ [| 0.0; 1.0 |]; [| 0.0; 3.0 |]; [| 2.0; 3.0 |] ] [ 1.0; 1.0; 2.0 ])

            allClose
                1e-8
                [ 0.5; 0.5; 0.0; 0.0; 3.0; 0.5 * Normal.PDF(3.0, 0.5, 3.0) ]
                [
                    Prior.massAt 0 0.0 spiked
                    Prior.cdf 0 0.0 spiked
                    Prior.cdf 0 -1e-9 spiked
                    Prior.quantile 0 0.4 spiked
                    Prior.quantile 0 0.75 spiked
                    Prior.density [| 3.0 |] spiked
                ]
                "a spike and a slab"

            allClose
                1e-12
                [ 0.75; 0.25; 2.5; 0.5; 0.0 ]
                [
                    Prior.massAt 1 3.0 atoms
                    Prior.cdf 1 1.0 atoms
                    Prior.mean 1 atoms
                    Prior.covariance 0 1 atoms
                    Prior.density [| 0.0; 1.0 |] atoms
                ]
                "atoms"
        }

        test "a Gaussian has a joint density only if it has full rank, and always has margins" {
            let byFactors = Normal.PDF(1.0, 2.0, 2.0) * Normal.PDF(-0.5, 1.0, 0.3)
            let line = Prior.gaussian [| 0.0; 0.0 |] [ [| 0.3; 0.7 |] ]
            close 1e-12 byFactors (Prior.density [| 2.0; 0.3 |] tilted) "the density"
            close 1e-12 2.0 (Prior.covariance 0 1 tilted) "the covariance"
            Expect.equal (Prior.density [| 0.3; 0.7 |] line) 0.0 "on a line"
            agrees 1e-12 (Prior.marginal 1 tilted) (Normal(-1.0, sqrt 2.0))
            agrees 1e-12 (Prior.marginal 1 line) (Normal(0.0, 0.7))
        }

        test "draws follow the CDF and the covariance, and depend on the seed alone" {
            let product = Prior.independent [ spiked; Prior.logNormal 0.0 0.5 ]

            let atoms =
                Prior.ofMeasure (Measure.create [ [| 0.0; 0.0 |]; [| 2.0; 3.0 |] ] [ 1.0; 3.0 ])

            for prior in [ tilted; product; atoms ] do
                let draws = Prior.draws 20_000 1 prior
                Expect.equal (Prior.draws 5 1 prior) draws[..4] "the same seed"

                for k, at in [ 0, 0.0; 0, 2.5; 1, 0.8 ] do
                    near
                        0.015
                        (Prior.cdf k at prior)
                        (draws |> Array.averageBy (fun draw -> if draw[k] <= at then 1.0 else 0.0))
                        "the CDF"

                let moment = draws |> Array.averageBy (fun draw -> draw[0] * draw[1])

                near
                    0.1
                    (Prior.covariance 0 1 prior + Prior.mean 0 prior * Prior.mean 1 prior)
                    moment
                    "the cross moment"
        }

        test "a product of points and normals mixes like any other prior" {
            let product = Prior.independent [ spiked; Prior.normal 1.0 2.0 ]
            let data = Dataset.create (Samples.normal 2 5 1).Likelihood

            let densities prior =
                [ for row in Prior.posteriors prior data -> exp row.LogMarginal ]

            allClose
                1e-12
                (List.map2 (fun a b -> 0.25 * a + 0.75 * b) (densities product) (densities tilted))
                (densities (Prior.mix [ 1.0, product; 3.0, tilted ]))
                "the marginal densities"

            rejects "only points, normals" (fun () ->
                evenly [ tilted; Prior.independent [ spiked; Prior.uniform 0.0 1.0 ] ])

            rejects "more than" (fun () -> evenly (List.replicate 2 (Prior.independent (List.replicate 14 spiked))))
        }

        test "bad questions are refused" {
            rejects "from 0 to 1" (fun () -> Prior.massAt 2 0.0 tilted)
            rejects "from 0 to 1" (fun () -> Prior.mean -1 tilted)
            rejects "1 coordinates" (fun () -> Prior.density [| 0.0 |] tilted)
            rejects "between 0 and 1" (fun () -> Prior.quantile 0 1.5 tilted)

            rejects "estimates" (fun () ->
                Dataset.create (Likelihood.normal [| 1.0 |] (Same 1.0))
                |> Dataset.withErrorDf [ Same 3.0 ]
                |> Prior.posteriors spiked)
        }

        test "priors that do not go together, or with the rows, are refused" {
            rejects "one scale" (fun () -> evenly [ Prior.normal 0.0 1.0; Prior.logNormal 0.0 1.0 ])
            rejects "one dimension" (fun () -> evenly [ Prior.normal 0.0 1.0; Prior.point [| 0.0; 0.0 |] ])
            rejects "positive weight" (fun () -> Prior.mix [])

            rejects "domain" (fun () ->
                Prior.posteriors (Prior.normal 0.0 1.0) (Dataset.create (Likelihood.poisson [| 1.0 |] (Same 1.0))))

            rejects "domain" (fun () ->
                Shrink.fitWith
                    (ShrinkOptions.nullAt -1.0 ShrinkOptions.defaults)
                    (Dataset.create (Likelihood.poisson [| 1.0 |] (Same 1.0))))
        }
    ]

[<Tests>]
let tests = testList "Priors as distributions" cases
