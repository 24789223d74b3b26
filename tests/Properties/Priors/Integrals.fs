/// Posteriors under continuous priors, in closed form and by quadrature, against plain sums over fine grids.
module Iklpd.Tests.PriorIntegrals

open System
open Expecto
open Iklpd
open MathNet.Numerics.Distributions

let private under prior likelihood =
    Prior.posteriors prior (Dataset.create likelihood) |> Array.ofSeq

/// Checks a posterior against the midpoint rule in u, where θ = back u and the prior has the given density in u.
let private agreesWithGrid
    (low, high)
    (back: float -> float)
    density
    (point, pointMass)
    logLikelihood
    (row: RowPosterior)
    =
    let step = (high - low) / 40_000.0
    let us = Array.init 40_000 (fun j -> low + (float j + 0.5) * step)
    let thetas = Array.append (Array.map back us) [| point |]

    let masses =
        Array.append (us |> Array.map (fun u -> step * density u)) [| pointMass |]

    let joint =
        Array.map2 (fun mass theta -> if mass = 0.0 then 0.0 else mass * exp (logLikelihood theta)) masses thetas

    let total = Array.sum joint

    let expect f =
        (Array.map2 (fun mass theta -> mass * f theta) joint thetas |> Array.sum)
        / total

    let mean = expect id
    let sd = sqrt (expect (fun theta -> pown (theta - mean) 2))
    near 1e-5 (log total) row.LogMarginal "the log marginal"
    near (1e-4 * sd) mean (row.Mean 0) "the mean"
    near (1e-4 * sd) sd (row.Sd 0) "the sd"

    let edge =
        back (low + step * float (us |> Array.findIndex (fun u -> back u > mean)))

    near 1e-5 (expect (fun theta -> if theta < edge then 1.0 else 0.0)) (row.Below(0, edge)) "the mass below"

    for p in [ 0.001; 0.025; 0.5; 0.975 ] do
        let cut = row.Quantile(0, p)
        between (row.Below(0, cut) - 1e-6) (1.0 - row.Above(0, cut) + 1e-6) p $"the level of the {p} quantile"

let private evenly (parts: Prior list) =
    Prior.mix [ for part in parts -> 1.0, part ]

let private univariate =
    [
        property 15 "normal and uniform components beside a point mass, under normal and Student rows" (fun seed ->
            let random = Random(seed: int)
            let mean, sd = 2.0 * Samples.gaussian random, exp (Samples.gaussian random * 0.5)
            let x, se = 3.0 * Samples.gaussian random, 0.3 + 2.0 * random.NextDouble()
            let normal = Prior.normal mean sd, (fun u -> Normal.PDF(mean, sd, u))

            for other, density in
                [
                    Prior.normal 0.5 0.05, (fun u -> Normal.PDF(0.5, 0.05, u))
                    Prior.uniform -1.0 2.0, (fun u -> if -1.0 < u && u < 2.0 then 1.0 / 3.0 else 0.0)
                ] do
                let prior = evenly [ Prior.point [| 0.0 |]; fst normal; other ]

                let check =
                    agreesWithGrid (-40.0, 40.0) id (fun u -> (snd normal u + density u) / 3.0) (0.0, 1.0 / 3.0)

                check (fun theta -> Normal.PDFLn(theta, se, x)) (under prior (Likelihood.normal [| x |] (Same se))).[0]

                check
                    (fun theta -> StudentT.PDFLn(theta, se, 3.0, x))
                    (under prior (Likelihood.studentT [| x |] (Same se) (Same 3.0))).[0])

        property 5 "components on the log and logit scales, under every family of one parameter" (fun seed ->
            let logistic u = 1.0 / (1.0 + exp -u)

            for make, priorOf, back in
                [
                    Samples.poisson, Prior.logNormal, exp
                    Samples.truncatedPoisson, Prior.logNormal, exp
                    Samples.chiSquared, Prior.logNormal, exp
                    Samples.binomial, Prior.logitNormal, logistic
                ] do
                let sample = make 4 seed

                let density u =
                    (Normal.PDF(-1.0, 1.2, u) + Normal.PDF(0.7, 0.1, u)) / 3.0

                under (evenly [ priorOf -1.0 1.2; priorOf 0.7 0.1; Prior.point [| 0.5 |] ]) sample.Likelihood
                |> Array.iteri (fun i ->
                    agreesWithGrid (-12.0, 12.0) back density (0.5, 1.0 / 3.0) (fun theta ->
                        sample.LogDensity i [| theta |])))

        test "quadrature finds the posterior however the widths compare, and however far the row is" {
            for x, se, sd in
                [
                    0.3, 1e-6, 1.0
                    0.3, 1.0, 1e-6
                    40.0, 1.0, 1.0
                    3.0, 1e-3, 1e4
                    -500.0, 2.0, 30.0
                ] do
                let prior = evenly [ Prior.normal 0.0 sd; Prior.normal 0.1 (2.0 * sd) ]

                let exact, numeric =
                    (under prior (Likelihood.normal [| x |] (Same se))).[0],
                    (under prior (Likelihood.studentT [| x |] (Same se) (Same infinity))).[0]

                close 1e-6 exact.LogMarginal numeric.LogMarginal "the log marginal"

                for figure in [ (fun (row: RowPosterior) -> row.Mean 0); _.Sd(0); _.Quantile(0, 0.025) ] do
                    near (1e-4 * exact.Sd 0) (figure exact) (figure numeric) $"a figure at {x} ± {se}"
        }

        property 20 "the marginal of a uniform component in closed form is that of quadrature" (fun seed ->
            let random = Random(seed: int)
            let x, half = 15.0 * Samples.gaussian random, exp (4.0 * Samples.gaussian random)

            let row =
                (under (Prior.uniform -half half) (Likelihood.normal [| x |] (Same 1.0))).[0]

            close
                1e-5
                row.LogMarginal
                (Component.logAgainstNormal x 1.0 (Component.uniform 1.0 -half half)
                 - Special.LogRootTwoPi)
                "the log marginal")

        test "tail probabilities keep their digits" {
            let row =
                (under (Prior.normal 0.0 1.0) (Likelihood.normal [| 0.0 |] (Same 1e9))).[0]

            for z in [ 0.0; 0.3; 1.0; 2.5; 6.0; 12.0; 25.0 ] do
                near 1e-12 1.0 (row.Above(0, z) / Normal.CDF(0.0, 1.0, -z)) $"Φ(−{z})"

            Expect.equal (row.Quantile(0, 0.0), row.Quantile(0, 1.0)) (-infinity, infinity) "the ends"
        }
    ]

