/// Errors as tables really have them.
module Iklpd.Tests.ShrinkErrors

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables
open MathNet.Numerics.Distributions

/// Cells that are each null with some probability, and otherwise have sd 3, with errors that correlate.
let private overlapping (seed: int) (nullShare: float) (correlation: float) (d: int, n: int) =
    let random = Random seed

    let truth =
        Array.init d (fun _ ->
            Array.init n (fun _ ->
                if random.NextDouble() < nullShare then
                    0.0
                else
                    3.0 * Targets.gaussian random))

    let shared = Array.init n (fun _ -> sqrt correlation * Targets.gaussian random)

    truth,
    truth
    |> Array.map (Array.mapi (fun i theta -> theta + shared[i] + sqrt (1.0 - correlation) * Targets.gaussian random))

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
        test "a correlation of the errors is found where there is one, and nowhere else" {
            let fit = fitted PriorClass.normal (columns (snd (overlapping 1 0.9 0.6 (3, 2000))))

            allClose
                0.07
                [ 0.6; 0.6; 0.6 ]
                [
                    fit.ErrorCorrelation[0][1]
                    fit.ErrorCorrelation[0][2]
                    fit.ErrorCorrelation[1][2]
                ]
                "the estimate"

            Expect.stringContains fit.Summary "errors are correlated" "the summary"

            for seed in 1..5 do
                let noise = snd (overlapping seed 1.0 0.0 (4, 1000))

                let alike =
                    columns (
                        noise[1..]
                        |> Array.map (Array.map2 (fun shared own -> 0.3 * float seed * shared + own) noise[0])
                    )

                Expect.isEmpty (fitted PriorClass.normal alike).ErrorCorrelation "shared effects are no correlation"
        }

        test "a small table shows one correlation for all pairs, and noise does not" {
            let estimates correlation =
                [
                    for seed in 1..20 do
                        for row in
                            Seq.truncate
                                1
                                (fitted PriorClass.normal (columns (snd (overlapping seed 0.97 correlation (4, 60)))))
                                    .ErrorCorrelation -> row[1]
                ]

            atMost (float (estimates 0.6).Length) 18.0 "the least number found"
            near 0.1 0.6 (List.average (estimates 0.6)) "the estimate"
            Expect.isEmpty (estimates 0.0) "with independent errors"
        }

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

        test "related effects that dwarf their errors are no correlation of those" {
            let x = snd (overlapping 1 1.0 0.8 (2, 200))

            for se in [ 0.03; 1e-9 ] do
                let fit =
                    Shrink.fit (Dataset.create (Likelihood.multivariateNormal [ for column in x -> column, Same se ]))

                Expect.isEmpty fit.ErrorCorrelation $"at an error of {se}"
        }

        test "a stated correlation is the same as covariances in the rows, and a bad one is refused" {
            let x = snd (overlapping 2 0.5 0.5 (2, 150))

            let known =
                Dataset.create (Likelihood.correlatedNormal x [ Same 1.0; Same 0.5; Same 1.0 ])

            let stated matrix =
                fitWith (ShrinkOptions.prior PriorClass.normal >> ShrinkOptions.errorCorrelation matrix) (columns x)

            near
                1e-6
                (fitted PriorClass.normal known).LogLikelihood
                (stated [ [ 1.0; 0.5 ]; [ 0.5; 1.0 ] ]).LogLikelihood
                "the log-likelihood"

            rejects "2 rows of 2" (fun () -> stated [ [ 1.0 ] ])
            rejects "mirror" (fun () -> stated [ [ 1.0; 0.5 ]; [ 0.4; 1.0 ] ])
            rejects "row 2 and column 2 is not 1" (fun () -> stated [ [ 1.0; 0.5 ]; [ 0.5; 0.9 ] ])
            rejects "positive definite" (fun () -> stated [ [ 1.0; 1.0 ]; [ 1.0; 1.0 ] ])
        }

        test "q-values hold under known correlations" {
            let truth, x = overlapping 3 0.8 0.8 (3, 2000)

            let rows =
                answers (
                    Dataset.create (Likelihood.correlatedNormal x (List.map Same [ 1.0; 0.8; 0.8; 1.0; 0.8; 1.0 ]))
                )

            let found =
                truth
                |> Array.mapi (fun k own -> discovered own (rows |> Seq.map _.FalseDiscoveryRate(k)))
                |> Array.concat

            atMost (float found.Length) 550.0 "the least number of discoveries"
            atMost 0.05 (nullShare found) "the share of nulls"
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

        test "estimated errors hold in several columns, and round-off among them changes little" {
            let random, shared = Random 6, noisy 7 (Array.create 800 1.0) |> Array.map ((*) 3.0)
            let truth = Array.init 3 (fun k -> noisy (8 + k) shared)

            let chi df =
                sqrt (ChiSquared.Sample(random, df) / df)

            let sds = truth |> Array.map (Array.map (fun _ -> 0.7 / chi 10.0))

            let x, s =
                Array.map2 (Array.map2 (fun theta sd -> theta + sd * Targets.gaussian random)) truth sds,
                sds |> Array.map (Array.map (fun sd -> sd * chi 4.0))

            let data (errors: float[][]) =
                Dataset.create (Likelihood.multivariateNormal (Array.zip x (Array.map Each errors)))
                |> Dataset.withErrorDf [ Same 4.0 ]

            let fit = fitted PriorClass.smooth (data s)
            Expect.isEmpty fit.ErrorCorrelation "the errors are independent"
            between 0.93 0.98 (coverage truth[0] (Shrink.posteriors fit (data s))) "the coverage"

            let damaged =
                fitted
                    PriorClass.normal
                    (data (s |> Array.map (Array.mapi (fun i own -> if i = 0 then 1e-16 else own))))

            atMost damaged.VariancePriors[0].Df (0.5 * fit.VariancePriors[0].Df) "the least degrees of freedom"
        }

        for name, rare, common in [ "noisy", 2.0, 0.05; "precise", 0.02, 1.0 ] do
            test $"a rare group of {name} rows is pooled on its own, and after saving" {
                let random = Random 24
                let variances = Array.init 4000 (fun i -> if i % 7 = 0 then rare else common)

                let truth =
                    Array.init 4000 (fun i -> if i % 10 = 0 then 2.0 * Targets.gaussian random else 0.0)

                let x =
                    Array.map2 (fun theta own -> theta + sqrt own * Targets.gaussian random) truth variances

                let se =
                    variances
                    |> Array.map (fun own -> sqrt (own * ChiSquared.Sample(random, 4.0) / 4.0))

                let data =
                    Dataset.create (Likelihood.normal x (Each se))
                    |> Dataset.withErrorDf [ Same 4.0 ]

                let fit = Shrink.fit data

                let calls (own: Fit) =
                    signCalls [| truth |] (Array.ofSeq (Shrink.posteriors own data))

                Expect.stringContains fit.Summary "pooled in groups" "the summary"
                atMost 0.08 (fst (calls fit)) "the share of false signs"
                Expect.equal (calls (reloaded fit)) (calls fit) "after loading"
            }

        test "equal errors with many degrees of freedom form one group" {
            let fit =
                Shrink.fit (
                    ofUnitErrors (noisy 25 (Array.zeroCreate 300))
                    |> Dataset.withErrorDf [ Same 1000.0 ]
                )

            Expect.stringContains fit.Summary "pooled towards 1" "the summary"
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
