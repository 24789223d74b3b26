/// Shrinkage fits to groups with slopes, whose likelihoods may be ridges.
module Iklpd.Tests.RandomSlopes

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables

let private shrunk = Shrink.fitRegression ShrinkOptions.defaults

let private cases =
    [
        for se in [ 1e-2; 1e-4; 1e-7 ] do
            test $"single rows with a slope and errors of {se} get intervals along their ridges" {
                let n = 400

                let z, intercepts, slopes =
                    noisy 1 (Array.zeroCreate n), noisy 2 (Array.zeroCreate n), noisy 3 (Array.create n 1.0)

                let x =
                    Array.mapi
                        (fun i noise -> intercepts[i] + slopes[i] * z[i] + se * noise)
                        (noisy 4 (Array.zeroCreate n))

                let data =
                    Dataset.create (Likelihood.normal x (Same se)) |> Dataset.withNumeric "z" z

                let rows =
                    Array.ofSeq (Shrink.posteriors (shrunk (Regression.create [ "z" ] [] data)) data)

                let held =
                    rows
                    |> Array.mapi (fun i row -> Peers.holds ((row.Interval(1, 0.95)).ToTuple()) slopes[i])

                atMost (Array.average held) 0.92 "the least coverage"

                // Under the true prior, a slope's posterior variance is 1/(1 + z²).
                between
                    0.8
                    1.4
                    (Array.average (rows |> Array.mapi (fun i row -> row.Sd 1 * sqrt (1.0 + z[i] * z[i]))))
                    "the sds over the true ones"
            }

        for family in [ "normal"; "poisson" ] do
            test $"the slopes of {family} groups in years are those in years since the first" {
                let groups, random = 200, Random 6

                let levels, slopes =
                    noisy 1 (Array.create groups 1.0), noisy 2 (Array.zeroCreate groups) |> Array.map ((*) 0.1)

                let years = Array.init (4 * groups) (fun _ -> float (random.Next 12))

                let means =
                    years
                    |> Array.mapi (fun i year -> 0.7 * levels[i / 4] + slopes[i / 4] * (year - 5.5))

                let likelihood =
                    if family = "normal" then
                        Likelihood.normal (noisy 3 means) (Same 1.0)
                    else
                        Likelihood.poisson
                            [|
                                for mean in means ->
                                    float (MathNet.Numerics.Distributions.Poisson.Sample(random, exp mean))
                            |]
                            (Same 1.0)

                let from first =
                    let data =
                        Dataset.create likelihood
                        |> Dataset.withNumeric "year" (Array.map ((+) first) years)
                        |> Dataset.groupedBy (Groups.ofLabels (Seq.init years.Length (fun i -> i / 4)))

                    Array.ofSeq (Shrink.posteriors (shrunk (Regression.create [ "year" ] [] data)) data)

                let early, late = from 0.0, from 2010.0

                atMost
                    (Array.average (
                        Array.map2
                            (fun (row: RowPosterior) -> Peers.holds ((row.Interval(1, 0.95)).ToTuple()))
                            late
                            slopes
                    ))
                    0.9
                    "the least coverage"

                allClose 0.02 [ for row in early -> row.Mean 1 ] [ for row in late -> row.Mean 1 ] "the slopes"
            }

        test "with slopes, a null other than 0 is refused" {
            let data =
                Dataset.create (Likelihood.normal (noisy 1 (Array.zeroCreate 50)) (Same 1.0))
                |> Dataset.withNumeric "z" (noisy 2 (Array.zeroCreate 50))

            let options = ShrinkOptions.defaults |> ShrinkOptions.nullAt 1.0

            rejects "only 0 can be the null" (fun () ->
                Shrink.fitRegression options (Regression.create [ "z" ] [] data))
        }

        test "a ridge that is too fine to resolve is refused" {
            let data =
                Dataset.create (Likelihood.normal (noisy 1 (Array.zeroCreate 50)) (Same 1e-11))
                |> Dataset.withNumeric "z" (noisy 2 (Array.zeroCreate 50))

            rejects "too fine to resolve" (fun () -> shrunk (Regression.create [ "z" ] [] data))
        }

        test "a group with nothing but successes gets its share of the tails" {
            let size, z = 12, noisy 1 (Array.zeroCreate 60)

            let chance (theta: float[]) i =
                1.0 / (1.0 + exp (-theta[0] - theta[1] * z[i]))

            let data =
                Dataset.create (Likelihood.binomial (Array.create 60 1.0) (Same 1.0))
                |> Dataset.withNumeric "z" z
                |> Dataset.groupedBy (Groups.ofLabels (Seq.init z.Length (fun i -> i / size)))

            let regression = Regression.create [ "z" ] [] data

            let prior =
                Prior(
                    PriorForm.Joint
                        { JointPrior.ofGaussians
                              [|
                                  0.998,
                                  { Gaussian.point [| 0.0; 0.5 |] with
                                      Residual = [| 1.0; 0.3 |]
                                  }
                              |] with
                            Tail =
                                [|
                                    0.002,
                                    { Gaussian.point [| 0.0; 0.5 |] with
                                        Residual = [| 8.0; 3.0 |]
                                    }
                                |]
                        }
                )

            let draws = Prior.draws 400_000 1 prior

            let groups = Dataset.create (Regression.likelihood [||] regression)

            for g, row in Seq.indexed (Prior.posteriors prior groups) do
                let weights =
                    draws
                    |> Array.map (fun theta ->
                        List.fold (fun product i -> product * chance theta i) 1.0 [ g * size .. (g + 1) * size - 1 ])

                let beyond =
                    Array.sum (
                        Array.map2 (fun (theta: float[]) weight -> if theta[0] > 5.0 then weight else 0.0) draws weights
                    )

                between 0.6 1.5 (row.Above(0, 5.0) * Array.sum weights / beyond) "the far mass over the true one"
        }

        test "slopes get intervals of their own, and their mean is a coefficient" {
            let random, group = Random 2, Array.init 600 (fun i -> i / 10)

            let slopes, z =
                Array.init 60 (fun _ -> 1.0 + 0.5 * Targets.gaussian random), noisy 3 (Array.zeroCreate 600)

            let intercepts = noisy 4 (Array.zeroCreate 60)

            let regression =
                ofUnitErrors (noisy 5 (group |> Array.mapi (fun i g -> intercepts[g] + slopes[g] * z[i])))
                |> Dataset.withNumeric "z" z
                |> Regression.create [ "z" ] []
                |> Regression.groupedBy (Groups.ofLabels group)

            let fit = shrunk regression
            between fit.Coefficients[1].Lower fit.Coefficients[1].Upper 1.0 "the mean slope"
            between fit.Summaries[1].Sd.Lower fit.Summaries[1].Sd.Upper 0.5 "the slopes' sd"

            atMost
                (coverage slopes (Shrink.posteriors fit regression.Data |> Seq.map _.Contrast([| 0.0; 1.0 |])))
                0.9
                "the least coverage"
        }
    ]

[<Tests>]
let tests = testList "random slopes" cases
