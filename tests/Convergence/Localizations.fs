/// Intervals over all priors that a test accepts, where their ends are known.
module Iklpd.Tests.Localizations

open System
open Expecto
open Iklpd
open MathNet.Numerics.Distributions

let private ends (interval: ConfidenceInterval) =
    Expect.isTrue interval.Converged "converged"
    [ interval.Lower; interval.Upper ]

let private twoPoints rows seed =
    let random = Random seed
    Array.init rows (fun i -> (if i % 4 = 0 then 2.5 else 0.0) + Samples.gaussian random)

[<Tests>]
let tests =
    testList
        "localization"
        [
            test "for single trials, the prior's mean has Wilson's interval" {
                let region =
                    Likelihood.binomial [| 0.0; 1.0 |] (Same 1.0)
                    |> Likelihood.withWeights [| 70.0; 30.0 |]
                    |> Localization.create 0.9

                let z = Normal.InvCDF(0.0, 1.0, 0.95)

                let wilson sign =
                    (30.0 + 0.5 * z * z + sign * z * sqrt (21.0 + 0.25 * z * z)) / (100.0 + z * z)

                allClose 1e-5 [ wilson -1.0; wilson 1.0 ] (ends (Localization.integral id region)) "the mean"
                // E θ²/E θ is least with no spread, and Markov's inequality is sharp.
                allClose 1e-3 [ wilson -1.0; 1.0 ] (ends (Localization.posterior id 1.0 region)) "after a success"

                allClose
                    1e-5
                    [ 0.0; wilson 1.0 / 0.6 ]
                    (ends (Localization.integral (fun theta -> if theta > 0.6 then 1.0 else 0.0) region))
                    "a tail"
            }

            test "rows with unequal errors hold the true posterior mean, at any error" {
                let random, se =
                    Random 3, Array.init 1500 (fun i -> 0.4 * 5.0 ** (float (i % 50) / 49.0))

                let x =
                    se |> Array.map (fun s -> Samples.gaussian random + s * Samples.gaussian random)

                let region = Localization.create 0.95 (Likelihood.normal x (Each se))

                for error in [ 0.5; 2.0 ] do
                    let found = Localization.posterior id 1.5 (Localization.forError error region)
                    between found.Lower found.Upper (1.5 / (1.0 + error * error)) "the true mean"
                    atMost (min 2.0 (2.0 / error)) (found.Upper - found.Lower) "the length"

                rejects "within a factor of 5" (fun () -> Localization.forError 0.01 region)
            }

            test "large counts have posterior means near their own" {
                let random = Random 4
                let counts = Array.init 2000 (fun _ -> round (1e5 * exp (Samples.gaussian random)))

                let found =
                    ends (
                        Localization.posterior id 2e5 (Localization.create 0.95 (Likelihood.poisson counts (Same 1.0)))
                    )

                between 1.7e5 1.99e5 found[0] "the lower end"
                between 2.01e5 2.3e5 found[1] "the upper end"
            }

            test "the marginal distribution function reaches the edges of the band, and no further" {
                let x = Array.sort (twoPoints 50 1)

                let region, half =
                    Localization.create 0.95 (Likelihood.normal x (Same 1.0)), sqrt (log 40.0 / 100.0)

                let below knot =
                    Localization.integral (fun theta -> Normal.CDF(theta, 1.0, knot)) region

                let slack =
                    x
                    |> Array.mapi (fun i knot ->
                        below knot
                        |> fun own -> own.Lower - (float (i + 1) / 50.0 - half), float i / 50.0 + half - own.Upper)

                allClose
                    1e-3
                    [ 0.0; 0.0 ]
                    [ Array.min (Array.map fst slack); Array.min (Array.map snd slack) ]
                    "the least slack"
            }

            test "the prior's mean is unlimited unless its support is" {
                let likelihood = Likelihood.normal (twoPoints 400 2) (Same 1.0)

                Expect.equal
                    (ends (Localization.integral id (Localization.create 0.95 likelihood)))
                    [ -infinity; infinity ]
                    "free"

                let bounded =
                    Localization.integral
                        id
                        (Localization.create 0.95 (Likelihood.within (Domain.interval -1.0 3.0) likelihood))

                between 0.2 0.625 bounded.Lower "lower"
                between 0.625 1.0 bounded.Upper "upper"
            }

            test "intervals follow the units and the origin" {
                let x = twoPoints 300 3

                let interval shift scale =
                    Likelihood.normal (x |> Array.map (fun x -> shift + scale * x)) (Same scale)
                    |> Localization.create 0.95
                    |> Localization.posterior (fun theta -> (theta - shift) / scale) (shift + 2.0 * scale)

                allClose 1e-3 (ends (interval 0.0 1.0)) (ends (interval 1e6 1e-3)) "ends"
            }

            for name, make, draw, density in
                [
                    "normal",
                    (fun x -> Likelihood.normal x (Same 0.7)),
                    (fun random theta -> Normal.Sample(random, theta, 0.7)),
                    (fun theta -> Normal.PDF(theta, 0.7, 2.0))
                    "student-t",
                    (fun x -> Likelihood.studentT x (Same 0.7) (Same 4.0)),
                    (fun random theta -> StudentT.Sample(random, theta, 0.7, 4.0)),
                    (fun theta -> StudentT.PDF(theta, 0.7, 4.0, 2.0))
                    "gamma",
                    (fun x -> Likelihood.gamma x (Same 5.0)),
                    (fun random theta -> Gamma.Sample(random, 5.0, 5.0 / theta)),
                    (fun theta -> Gamma.PDF(5.0, 5.0 / theta, 2.0))
                    "poisson",
                    (fun x -> Likelihood.poisson x (Same 2.0)),
                    (fun random theta -> float (Poisson.Sample(random, 2.0 * theta))),
                    (fun theta -> Poisson.PMF(2.0 * theta, 2))
                    "truncated poisson",
                    (fun x -> Likelihood.truncatedPoisson x (Same 2.0)),
                    (fun random theta -> Sampling.truncatedPoisson (2.0 * theta) random),
                    (fun theta -> Poisson.PMF(2.0 * theta, 2) / (1.0 - exp (-2.0 * theta)))
                ] do
                test $"many {name} rows give a short interval about the true posterior mean" {
                    let random = Random 4

                    let interval =
                        make (Array.init 40_000 (fun _ -> draw random [| 1.0; 3.0 |].[random.Next 2]))
                        |> Localization.create 0.99
                        |> Localization.posterior id 2.0

                    between
                        interval.Lower
                        interval.Upper
                        ((density 1.0 + 3.0 * density 3.0) / (density 1.0 + density 3.0))
                        "the truth"

                    atMost 0.5 (List.reduce (fun lower upper -> upper - lower) (ends interval)) "length"
                }

            test "what no test justifies is refused" {
                let x, create = twoPoints 2000 5, Localization.create 0.95

                rejects "same exposure" (fun () -> create (Likelihood.poisson [| 0.0; 1.0 |] (Each [| 1.0; 2.0 |])))

                rejects "whole numbers" (fun () ->
                    create (
                        Likelihood.normal [| 0.0; 1.0 |] (Same 1.0)
                        |> Likelihood.withWeights [| 0.5; 1.0 |]
                    ))

                rejects "one coordinate" (fun () -> create (Likelihood.multivariateNormal [ x, Same 1.0; x, Same 1.0 ]))
                rejects "censored" (fun () -> create (Likelihood.censored x x))
                rejects "30 rows" (fun () -> create (Likelihood.poisson [| 0.0; 0.0; 1.0; 1.0 |] (Same 1.0)))
                rejects "rejects every prior" (fun () -> create (Likelihood.normal x (Same 3.0)))
            }
        ]
