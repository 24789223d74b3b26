/// Errors as tables really have them.
module Iklpd.Tests.ShrinkErrors

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables
open MathNet.Numerics.Distributions

/// The truth, its estimate and the textbook error of that.
let private textbook: (string * (Random -> int -> float * float * float)) list =
    [
        "log odds ratios",
        fun random _ ->
            let theta, n = Normal.Sample(random, -0.5, 0.3), random.Next(50, 150)

            let events logit =
                0.5 + float (Binomial.Sample(random, 1.0 / (1.0 + exp -logit), n))

            let a, c, all = events (theta - 2.0), events -2.0, float n + 1.0
            theta, log (a * (all - c) / (c * (all - a))), sqrt (all / (a * (all - a)) + all / (c * (all - c)))
        "standardised mean differences",
        fun random _ ->
            let theta, n = Normal.Sample(random, 0.6, 0.2), float (random.Next(10, 30))
            let df = 2.0 * n - 2.0

            let g =
                (1.0 - 0.75 / df) * Normal.Sample(random, theta, sqrt (2.0 / n))
                / sqrt (ChiSquared.Sample(random, df) / df)

            theta, g, sqrt (2.0 / n + g * g / (4.0 * n))
        "rates",
        fun random _ ->
            let theta, n = Beta.Sample(random, 20.0, 380.0), random.Next(200, 900)
            let p = float (Binomial.Sample(random, theta, n)) / float n
            theta, p, sqrt (p * (1.0 - p) / float n)
    ]

