/// Priors that depend on covariates and on standard errors.
module Iklpd.Tests.ShrinkTrends

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables

let private cases =
    [
        test "a scale and a share of nulls that depend on a covariate are found, and noise is not" {
            let random, n = Random 8, 3000

            let z, idle =
                Array.init n (fun i -> float (i % 100) / 99.0), Array.init n (fun _ -> random.NextDouble())

            let trends (truth: float -> float) =
                ofUnitErrors (noisy 9 (Array.map truth z))
                |> Dataset.withNumeric "z" z
                |> Dataset.withNumeric "idle" idle
                |> Shrink.fit
                |> _.Trends
                |> List.ofSeq

            Expect.equal
                (trends (fun z -> exp (2.0 * z) * Targets.gaussian random))
                [ "the scale depends on 'z'" ]
                "scale"

            Expect.equal
                (trends (fun z ->
                    if random.NextDouble() < 0.7 * z then
                        4.0 * Targets.gaussian random
                    else
                        0.0))
                [ "the share of nulls depends on 'z'" ]
                "nulls"
        }

        test "a prior that is far from normal is not taken for a trend in the standard error" {
            for seed in 1..4 do
                let random = Random seed
                let se = Array.init 3000 (fun _ -> 0.5 + random.NextDouble())

                let effect i =
                    if i % 2 = 0 then
                        0.0
                    else
                        tan (3.07 * (random.NextDouble() - 0.5))

                let x = se |> Array.mapi (fun i s -> effect i + s * Targets.gaussian random)
                Expect.isEmpty (Shrink.fit (Dataset.create (Likelihood.normal x (Each se)))).Trends "the trends"
        }

        test "a category that the fit did not see gets the spread of all categories" {
            let groups = Array.init 600 (fun i -> i % 6)

            let data =
                ofUnitErrors (noisy 10 [| for g in groups -> 10.0 + 4.0 * float g |])
                |> Dataset.withCategorical "g" (Array.map string groups)

            let rows =
                Shrink.posteriors
                    (Shrink.fit data)
                    (ofUnitErrors [| 15.0; 15.0 |] |> Dataset.withCategorical "g" [| "1"; "new" |])
                |> Array.ofSeq

            near 0.3 14.0 (rows[0].Mean 0) "a known category"
            between 0.95 1.0 (rows[1].Sd 0) "an unknown one"
            rejects "'g'" (fun () -> Shrink.posteriors (Shrink.fit data) (ofUnitErrors [| 15.0 |]))
        }

        test "letter case splits no word, but tells genotypes and ids apart" {
            let means (names: string list) (asked: string list) =
                let groups = Array.init 600 (fun i -> i % 4)

                let fit =
                    ofUnitErrors (noisy 10 [| for g in groups -> 10.0 + 4.0 * float (g % 2) |])
                    |> Dataset.withCategorical "g" [ for g in groups -> names[g] ]
                    |> Shrink.fit

                ofUnitErrors [| 12.0; 12.0 |]
                |> Dataset.withCategorical "g" asked
                |> Shrink.posteriors fit
                |> Seq.map (fun row -> row.Mean 0)
                |> Array.ofSeq

            let clean = means [ "email"; "no"; "email"; "no" ] [ "email"; "no" ]
            allClose 0.05 [| 10.0; 14.0 |] clean "the clean table"
            allClose 1e-9 clean (means [ "email"; "No"; "Email"; "no" ] [ "EMAIL"; "no" ]) "typed words"

            for a, b in [ "Aa", "aa"; "AABB", "aabb"; "A/a", "a/a"; "R", "r"; "x7Qb", "x7qb" ] do
                allClose 1e-6 clean (means [ a; b; a; b ] [ a; b ]) $"{a} and {b}"
        }

        test "new categories are covered after a fit to three" {
            [ 1..20 ]
            |> List.averageBy (fun seed ->
                let random = Random seed

                let table (count: int) (size: int) (prefix: string) =
                    let effects = Array.init count (fun _ -> 2.0 * Targets.gaussian random)

                    let truth =
                        Array.init (count * size) (fun i -> 10.0 + effects[i / size] + 0.5 * Targets.gaussian random)

                    truth,
                    ofUnitErrors (noisy (random.Next()) truth)
                    |> Dataset.withCategorical "g" (Array.init truth.Length (fun i -> $"{prefix}{i / size}"))

                let fit, (truth, fresh) = Shrink.fit (snd (table 3 60 "old")), table 100 1 "new"
                coverage truth (Shrink.posteriors fit fresh))
            |> fun share -> atMost share 0.9 "the least coverage"
        }

        for count, size in [ 150, 3; 600, 3; 500, 10 ] do
            test $"{count} categories of {size} rows all get effects" {
                let effects =
                    noisy 50 (Array.zeroCreate count) |> Array.map (fun z -> 10.0 + 1.5 * z)

                let truth =
                    noisy 51 (Array.zeroCreate (count * size))
                    |> Array.mapi (fun i z -> effects[i / size] + 0.4 * z)

                let data = ofUnitErrors (noisy 52 truth)

                let rows =
                    answers (
                        data
                        |> Dataset.withCategorical "g" (Array.init truth.Length (fun i -> i / size))
                    )

                let error (rows: RowPosterior[]) =
                    Array.map2 (fun (row: RowPosterior) theta -> pown (row.Mean 0 - theta) 2) rows truth
                    |> Array.sum

                atMost ((if size = 3 then 0.8 else 0.45) * error (answers data)) (error rows) "the squared error"
                between 0.92 0.99 (coverage truth rows) "the coverage"
            }

        test "several coordinates share a covariate's trend, with missing cells" {
            let z = Array.init 900 (fun i -> float (i % 30) / 10.0)
            let shared = noisy 11 (Array.zeroCreate 900)

            let truth =
                [|
                    Array.map2 (fun z u -> 3.0 * z + u) z shared
                    Array.map2 (fun z u -> u - 2.0 * z) z shared
                |]

            let x =
                truth
                |> Array.mapi (fun k column ->
                    noisy (12 + k) column |> Array.mapi (fun i x -> if i % 7 = k then nan else x))

            let rows =
                answers (
                    Dataset.create (Likelihood.multivariateNormal [ for column in x -> column, Same 1.0 ])
                    |> Dataset.withNumeric "z" z
                )
            // The oracle's is (5/3 + 2/2)/7 = 0.38.
            atMost
                0.45
                (Array.averageBy (fun i -> pown (rows[i].Mean 0 - truth[0][i]) 2) [| 0..899 |])
                "the squared error"
        }

        test "a trend in the logarithm of a skewed covariate is followed to its ends" {
            let logs = noisy 40 (Array.zeroCreate 2000) |> Array.map ((*) 2.0)

            let truth =
                noisy 41 (Array.zeroCreate 2000)
                |> Array.mapi (fun i own -> logs[i] + 0.2 * own)

            let rows =
                answers (ofUnitErrors (noisy 42 truth) |> Dataset.withNumeric "u" (Array.map exp logs))

            let ends = [| 0..1999 |] |> Array.filter (fun i -> abs logs[i] > 4.0)

            atMost
                0.35
                (Array.averageBy (fun i -> pown (rows[i].Mean 0 - truth[i]) 2) ends)
                "the squared error at the ends"
        }

        test "small categories far from the others are covered" {
            let random = Random 43

            let means =
                Array.init 400 (fun _ -> MathNet.Numerics.Distributions.StudentT.Sample(random, 0.0, 1.0, 3.0))

            let truth =
                Array.init 2000 (fun i -> means[i % 400] + 0.3 * Targets.gaussian random)

            let rows =
                answers (
                    ofUnitErrors (noisy 44 truth)
                    |> Dataset.withCategorical "g" (Array.init 2000 (fun i -> $"g{i % 400}"))
                )

            let far = [| 0..1999 |] |> Array.filter (fun i -> abs (rows[i].Mean 0) > 3.0)
            atMost (coverage (Vec.pick far truth) (Vec.pick far rows)) 0.9 "the least coverage"
        }

        test "many covariates that are noise seldom enter a small table's prior" {
            let trends seed =
                [ 1..6 ]
                |> List.fold
                    (fun data k -> Dataset.withNumeric $"u{k}" (noisy (100 * seed + k) (Array.zeroCreate 60)) data)
                    (ofUnitErrors (noisy seed (Array.zeroCreate 60)))
                |> Shrink.fit
                |> _.Trends
                |> Seq.sumBy (fun (text: string) -> text.Split("'u").Length - 1)

            atMost 1.0 (Seq.averageBy (trends >> float) [ 1..10 ]) "the mean number that enter"
        }

        test "a row's own prior has its trend applied, and a typical row's lies in the middle" {
            let z = Array.init 900 (fun i -> float (i % 3 - 1))

            let column seed =
                noisy seed (noisy (seed + 1) (Array.map ((*) 6.0) z))

            for columns in [ [ column 30 ]; [ column 30; column 30 |> noisy 32 ] ] do
                let data =
                    Dataset.create (Likelihood.multivariateNormal [ for x in columns -> x, Same 1.0 ])
                    |> Dataset.withNumeric "z" z

                let prior =
                    (Shrink.fitWith (ShrinkOptions.noNull ShrinkOptions.defaults) data).Prior

                let means = [ for row in 0..2 -> Prior.mean 0 (Prior.ofRow row data prior) ]
                allClose 0.25 [ -6.0; 0.0; 6.0; 0.0 ] (means @ [ Prior.mean 0 prior ]) "the means"
                rejects "depends on its rows" (fun () -> Prior.mix [ 1.0, prior; 1.0, prior ])
                rejects "from 0 to 899" (fun () -> Prior.ofRow 900 data prior)
        }
    ]

[<Tests>]
let tests = testList "Shrink trends" cases
