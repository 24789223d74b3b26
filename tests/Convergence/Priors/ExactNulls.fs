/// Error rates where some effects are exactly null in a way that the prior's class does not hold.
module Iklpd.Tests.ExactNulls

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables
open MathNet.Numerics.Distributions

let private columnsOf =
    [
        for name, d, own in [ "unrelated", 8, 1.0; "shared", 8, 0.1; "shared", 3, 0.1 ] do
            test $"{name} effects in some of {d} columns give few false signs in the others, and after saving" {
                let random = Seed.stream 40 d

                let truth =
                    Array.init 2000 (fun i ->
                        let common = sqrt (1.0 - own) * Targets.gaussian random

                        Array.init d (fun _ ->
                            if i % 5 = 0 && random.NextDouble() < 0.5 then
                                4.0 * (common + sqrt own * Targets.gaussian random)
                            else
                                0.0))
                    |> Array.transpose

                let data = columns (Array.mapi noisy truth)
                let fit = Shrink.fit data
                let rows = Shrink.posteriors fit data |> Array.ofSeq
                let wrong, calls = signCalls truth rows

                atMost 0.07 wrong "the share of false signs"
                atMost calls (0.45 * 200.0 * float d) "the least number of calls"

                close
                    1e-12
                    (rows[0].FalseSignRate 1)
                    (rows[0].Contrast(Vec.scale -2.0 (Vec.axis d 1)).FalseSignRate 0)
                    "a multiple"

                Expect.equal
                    (signCalls truth (Array.ofSeq (Shrink.posteriors (reloaded fit) data)))
                    (wrong, calls)
                    "after loading"
            }

        test "unrelated wide columns beside a tight cluster get no share of nulls" {
            for seed in 1..3 do
                let random = Random seed
                let se = Array.init 3000 (fun _ -> 0.08 * exp (0.8 * Targets.gaussian random))

                let column () =
                    se
                    |> Array.mapi (fun i error ->
                        Special.hypot error (if i % 5 = 0 then 0.2 else 5.0) * Targets.gaussian random),
                    Each se

                let fit =
                    Shrink.fit (Dataset.create (Likelihood.multivariateNormal [ column (); column () ]))

                atMost 0.15 (Seq.max fit.NullShares) "the larger share of nulls"
        }

        test "effects in one column give no signs in the others" {
            for seed in 1..3 do
                let truth =
                    Array.init 5 (fun k ->
                        noisy seed (Array.zeroCreate 1000)
                        |> Array.map ((*) (if k = 0 then 2.0 else 0.0)))

                let wrong, calls =
                    signCalls truth (answers (columns (Array.mapi (fun k -> noisy (10 * seed + k)) truth)))

                atMost 0.05 wrong "the share of false signs"
                atMost calls 300.0 "the least number of calls"
        }

        for name, isShared in [ "unrelated", false; "shared", true ] do
            test $"{name} changes in some of three counts give few false signs in the others" {
                let random = Random 3

                let logs =
                    Array.init 1000 (fun i ->
                        let common = Targets.gaussian random

                        Array.init 3 (fun _ ->
                            match isShared with
                            | true when i % 5 = 0 && random.NextDouble() < 0.6 -> 0.7 * common
                            | false when random.NextDouble() < 0.12 -> 0.7 * Targets.gaussian random
                            | _ -> 0.0))
                    |> Array.transpose

                let counts =
                    logs
                    |> Array.map (Array.map (fun own -> float (Poisson.Sample(random, 30.0 * exp own))))

                let data =
                    Dataset.create (Likelihood.multivariatePoisson [ for column in counts -> column, Same 30.0 ])

                let fit = fitWith (ShrinkOptions.nullAt 1.0) data

                let wrong, calls =
                    signCallsAbout 1.0 logs (Array.ofSeq (Shrink.posteriors fit data))

                atMost 0.08 wrong "the share of false signs"
                atMost calls 150.0 "the least number of calls"
                let rate = Array.averageBy exp logs[2]
                between fit.Summaries[2].Mean.Lower fit.Summaries[2].Mean.Upper rate "the last column's mean"
            }
    ]