let private joint =
    [
        property 5 "a Gaussian of low rank, under independent and correlated errors" (fun seed ->
            let mean, loadings =
                [| 0.3; -0.2; 0.0 |], [| [| 1.0; 0.5; 0.0 |]; [| -0.4; 0.9; 0.0 |] |]

            let zs = Array.allPairs [| -6.0 .. 0.1..6.0 |] [| -6.0 .. 0.1..6.0 |]

            let atoms =
                zs
                |> Array.map (fun (a, b) -> Array.init 3 (fun k -> mean[k] + a * loadings[0][k] + b * loadings[1][k]))

            let grid =
                Prior.ofMeasure (Measure.create atoms (zs |> Array.map (fun (a, b) -> exp (-0.5 * (a * a + b * b)))))

            let withNull other =
                Prior.mix [ 0.4, Prior.point [| 0.0; 0.0; 0.0 |]; 0.6, other ]

            let figures (row: RowPosterior) =
                let contrast = row.Contrast [| 1.0; -2.0; 0.5 |]

                [
                    row.LogMarginal
                    row.Mean 0
                    row.Sd 1
                    row.Covariance(0, 1)
                    row.FalseDiscoveryRate 2
                    contrast.Mean 0
                    contrast.Sd 0
                ]

            let withGap =
                Likelihood.multivariateNormal
                    [
                        [| 1.0; nan |], Same 0.7
                        [| nan; 0.4 |], Same 1.0
                        [| 0.2; 0.3 |], Each [| 1.0; 2.0 |]
                    ]

            for likelihood in
                [
                    (Samples.normal 3 3 seed).Likelihood
                    (Samples.correlated 3 3 seed).Likelihood
                    withGap
                ] do
                (under (withNull grid) likelihood, under (withNull (Prior.gaussian mean loadings)) likelihood)
                ||> Array.iter2 (fun onGrid exact -> allClose 1e-4 (figures onGrid) (figures exact) "the figures"))

        test "equal effects differ by exactly nothing" {
            let prior =
                evenly
                    [
                        Prior.gaussian [| 0.0; 0.0; 0.0 |] [ [| 1.1; 1.1; 1.1 |] ]
                        Prior.gaussian [| 0.0; 0.0; 0.0 |] [ [| 2.0; 0.0; 0.0 |] ]
                    ]

            let row =
                (under prior (Likelihood.multivariateNormal [ for x in [ 2.0; 1.0; 1.5 ] -> [| x |], Same 1.0 ])).[0]

            near
                1e-12
                (1.0 - row.FalseDiscoveryRate 1)
                ((row.Contrast [| 1.0; -0.3; -0.7 |]).FalseDiscoveryRate 0)
                "P(no difference)"
        }

        test "contrasts of independent coordinates and draws agree" {
            let column =
                evenly [ Prior.point [| 0.0 |]; Prior.normal 1.0 2.0; Prior.normal -1.0 0.3 ]

            let likelihood =
                Likelihood.multivariateNormal [ for x in [ 2.0; -1.0; 0.5; 3.0; 0.0; -2.0 ] -> [| x |], Same 1.0 ]

            let weights = [| 1.0; -1.0; 0.5; 0.2; 2.0; 1.0 |]

            for prior in
                [
                    Prior.independent (List.replicate 6 column)
                    Prior.gaussian (Array.create 6 0.5) [ weights; Array.create 6 1.0 ]
                ] do
                let row = (under prior likelihood).[0]

                let sums, contrast =
                    row.Draws(20_000, 1)
                    |> Array.map (Array.map2 (*) weights >> Array.sum)
                    |> Array.sort,
                    row.Contrast weights

                near 0.05 (Array.average sums) (contrast.Mean 0) "the mean"
                near 0.1 sums[2000] (contrast.Quantile(0, 0.1)) "a quantile"
        }
    ]

[<Tests>]
let tests = testList "Continuous priors" (univariate @ joint)
