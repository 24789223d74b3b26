/// Shrinkage fits to regressions, and the coefficients of covariates.
module Iklpd.Tests.RandomEffects

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables

let private shrunk = Shrink.fitRegression ShrinkOptions.defaults

/// With one fixed covariate.
let private inGroupsOf size (z: float[]) likelihood =
    Dataset.create likelihood
    |> Dataset.withNumeric "z" z
    |> Regression.create [] [ "z" ]
    |> Regression.groupedBy (Groups.ofLabels (Seq.init z.Length (fun i -> i / size)))
    |> shrunk

let private ends (own: Coefficient) = [ own.Estimate; own.Lower; own.Upper ]

let private cases =
    [
        for (name, _, _) as response in Panels.responses do
            test $"intervals cover for {name} rows: within groups, between them, and of the groups themselves" {
                for shares in
                    Array.transpose (Array.init 50 (Panels.once response false 20 >> fun (held, _, _) -> held)) do
                    atMost (Array.average shares) 0.89 "the least coverage"
            }

        test "the NPMLE's coefficient of a treatment for whole groups has an interval that covers" {
            Array.init 25 (fun seed ->
                let _, regression, _ = Panels.simulate Panels.responses[1] false 20 seed
                let own = (Regression.fit regression).Coefficients[1]
                Peers.holds (own.Lower, own.Upper) 0.5)
            |> fun held -> atMost (Array.average held) 0.88 "the least coverage"
        }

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

        test "thousands of pairs of single trials give the true coefficient and the true spread" {
            let random, n = Random 4, 12_000
            let z, effects = noisy 1 (Array.zeroCreate n), noisy 2 (Array.zeroCreate (n / 2))

            let events =
                Array.init n (fun i ->
                    if random.NextDouble() * (1.0 + exp (-z[i] - 1.5 * effects[i / 2])) < 1.0 then
                        1.0
                    else
                        0.0)

            let fit = inGroupsOf 2 z (Likelihood.binomial events (Same 1.0))

            between fit.Coefficients[1].Lower fit.Coefficients[1].Upper 1.0 "the true coefficient"
            between fit.Summaries[0].Sd.Lower fit.Summaries[0].Sd.Upper 1.5 "the true sd"
        }

        test "the mean intercept of counts is covered where the groups are of two kinds" {
            let random, n = Random 2, 6000
            let z = noisy 1 (Array.zeroCreate n)

            let counts =
                Array.init n (fun i ->
                    let rate = exp (0.2 * z[i] + (if i / 10 % 4 = 0 then -2.5 else 0.5))
                    float (MathNet.Numerics.Distributions.Poisson.Sample(random, rate)))

            let fit = inGroupsOf 10 z (Likelihood.poisson counts (Same 1.0))

            near 1e-9 fit.Summaries[0].Mean.Estimate fit.Coefficients[0].Estimate "the prior's mean"
            between fit.Coefficients[0].Lower fit.Coefficients[0].Upper -0.25 "the true mean"
        }

        test "balanced normal groups give the two-sample t interval of their means" {
            let means, arm =
                noisy 1 (Array.zeroCreate 24) |> Array.map ((*) 30.0), Array.init 24 (fun g -> float (g % 2))

            let fit =
                Dataset.create (Likelihood.normal (Array.init 48 (fun i -> means[i / 2])) (Same 1.0))
                |> Dataset.withNumeric "arm" (Array.init 48 (fun i -> arm[i / 2]))
                |> Regression.create [] [ "arm" ]
                |> Regression.groupedBy (Groups.ofLabels (Seq.init 48 (fun i -> i / 2)))
                |> shrunk

            let arms =
                Array.init 2 (fun a ->
                    means
                    |> Array.indexed
                    |> Array.filter (fun (g, _) -> g % 2 = a)
                    |> Array.map snd)

            let difference = Array.average arms[1] - Array.average arms[0]

            let half =
                2.0739
                * sqrt ((arms |> Array.sumBy MathNet.Numerics.Statistics.Statistics.Variance) / 12.0)

            near 1e-6 difference fit.Coefficients[1].Estimate "the estimate"
            between half (1.02 * half) (fit.Coefficients[1].Upper - difference) "half of its interval"
        }

        test "an offset is an exposure, and a saved fit answers as the fit does" {
            let _, regression, table = Panels.simulate Panels.responses[1] false 30 1
            let sizes = Array.init 180 (fun i -> 1.0 + float (i % 5))

            let over exposure =
                Dataset.create (Likelihood.poisson (snd table[0]) exposure)
                |> Dataset.withNumeric "within" (snd table[1])

            let grouped =
                Regression.create [] [ "within" ]
                >> Regression.groupedBy regression.Data.Groups.Value

            let offset =
                over (Same 1.0)
                |> Dataset.withNumeric "size" (Array.map log sizes)
                |> grouped
                |> Regression.withOffset "size"

            let fit = shrunk offset

            allClose
                1e-8
                (ends (shrunk (grouped (over (Each sizes)))).Coefficients[1])
                (ends fit.Coefficients[1])
                "the coefficient"

            use file = new IO.MemoryStream()
            FitFile.write file fit
            file.Position <- 0L
            let loaded = FitFile.read file
            Expect.equal loaded.Summary fit.Summary "the summary"

            for column in [ "intercept_upper"; "x_fitted" ] do
                allClose
                    1e-12
                    ((Fit.table fit offset.Data).Item column)
                    ((Fit.table loaded offset.Data).Item column)
                    column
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

        test "a group's prior depends on a covariate that is constant in it, and on no other" {
            let group = Array.init 400 (fun i -> i / 4)
            let z = group |> Array.map (fun g -> float (g % 10))

            let fitWith values =
                ofUnitErrors (noisy 6 z)
                |> Dataset.withNumeric "z" values
                |> Dataset.groupedBy (Groups.ofLabels group)
                |> Shrink.fit

            Expect.sequenceEqual (fitWith z).Trends [ "the centre depends on 'z'" ] "the trend"
            near 0.05 1.0 (fitWith z).Coefficients[1].Estimate "its slope"
            rejects "'z' varies within the group '0'" (fun () -> fitWith (Array.init 400 float))
        }

        test "a moderator of thirteen studies is a line, whose slope is covered" {
            let figures =
                Array.transpose (Array.init 40 (Studies.moderated ShrinkOptions.defaults (0.4, 0) >> fst))

            atMost (Array.average figures[1]) 0.9 "the least coverage"
            // The raw estimates have 0.054, and the posterior under the true prior 0.014.
            atMost 0.027 (Array.average figures[0]) "the squared error"
            let z = Array.init 13 float

            let data =
                Dataset.create (Likelihood.normal (noisy 7 z) (Same 1.0))
                |> Dataset.withNumeric "z" z

            let prior =
                (Shrink.fitWith (ShrinkOptions.noNull ShrinkOptions.defaults) data).Prior

            let steps =
                Array.init 13 (fun i -> Prior.mean 0 (Prior.ofRow i data prior))
                |> Array.pairwise
                |> Array.map (fun (a, b) -> b - a)

            allClose 1e-9 (Array.create 12 steps[0]) steps "the steps of the centre"
        }
    ]

[<Tests>]
let tests = testList "random effects" cases
