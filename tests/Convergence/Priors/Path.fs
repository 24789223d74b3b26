/// The KL path as a class of priors, and the sampled posteriors under it.
module Iklpd.Tests.ShrinkPath

open System
open System.IO
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables
open MathNet.Numerics.Distributions

/// Two log-normal rates that correlate, counted over an exposure. The shift moves both logarithms.
let private rates (exposure: float) (shifts: float[]) =
    let random = Random 1

    let truth =
        shifts
        |> Array.map (fun shift ->
            let shared = 0.6 * Targets.gaussian random
            Array.init 2 (fun _ -> exp (shift + shared + 0.2 * Targets.gaussian random)))

    truth,
    Array.transpose truth
    |> Array.map (Array.map (fun rate -> float (Poisson.Sample(random, exposure * rate))))

let private counted (exposure: float) (counts: float[][]) =
    Dataset.create (Likelihood.multivariatePoisson [ for column in counts -> column, Same exposure ])

let private coverage (truth: float[][]) (rows: RowPosterior[]) =
    Array.map2
        (fun (theta: float[]) (row: RowPosterior) ->
            let struct (lower, upper) = row.Interval(0, 0.95)
            if lower <= theta[0] && theta[0] <= upper then 1.0 else 0.0)
        truth
        rows
    |> Array.average

