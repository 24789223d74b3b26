/// Errors as tables really have them, and nulls that no table can pin down.
module Iklpd.Tests.ShrinkErrors

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables
open MathNet.Numerics.Distributions

let private columns (x: float[][]) =
    Dataset.create (Likelihood.multivariateNormal [ for column in x -> column, Same 1.0 ])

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

let private coverage (truth: float[]) (rows: seq<RowPosterior>) =
    Seq.map2
        (fun theta (row: RowPosterior) ->
            let struct (lower, upper) = row.Interval(0, 0.95)
            if lower <= theta && theta <= upper then 1.0 else 0.0)
        truth
        rows
    |> Seq.average

/// The true values of the rows with q < 0.05.
let private discovered (truth: float[]) (rates: seq<float>) =
    Array.zip (Shrink.qValues (Same 1.0) (Array.ofSeq rates)) truth
    |> Array.filter (fun (q, _) -> q < 0.05)
    |> Array.map snd

let private nullShare (values: float[]) =
    values |> Array.averageBy (fun theta -> if theta = 0.0 then 1.0 else 0.0)

let private fitWith change data =
    Shrink.fitWith (change ShrinkOptions.defaults) data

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
            atMost 0.07 (nullShare found) "the share of nulls"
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

let private nulls =
    [
        test "rates a little off a null of 1 lie inside their intervals" {
            let random = Random 12

            let truth, exposures =
                Array.init 400 (fun _ -> LogNormal.Sample(random, 0.0, 0.07)),
                Array.init 400 (fun i -> 5.0 + float (i % 30))

            let data =
                Dataset.create (
                    Likelihood.poisson
                        (Array.map2 (fun rate e -> float (Poisson.Sample(random, rate * e))) truth exposures)
                        (Each exposures)
                )

            let fit = fitWith (ShrinkOptions.nullAt 1.0) data
            atMost (coverage truth (Shrink.posteriors fit data)) 0.92 "the least coverage"
            between 0.03 0.2 fit.NullWidths[0] "the null's width"
        }

        test "a contrast's rates are about that contrast, over any baseline" {
            let baseline = noisy 13 (Array.create 1000 5.0) |> Array.map ((*) 2.0)
            let change = Array.init 1000 (fun i -> if i % 10 = 0 then 6.0 else 0.0)

            let rows =
                answers (
                    columns
                        [|
                            noisy 14 baseline
                            noisy 15 (Array.map2 (+) baseline change)
                            noisy 16 baseline
                        |]
                )

            let found truth weights =
                discovered truth (rows |> Seq.map (fun row -> row.Contrast(weights).FalseDiscoveryRate 0))

            Expect.isEmpty (found (Array.zeroCreate 1000) [| -1.0; 0.0; 1.0 |]) "a contrast that is always 0"
            between 80.0 115.0 (float (found change [| -1.0; 1.0; 0.0 |]).Length) "the discoveries of the other"
            atMost 0.1 (nullShare (found change [| -1.0; 1.0; 0.0 |])) "the share of nulls among them"
        }

        test "a group with no event has a mean inside its interval" {
            let random = Random 17

            let times =
                Array.init 160 (fun i ->
                    if i < 4 then
                        900.0
                    else
                        min 900.0 (Weibull.Sample(random, 1.5, 200.0 + 20.0 * float (i / 4))))

            let rows =
                Likelihood.weibull times (Same 1.5) (Each [| for time in times -> if time < 900.0 then 1.0 else 0.0 |])

            let row =
                (answers (
                    Dataset.create rows
                    |> Dataset.groupedBy (Groups.ofLabels (Seq.init 160 (fun i -> i / 4)))
                )).[0]

            between (row.Quantile(0, 0.3)) (row.Quantile(0, 0.9)) (row.Mean 0) "the mean"
        }

        test "no trials are like one trial" {
            let random, views =
                Random 18,
                Array.init 500 (fun i ->
                    if i = 0 then
                        0.0
                    else
                        round (1000.0 ** (float (i - 1) / 500.0)))

            let clicks =
                views
                |> Array.mapi (fun i n ->
                    if i < 2 then
                        0.0
                    else
                        float (Binomial.Sample(random, 0.01 * n ** 0.35 * exp (0.3 * Targets.gaussian random), int n)))

            let rows = answers (Dataset.create (Likelihood.binomial clicks (Each views)))
            between 1.0 1.1 (rows[0].Mean 0 / rows[1].Mean 0) "the ratio of their means"
        }

        test "rows get draws of their own, and a rate with no null has no error rates" {
            let rows =
                answers (Dataset.create (Likelihood.poisson [ 20.0; 22.0; 5.0; 60.0 ] (Same 1.0)))

            let wins =
                Array.map2
                    (fun (a: float[]) (b: float[]) -> if b[0] > a[0] then 1.0 else 0.0)
                    (rows[0].Draws(2000, 1))
                    (rows[1].Draws(2000, 1))

            between 0.55 0.68 (Array.average wins) "P(the second is larger)"

            Expect.isTrue
                (Double.IsNaN(rows[0].FalseSignRate 0)
                 && Double.IsNaN(rows[0].FalseDiscoveryRate 0))
                "NaN"
        }
    ]

[<Tests>]
let tests = testList "Shrink errors" (errors @ nulls)
