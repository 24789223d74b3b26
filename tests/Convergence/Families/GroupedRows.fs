/// Groups and frailties, against the truth and against their own definitions.
module Iklpd.Tests.GroupedRows

open System
open Expecto
open Iklpd
open MathNet.Numerics.Distributions

[<Tests>]
let tests =
    testList
        "groups"
        [
            test "those who never have an event get an atom far out, which the model reports" {
                let random = Random 6

                let times =
                    Array.init 3000 (fun i ->
                        if i % 4 = 0 then
                            infinity
                        else
                            Weibull.Sample(random, 1.5, 1.0))

                let likelihood =
                    Likelihood.weibull
                        (Array.map (min 20.0) times)
                        (Same 1.5)
                        (Each(times |> Array.map (fun time -> if time < 20.0 then 1.0 else 0.0)))

                let fit = Npmle.fit likelihood
                near 1e-4 0.25 fit.FarMass "far mass"
                let means = (Fit.table fit (Dataset.create likelihood)).Item "x_mean"
                Expect.equal means[0] infinity "the mean scale of a row with no event"
                near 0.2 1.0 means[1] "that of a row with one"
            }

            test "shared frailties pool to one row for each group, and shrink covers them" {
                let random = Random 7
                let truth = Array.init 1500 (fun _ -> exp (0.7 * Samples.gaussian random))
                let times = Array.init 4500 (fun i -> Weibull.Sample(random, 2.0, truth[i % 1500]))

                let x, events =
                    Array.map (min 1.5) times, times |> Array.map (fun time -> if time < 1.5 then 1.0 else 0.0)

                let rows = Likelihood.weibull x (Same 2.0) (Each events)

                let groups =
                    Groups.likelihood (Groups.ofLabels (Array.init 4500 (fun i -> string (i % 1500)))) rows

                let one = Measure.uniform [ [| 1.3 |] ]
                close 1e-12 (Likelihood.logLikelihood rows one) (Likelihood.logLikelihood groups one) "under one atom"
                let data = Dataset.create groups

                Seq.zip truth (Shrink.posteriors (Shrink.fit data) data)
                |> Seq.averageBy (fun (theta, row) ->
                    if row.Quantile(0, 0.025) <= theta && theta <= row.Quantile(0, 0.975) then
                        1.0
                    else
                        0.0)
                |> fun coverage -> near 0.02 0.95 coverage "coverage"
            }

            test "a group keeps an exact value, and rows without a label stay out" {
                let rows =
                    Likelihood.normal [| 1.0; 5.0; 3.0; 9.0; nan; 4.0 |] (Each [| 1.0; 0.0; 1.0; 1.0; 1.0; 1.0 |])

                let groups =
                    Groups.likelihood (Groups.ofLabels [ "a"; "b"; "a"; null; "a"; "b" ]) rows

                let fit = Npmle.fit groups

                allClose
                    1e-9
                    [ 2.0; 5.0; 2.0 ]
                    (EmpiricalBayes.posteriors fit.Prior groups |> Seq.map (fun row -> row.Mean 0))
                    "means"

                near 1e-12 (2.0 * Normal.PDFLn(0.0, 1.0, 1.0)) fit.LogLikelihood "log-likelihood"
            }

            for family in ModelSamples.all do
                let sample = family 150 8

                test $"{sample.Name} converge, with no higher peak in sight" {
                    let fit = Npmle.fit sample.Likelihood
                    Expect.isTrue fit.Converged $"{fit}"
                    close 1e-10 (Samples.logLikelihood sample fit.Prior) fit.LogLikelihood "log-likelihood"
                    atMost 1e-6 (Samples.searchedGap sample sample.Region fit.Prior) "gap found"
                }
        ]