[<Tests>]
let tests =
    testList
        "The KL path"
        [
            test "a sampled posterior is the one that quadrature gives, for vague and for precise rows" {
                let joint =
                    Prior.gaussian [| 0.3; -1.0 |] [ [| 0.8; 0.0 |]; [| 0.0; 0.5 |] ]
                    |> Prior.linked (Domain.box [ 0.0, infinity; 0.0, infinity ])

                for exposure, x in [ 0.5, 0.0; 3.0, 7.0; 1e3, 2500.0; 1e9, 1.5e9 ] do
                    let alone (mean: float) (sd: float) (count: float) =
                        Seq.head (
                            Prior.posteriors
                                (Prior.logNormal mean sd)
                                (Dataset.create (Likelihood.poisson [ count ] (Same exposure)))
                        )

                    let first, second = alone 0.3 0.8 x, alone -1.0 0.5 (round (0.3 * x))

                    let row =
                        Seq.head (Prior.posteriors joint (counted exposure [| [| x |]; [| round (0.3 * x) |] |]))

                    near (0.06 * first.Sd 0) (first.Mean 0) (row.Mean 0) $"the mean at exposure {exposure}"
                    near (0.1 * second.Sd 0) (second.Sd 0) (row.Sd 1) "the other's sd"
                    near (0.35 * first.Sd 0) (first.Quantile(0, 0.975)) (row.Quantile(0, 0.975)) "the upper end"
                    near 0.06 (first.LogMarginal + second.LogMarginal) row.LogMarginal "the log-marginal"
            }

            test "rows far more precise than its particles keep their own errors" {
                let truth, counts = rates 1e6 (Array.zeroCreate 300)
                let rows = answers (counted 1e6 counts)
                between 0.91 0.99 (coverage truth rows) "the coverage"

                between
                    0.93
                    1.07
                    (rows |> Array.averageBy (fun row -> row.Sd 0 / sqrt (row.Mean 0 / 1e6)))
                    "the sd over the row's own"
            }

            test "it takes covariates and missing cells, and is saved with them" {
                let z = Array.init 400 (fun i -> float (i % 20) / 10.0)
                let truth, counts = rates 4.0 z

                let holed =
                    counts
                    |> Array.mapi (fun k -> Array.mapi (fun i x -> if i % 9 = k then nan else x))

                let data = counted 4.0 holed |> Dataset.withNumeric "z" z
                let fit, path = Shrink.fit data, Path.GetTempFileName()
                FitFile.save path fit
                let loaded = FitFile.load path
                File.Delete path
                let rows = Array.ofSeq (Shrink.posteriors fit data)

                Expect.sequenceEqual
                    fit.Trends
                    [ for k in 1..2 -> $"in column {k}, the centre depends on 'z'" ]
                    "the trends"

                between 0.91 0.995 (coverage truth rows) "the coverage"

                Expect.sequenceEqual
                    (Shrink.posteriors loaded data |> Seq.map _.Mean(0))
                    (rows |> Seq.map _.Mean(0))
                    "the saved means"
            }

            test "rates of exactly 0, and rates a little off the null, lie inside their intervals" {
                let random = Random 5

                let count exposure =
                    Array.map (fun rate ->
                        if rate = 0.0 then
                            0.0
                        else
                            float (Poisson.Sample(random, exposure * rate)))

                let inflated =
                    fst (rates 1.0 (Array.create 300 1.5))
                    |> Array.mapi (fun i own -> if i % 2 = 0 then [| 0.0; 0.0 |] else own)

                atMost
                    (coverage inflated (answers (counted 1.0 (Array.map (count 1.0) (Array.transpose inflated)))))
                    0.93
                    "the least coverage beside zeros"

                let tiny =
                    Array.init 300 (fun _ -> Array.init 2 (fun _ -> exp (0.03 * Targets.gaussian random)))

                let data = counted 20.0 (Array.map (count 20.0) (Array.transpose tiny))
                let fit = Shrink.fitWith (ShrinkOptions.nullAt 1.0 ShrinkOptions.defaults) data

                atMost
                    (coverage tiny (Array.ofSeq (Shrink.posteriors fit data)))
                    0.93
                    "the least coverage near the null"
            }

            test "a far row keeps its own estimate" {
                let fit = Shrink.fit (counted 5.0 (snd (rates 5.0 (Array.zeroCreate 200))))

                let row =
                    Seq.head (Shrink.posteriors fit (counted 5.0 [| [| 50_000.0 |]; [| 20_000.0 |] |]))

                allClose 0.01 [ 1.0; 1.0 ] [ row.Mean 0 / 10_000.0; row.Mean 1 / 4000.0 ] "the means"
                Expect.isFalse row.IsExplained "it is beyond the bulk"
            }

            test "it finds the null's share among groups with variances of their own" {
                let random = Random 2

                let means =
                    Array.init 500 (fun i -> if i % 5 = 0 then 4.0 * Targets.gaussian random else 0.0)

                let x =
                    [|
                        for mean in means do
                            let sd = exp (0.4 * Targets.gaussian random)
                            for _ in 1..5 -> mean + sd * Targets.gaussian random
                    |]

                let data =
                    Dataset.create (
                        Likelihood.locationScale [ x, 1e-3 ]
                        |> Groups.likelihood (Groups.ofLabels (Seq.init x.Length (fun i -> i / 5)))
                    )

                let fit = Shrink.fit data

                let q =
                    Shrink.qValues (Same 1.0) [| for row in Shrink.posteriors fit data -> row.FalseDiscoveryRate 0 |]

                let found = Array.zip q means |> Array.filter (fun (q, _) -> q < 0.05)
                between 0.75 0.88 fit.NullShares[0] "π₀"
                atMost (float found.Length) 60.0 "the least number of discoveries"

                atMost
                    0.1
                    (found |> Array.averageBy (fun (_, mean) -> if mean = 0.0 then 1.0 else 0.0))
                    "the share of nulls among them"
            }

            test "it obeys the laws of a class, in one dimension and in two" {
                for data in
                    [
                        ofUnitErrors (noisy 3 (noisy 4 (Array.zeroCreate 120)))
                        counted 3.0 (snd (rates 3.0 (Array.zeroCreate 60)))
                    ] do
                    Expect.isNone (Check.priorClass 1 data PriorClass.path) "no counterexample"
            }

            test "five trials with correlated errors are shrunk" {
                let x = [ [ 0.5; 0.2; 0.4; 0.25; 0.6 ]; [ -0.3; -0.6; -0.1; -0.3; -0.4 ] ]

                let rows =
                    answers (Dataset.create (Likelihood.correlatedNormal x [ Same 0.015; Same 0.003; Same 0.01 ]))

                between 0.45 0.56 (rows[4].Mean 0) "the largest estimate"
            }
        ]
