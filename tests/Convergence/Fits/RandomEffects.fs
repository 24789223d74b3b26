/// Shrinkage fits to groups with fixed coefficients.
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
    ]

[<Tests>]
let tests = testList "random effects" cases
