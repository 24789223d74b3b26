/// Shrink's answers against the truth, on small seeded tables.
module Iklpd.Tests.ShrinkAnswers

open System
open Expecto
open Iklpd
open Iklpd.Experiments

/// The allowed multiple of the oracle's error. Few rows and many dimensions leave more of the prior unknown.
let private errorFactor (case: AnswerCases.Case) =
    if case.Name.StartsWith "A curve, d = 20" then 2.6
    elif case.Rows < 100 then 1.7
    elif case.Name.Contains "d = " then 1.35
    else 1.15

let private noisy (seed: int) (truth: float[]) =
    let random = Random seed
    truth |> Array.map (fun theta -> theta + Targets.gaussian random)

let private ofUnitErrors x =
    Dataset.create (Likelihood.normal x (Same 1.0))

let private fitted priors data =
    Shrink.fitWith (ShrinkOptions.defaults |> ShrinkOptions.prior priors) data

let private answers data =
    Shrink.posteriors (Shrink.fit data) data |> Array.ofSeq

let private simulated =
    [
        for whole in AnswerCases.all do
            // Effects far below their errors pass for the null, as the guide says.
            if not (whole.Name.Contains "far below") then
                test whole.Name {
                    let case =
                        { whole with
                            Rows = min whole.Rows 1200
                            Tables = min whole.Tables 25
                        }

                    let ours, oracle = Answers.score case 1

                    atMost
                        (errorFactor case * oracle.Error + (if oracle.Error = 0.0 then 0.005 else 0.0))
                        ours.Error
                        "the squared error"

                    atMost ours.Coverage (if case.Rows < 100 then 0.9 else 0.92) "the least coverage"

                    atMost
                        (1.2 * errorFactor case * oracle.Length + (if case.HasSigns then 0.3 else 0.0))
                        ours.Length
                        "the length"

                    atMost (0.05 * (ours.Wrong + ours.Right) + 2.0) ours.Wrong "the wrong calls"
                    atMost ours.Right (0.4 * oracle.Right - 5.0) "the least number of right calls"
                }
    ]

let private asAshr components logLikelihood share bySign byQ =
    test $"the {components} prior gives ashr's figures on the prostate data" {
        let data = ofUnitErrors (Samples.publicData "mixtures/prostate.csv" "Z")
        let fit = fitted (PriorClass.unimodal components) data
        let rows = Shrink.posteriors fit data |> Array.ofSeq

        let below rates =
            rates |> Array.filter (fun rate -> rate < 0.05) |> Array.length

        near 1e-3 logLikelihood (Array.sumBy (fun (row: RowPosterior) -> row.LogMarginal) rows) "the log-likelihood"
        near 5e-4 share fit.NullShares[0] "π₀"
        Expect.equal (below [| for row in rows -> row.FalseSignRate 0 |]) bySign "lfsr < 0.05"

        Expect.equal
            (below (Shrink.qValues (Same 1.0) [| for row in rows -> row.FalseDiscoveryRate 0 |]))
            byQ
            "q < 0.05"
    }