/// The share of nulls among the cells with q < 0.05 and their number, which a saved fit must repeat.
let private discoveries (truth: float[][]) (data: Dataset) =
    let found (fit: Fit) =
        let rows = Array.ofSeq (Shrink.posteriors fit data)

        truth
        |> Array.mapi (fun k column -> discovered column (rows |> Seq.map _.FalseDiscoveryRate(k)))
        |> Array.concat

    let fit = Shrink.fit data
    let own = found fit
    Expect.equal (found (reloaded fit)) own "after loading"
    nullShare own, float own.Length

let private levels =
    [
        for d, categories in [ 1, 5; 1, 50; 3, 20 ] do
            test $"wholly null categories among {categories} give few discoveries in {d} columns" {
                let random = Random categories
                let category i = i % categories

                let means =
                    Array.init categories (fun c -> if c % 5 = 0 then 2.0 + random.NextDouble() else 0.0)

                let truth =
                    noisy 1 (Array.zeroCreate 1500)
                    |> Array.mapi (fun i own ->
                        if means[category i] = 0.0 then
                            0.0
                        else
                            means[category i] + 0.7 * own)
                    |> Array.create d

                let wrong, calls =
                    columns (Array.mapi (fun k -> noisy (2 + k)) truth)
                    |> Dataset.withCategorical "g" (Array.init 1500 (fun i -> $"g{category i}"))
                    |> discoveries truth

                atMost 0.07 wrong "the share of nulls"
                atMost calls (270.0 * float d) "the least number of discoveries"
            }

        test "a stretch of a covariate with no effects gives few discoveries" {
            let u = Array.init 3000 (fun i -> float i / 3000.0)

            let truth =
                noisy 1 (Array.create 3000 4.0)
                |> Array.mapi (fun i own -> if u[i] > 0.6 then 0.5 * own else 0.0)

            let wrong, calls =
                ofUnitErrors (noisy 2 truth)
                |> Dataset.withNumeric "u" u
                |> discoveries [| truth |]

            atMost 0.06 wrong "the share of nulls"
            atMost calls 1100.0 "the least number of discoveries"
        }

        test "twenty rows keep their false discovery rate" {
            let truth = Array.init 20 (fun i -> if i < 2 then 3.0 else 0.0)

            let ofTable seed =
                match
                    discovered truth (answers (ofUnitErrors (noisy seed truth)) |> Seq.map _.FalseDiscoveryRate(0))
                with
                | [||] -> 0.0
                | found -> nullShare found

            atMost 0.05 (Seq.averageBy ofTable [ 1..400 ]) "the mean share of nulls"
        }

        test "slopes of exactly 0 are seldom given a sign" {
            let groups = 600

            let slopes =
                noisy 1 (Array.zeroCreate groups)
                |> Array.mapi (fun g own -> if g % 10 = 0 then 2.0 * own else 0.0)

            let levels, z =
                noisy 2 (Array.create groups 10.0), noisy 3 (Array.zeroCreate (6 * groups))

            let regression =
                ofUnitErrors (noisy 4 (z |> Array.mapi (fun i own -> levels[i / 6] + slopes[i / 6] * own)))
                |> Dataset.withNumeric "z" z
                |> Regression.create [ "z" ] []
                |> Regression.groupedBy (Groups.ofLabels (Seq.init z.Length (fun i -> i / 6)))

            let called (fit: Fit) =
                discovered slopes (Shrink.posteriors fit regression.Data |> Seq.map _.FalseSignRate(1))

            let fit = Shrink.fitRegression ShrinkOptions.defaults regression
            atMost 0.12 (nullShare (called fit)) "the share of zeros"
            atMost (float (called fit).Length) 20.0 "the least number of calls"
            Expect.equal (called (reloaded fit)) (called fit) "after loading"
        }
    ]

[<Tests>]
let tests = testList "Exact nulls" (columnsOf @ levels)
