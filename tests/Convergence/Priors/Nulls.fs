/// What the answers allow for where no table can pin the prior down: at the null, and in its tails.
module Iklpd.Tests.ShrinkNulls

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables
open MathNet.Numerics.Distributions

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

        test "censored Weibull times have means and sds that match their errors" {
            let ofTable seed =
                let random = Random seed
                let truth = Array.init 4000 (fun _ -> exp (0.5 * Samples.gaussian random))

                let times, ends =
                    truth |> Array.map (fun scale -> Weibull.Sample(random, 1.5, scale)),
                    Array.init 4000 (fun _ -> 2.5 * random.NextDouble())

                let events =
                    Array.map2 (fun time limit -> if time < limit then 1.0 else 0.0) times ends

                let rows =
                    answers (Dataset.create (Likelihood.weibull (Array.map2 min times ends) (Same 1.5) (Each events)))

                [|
                    for i in 0..3999 do
                        if events[i] = 0.0 then
                            rows[i].Mean 0 - truth[i], pown (rows[i].Sd 0) 2
                |]

            // The bias of one table varies by about 0.035.
            let errors, variances = Array.unzip (Array.collect ofTable [| 1..8 |])
            near 0.05 0.0 (Array.average errors) "the bias"

            between
                0.7
                1.4
                (Array.average variances / Array.averageBy (fun error -> error * error) errors)
                "the variance over the squared error"
        }

        test "suppressed counts get a mean that the far tails do not decide" {
            let random, exposures =
                Random 20, Array.init 500 (fun i -> 5.0 * 200.0 ** (float i / 500.0))

            let counts =
                exposures
                |> Array.map (fun size -> float (Poisson.Sample(random, size * LogNormal.Sample(random, -2.0, 0.5))))
                |> Array.map (fun count -> if 1.0 <= count && count <= 9.0 then nan else count)

            for row in answers (Dataset.create (Likelihood.poisson counts (Each exposures))) do
                if row.Status = RowStatus.Missing then
                    atMost 0.5 (row.Mean 0) "the mean, where rates are near 0.15"
        }

        for name, rate, sizes in
            [
                "means near 0.02", (fun (random: Random) -> Gamma.Sample(random, 2.0, 100.0)), None
                "uniform probabilities", _.NextDouble(), Some 20
            ] do
            test $"sparse counts are covered under {name}" {
                let random = Random 21
                let truth = Array.init 2000 (fun _ -> rate random)

                let rows =
                    match sizes with
                    | None ->
                        Likelihood.poisson [| for mean in truth -> float (Poisson.Sample(random, mean)) |] (Same 1.0)
                    | Some n ->
                        Likelihood.binomial
                            [| for p in truth -> float (Binomial.Sample(random, p, n)) |]
                            (Same(float n))

                atMost (coverage truth (answers (Dataset.create rows))) 0.93 "the least coverage"
            }

        test "rates of exactly 0 lie inside their intervals" {
            let random = Random 22

            let truth =
                Array.init 3000 (fun i -> if i % 5 < 3 then 0.0 else Gamma.Sample(random, 3.0, 1.0))

            let exposures = Array.init 3000 (fun _ -> 0.3 * 16.0 ** random.NextDouble())

            let counts =
                Array.map2
                    (fun rate size ->
                        if rate > 0.0 then
                            float (Poisson.Sample(random, rate * size))
                        else
                            0.0)
                    truth
                    exposures

            atMost
                (coverage truth (answers (Dataset.create (Likelihood.poisson counts (Each exposures)))))
                0.91
                "the least coverage"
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
let tests = testList "Shrink nulls" nulls