let private behaviour =
    [
        asAshr Unimodal.Uniform -9287.7234 0.8889 13 25
        asAshr Unimodal.Normal -9288.7051 0.8296 13 25
        asAshr Unimodal.HalfUniform -9287.0330 0.8821 16 25

        test "a far row keeps its own estimate and error, whether it was in the fit or is new" {
            let x = noisy 1 (Array.init 2000 (fun i -> if i % 5 = 0 then 2.0 else 0.0))

            for far in [ -63.0; 4e3; 1e9 ] do
                for seen in [ x; Array.append x [| far |] ] do
                    let row =
                        Shrink.posteriors (Shrink.fit (ofUnitErrors seen)) (ofUnitErrors [| far |])
                        |> Seq.head

                    near 0.1 far (row.Mean 0) "the mean"
                    near 0.02 1.0 (row.Sd 0) "the sd"
                    Expect.isFalse row.IsExplained "it is beyond the bulk"
        }

        test "a far row keeps its own estimate in several dimensions" {
            let rows (x: float[][]) =
                Dataset.create (Likelihood.multivariateNormal [ for column in x -> column, Same 1.0 ])

            let shared = noisy 2 (Array.zeroCreate 400) |> Array.map ((*) 2.0)

            let row =
                Shrink.posteriors
                    (Shrink.fit (rows [| noisy 3 shared; noisy 4 shared |]))
                    (rows [| [| -63.0 |]; [| 80.0 |] |])
                |> Seq.head

            allClose 0.02 [ -63.0; 80.0; 1.0; 1.0 ] [ row.Mean 0; row.Mean 1; row.Sd 0; row.Sd 1 ] "the answers"
        }

        test "the answers follow a change of unit and of origin" {
            let x = noisy 5 (Array.init 300 (fun i -> float (i % 3) * 2.5))
            let se = Array.init 300 (fun i -> 0.6 + float (i % 7) / 10.0)

            let means (origin: float) (unit: float) =
                let data =
                    Dataset.create (
                        Likelihood.normal (x |> Array.map (fun x -> origin + unit * x)) (Each(Array.map ((*) unit) se))
                    )

                let fit =
                    Shrink.fitWith (ShrinkOptions.defaults |> ShrinkOptions.nullAt origin) data

                [|
                    for row in Shrink.posteriors fit data do
                        yield! [ (row.Mean 0 - origin) / unit; row.Sd 0 / unit; row.FalseSignRate 0 ]
                |]

            for origin, unit in [ 0.0, 1e-200; 0.0, 1e200; 1e7, 1.0 ] do
                allClose 1e-3 (means 0.0 1.0) (means origin unit) $"in units of {unit} from {origin}"
        }

        test "weights are frequencies" {
            let counts, frequencies =
                [| 0.0 .. 6.0 |], [| 310.0; 260.0; 170.0; 90.0; 50.0; 20.0; 10.0 |]

            let table =
                Dataset.create (Likelihood.poisson counts (Same 1.0) |> Likelihood.withWeights frequencies)

            let expanded =
                Array.concat (Array.map2 (fun count n -> Array.create (int n) count) counts frequencies)

            let means data =
                [
                    for row in Shrink.posteriors (fitted PriorClass.normal data) table -> row.Mean 0
                ]

            allClose 1e-3 (means (Dataset.create (Likelihood.poisson expanded (Same 1.0)))) (means table) "the means"
            Expect.isEmpty (Shrink.fit table).Warnings "whole weights"

            let shares =
                Likelihood.poisson counts (Same 1.0)
                |> Likelihood.withWeights (frequencies |> Array.map (fun n -> n / 7.0))

            Expect.stringContains (Shrink.fit (Dataset.create shares)).Warnings[0] "frequencies" "the warning"
        }

        test "rows that stand for a large table give the prior of all of it" {
            let data =
                ofUnitErrors (noisy 6 (Array.init 60_000 (fun i -> if i % 500 = 0 then 6.0 else 0.0)))

            near 4e-4 0.998 (Shrink.fit data).NullShares[0] "π₀"
        }

        test "a rate of exactly 0 is inside its interval" {
            let random = Random 7

            let counts =
                Array.init 800 (fun i ->
                    if i % 2 = 0 then
                        0.0
                    else
                        float (MathNet.Numerics.Distributions.Poisson.Sample(random, 8.0)))

            let struct (lower, _) =
                (answers (Dataset.create (Likelihood.poisson counts (Same 1.0)))).[0].Interval(0, 0.95)

            Expect.equal lower 0.0 "the lower end"
        }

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

        test "categories of one row each do not narrow the intervals" {
            let data = ofUnitErrors (noisy 20 (noisy 21 (Array.zeroCreate 200)))
            let named = data |> Dataset.withCategorical "id" (Array.init 200 string)
            Expect.equal [ for row in answers named -> row.Sd 0 ] [ for row in answers data -> row.Sd 0 ] "the sds"
            Expect.stringContains (Shrink.fit named).Warnings[0] "200 of the 200" "the warning"
        }

        test "counts that are all 0 bound the rate by about their number" {
            for rows in [ 1; 300 ] do
                let zeros = Dataset.create (Likelihood.poisson (Array.zeroCreate rows) (Same 1.0))
                between 0.5 8.0 (float rows * (answers zeros).[0].Quantile(0, 0.975)) "the upper end, times the rows"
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

        test "correlated errors are told apart from correlated effects" {
            let shared, effect =
                noisy 14 (Array.zeroCreate 800), noisy 15 (Array.zeroCreate 800)

            let x =
                [
                    for sign, seed in [ 1.0, 16; -1.0, 17 ] ->
                        noisy seed (Array.map2 (fun u e -> 2.0 * u + 2.0 * sign * e) shared effect)
                ]

            let rows =
                answers (Dataset.create (Likelihood.correlatedNormal x [ Same 5.0; Same 4.0; Same 5.0 ]))
            // The oracle's is 4/9; with the errors taken as independent it would be far larger.
            atMost
                0.55
                (Array.averageBy (fun i -> pown (rows[i].Mean 0 - 2.0 * effect[i]) 2) [| 0..799 |])
                "the squared error"
        }

        test "variances are pooled as by limma, and one of 0 is an estimate like any other" {
            let random = Random 18

            let chi df =
                MathNet.Numerics.Distributions.ChiSquared.Sample(random, df) / df

            let s =
                Array.init 6000 (fun i -> if i = 0 then 0.0 else 0.5 * sqrt (chi 4.0 / chi 8.0))

            let data =
                Dataset.create (
                    Likelihood.normal
                        (Array.init 6000 (fun i -> if i = 0 then 0.1 else 3.0 * Targets.gaussian random))
                        (Each s)
                )
                |> Dataset.withErrorDf [ Same 4.0 ]

            let fit = fitted PriorClass.normal data
            near 1.5 8.0 fit.VariancePriors[0].Df "the degrees of freedom"
            near 0.02 0.5 fit.VariancePriors[0].Sd "the pooled error"
            between 0.3 0.5 ((Seq.head (Shrink.posteriors fit data)).Sd 0) "the sd of the row with no variance"
        }

        test "q-values are running means, with ties together and weights as frequencies" {
            allClose
                1e-15
                [ 0.25; 0.1; 0.7 / 3.0; 0.7 / 3.0 ]
                (Shrink.qValues (Same 1.0) [| 0.3 + 1e-16; 0.1; 0.3; 0.3 |])
                "plain"

            let weighted = Shrink.qValues (Each [| 3.0; 1.0; 1.0 |]) [| 0.1; 0.5; nan |]
            allClose 1e-15 [ 0.1; 0.2 ] weighted[..1] "weighted"
            Expect.isTrue (Double.IsNaN weighted[2]) "NaN stays"
        }

        test "the result depends on the seed alone, and not on the threads" {
            let table =
                (AnswerCases.all |> List.find (fun case -> case.Name = "A curve, d = 5")).Make 400 (Random 1)

            let means threads =
                [
                    for row in answers (Dataset.create (Likelihood.withThreads threads table.Data.Likelihood)) ->
                        row.Mean 0
                ]

            Expect.equal (means 3) (means 1) "the means"
        }

        test "a fit names its stages, and stops when it is cancelled" {
            use source = new Threading.CancellationTokenSource()
            let stages = ResizeArray()

            let report stage =
                stages.Add stage
                source.Cancel()

            let options =
                ShrinkOptions.defaults
                |> ShrinkOptions.progress report
                |> ShrinkOptions.cancelledBy source.Token

            Expect.throwsT<OperationCanceledException>
                (fun () ->
                    Shrink.fitWith options (ofUnitErrors (noisy 19 (Array.zeroCreate 500)))
                    |> ignore)
                "cancelled"

            Expect.sequenceEqual stages [ "normal" ] "the stages"
        }
    ]

[<Tests>]
let tests = testList "Shrink" (simulated @ behaviour)