let private errors =
    [
        test "rows beyond a strict threshold get a prior that follows their errors" {
            let random = Random 23

            let x, se =
                Array.init 100_000 (fun _ ->
                    let error = 0.3 * 10.0 ** random.NextDouble()

                    (if random.Next 40 = 0 then
                         Laplace.Sample(random, 0.0, 2.0)
                     else
                         0.0)
                    + error * Targets.gaussian random,
                    error)
                |> Array.filter (fun (value, error) -> abs value > 5.45 * error)
                |> Array.unzip

            Expect.contains
                (Shrink.fit (Dataset.create (Likelihood.selected 5.45 x (Each se)))).Trends
                "the scale depends on the standard error"
                "the trends"
        }

        test "a dozen studies of a real effect are not taken for a table of hits, though the weakest crowd" {
            let z = [| 1.7; 1.75; 1.8; 1.85; 1.9; 1.95; 1.98; 2.6; 3.0; 3.3; 3.9; 4.4; 5.0 |]
            near 0.1 (Array.average z) (Shrink.fit (ofUnitErrors z)).Summaries[0].Mean.Estimate "the pooled effect"
        }

        test "q-values hold among rows that were kept for being significant" {
            let found =
                [|
                    for seed in 1..3 do
                        let truth, x = overlapping seed 0.8 0.0 (1, 2500)
                        let kept = Array.zip truth[0] x[0] |> Array.filter (fun (_, x) -> abs x > 1.96)

                        let rows =
                            answers (Dataset.create (Likelihood.selected 1.96 (Array.map snd kept) (Same 1.0)))

                        yield! discovered (Array.map fst kept) (rows |> Seq.map _.FalseDiscoveryRate(0))
                |]

            atMost (float found.Length) 480.0 "the least number of discoveries"
            atMost 0.05 (nullShare found) "the share of nulls"
        }

        test "rows of one sign are refused as two-sided, and hold as one-sided" {
            let truth, x = overlapping 5 0.85 0.0 (1, 5000)

            let theta, kept =
                Array.zip truth[0] x[0]
                |> Array.filter (fun (_, x) -> x < -1.645)
                |> Array.unzip

            rejects "--one-sided" (fun () -> answers (Dataset.create (Likelihood.selected 1.645 kept (Same 1.0))))
            let rows = answers (Dataset.create (Likelihood.oneSided -1.645 kept (Same 1.0)))
            let found = discovered theta (rows |> Seq.map _.FalseDiscoveryRate(0))
            atMost (coverage theta rows) 0.93 "the least coverage"
            atMost (float found.Length) 100.0 "the least number of discoveries"
            atMost 0.05 (nullShare found) "the share of nulls"
        }

        for name, draw in textbook do
            test $"{name} are covered, though their errors come from the estimates" {
                let truth, x, se = Array.init 1000 (draw (Random 19)) |> Array.unzip3
                let rows = answers (Dataset.create (Likelihood.normal x (Each se)))

                let error (estimates: seq<float>) =
                    Seq.map2 (fun a b -> pown (a - b) 2) estimates truth |> Seq.sum

                atMost (coverage truth rows) 0.92 "the least coverage"
                atMost (0.8 * error x) (error (rows |> Seq.map _.Mean(0))) "the squared error"
            }

        test "errors that are too small by one factor are corrected if the caller says so" {
            let truth, x = overlapping 4 0.9 0.0 (1, 4000)
            let data = Dataset.create (Likelihood.normal x[0] (Same(1.0 / 1.4)))
            let fit = fitWith ShrinkOptions.estimateSeInflation data
            near 0.06 1.4 fit.SeInflation[0] "the factor"
            atMost (coverage truth[0] (Shrink.posteriors fit data)) 0.94 "the least coverage"

            near
                1e-3
                (Shrink.fit (ofUnitErrors x[0])).LogLikelihood
                (fitWith (ShrinkOptions.seInflation 1.4) data).LogLikelihood
                "a stated factor"

            let bumps =
                ofUnitErrors (noisy 5 (Array.init 1000 (fun i -> float (6 * (i % 2) - 3))))

            rejects "too few of the rows are null" (fun () -> fitWith ShrinkOptions.estimateSeInflation bumps)
            rejects "200 complete rows" (fun () -> fitWith ShrinkOptions.estimateSeInflation (ofUnitErrors x[0].[..99]))

            rejects "only to normal rows" (fun () ->
                fitWith (ShrinkOptions.seInflation 2.0) (Dataset.create (Likelihood.poisson [ 1.0; 2.0 ] (Same 1.0))))
        }

        test "a table of significant rows is refused, and one of large effects is not" {
            for seed in 1..5 do
                let kept =
                    (snd (overlapping seed 0.9 0.0 (1, 2000))).[0]
                    |> Array.filter (fun x -> abs x > 2.58)

                rejects "--selected 2." (fun () -> Shrink.fit (ofUnitErrors kept))
                let large = noisy seed (Array.create (50 * seed) 6.0)
                near 0.5 6.0 (Prior.mean 0 (fitted PriorClass.normal (ofUnitErrors large)).Prior) "the prior's mean"

            rejects "falls short of the threshold" (fun () -> Likelihood.selected 1.96 [ 3.0; 1.0 ] (Same 1.0))
        }

        test "rates whose textbook errors are 0 are refused with the family to use" {
            let p = Array.init 100 (fun i -> float (i % 4) / 50.0)

            rejects "binomial" (fun () ->
                Shrink.fit (
                    Dataset.create (Likelihood.normal p (Each [| for p in p -> sqrt (p * (1.0 - p) / 50.0) |]))
                ))
        }

        test "a fit that does not reproduce its rows says so" {
            let misfits data =
                [
                    for warning in (Shrink.fit data).Warnings do
                        if warning.Code = "misfit" then
                            warning.Message
                ]

            let se = Array.init 1500 (fun i -> if i % 2 = 0 then 0.2 else 1.0)

            let rows (x: float[]) =
                Dataset.create (Likelihood.normal x (Each se))

            let noise = Array.map2 (*) se (noisy 11 (Array.zeroCreate 1500))
            Expect.isEmpty (misfits (rows noise)) "errors as stated"

            Expect.stringContains
                (misfits (rows (Array.map ((*) 0.4) noise))).Head
                "Check the errors"
                "errors that are too large"

            let trending = rows (Array.map2 (fun s e -> 3.0 * s + e) se noise)
            Expect.stringContains (misfits trending).Head "give those as a covariate" "a trend in the errors"
            Expect.isEmpty (misfits (trending |> Dataset.withNumeric "se" se)) "that trend, asked for"
        }
    ]

[<Tests>]
let tests = testList "Shrink errors" errors
