/// Shrink's answers for far rows, large tables, counts and estimated errors, and beside ashr's.
module Iklpd.Tests.ShrinkBehaviour

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables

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

let private cases =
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

        test "counts that are all 0 bound the rate by about their number" {
            for rows in [ 1; 300 ] do
                let zeros = Dataset.create (Likelihood.poisson (Array.zeroCreate rows) (Same 1.0))
                between 0.5 8.0 (float rows * (answers zeros).[0].Quantile(0, 0.975)) "the upper end, times the rows"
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
                [ (1.0 + 1e-9) / 4.0; 0.1; 0.7 / 3.0; 0.7 / 3.0 ]
                (Shrink.qValues (Same 1.0) [| 0.3 + 1e-9; 0.1; 0.3; 0.3 + 1e-16 |])
                "a difference of round-off is a tie"

            let weighted = Shrink.qValues (Each [| 3.0; 1.0; 1.0 |]) [| 0.1; 0.5; nan |]
            allClose 1e-15 [ 0.1; 0.2 ] weighted[..1] "weighted"
            Expect.isTrue (Double.IsNaN weighted[2]) "NaN stays"
        }

        test "neither the order of the rows matters, nor whether they are repeated or weighted" {
            let random = Random 40
            let heavy () = tan (3.1 * (random.NextDouble() - 0.5))

            let x =
                Array.init 3 (fun _ ->
                    Array.init 150 (fun i -> if i % 3 = 0 then heavy () else Targets.gaussian random))

            let twice = Array.randomShuffleWith random (Array.init 300 (fun i -> i % 150))

            for make in
                [
                    fun (x: float[][]) -> Likelihood.studentT x[0] (Same 1.0) (Same 3.0)
                    fun x -> Likelihood.correlatedNormal x (List.map Same [ 1.0; 0.8; 0.8; 1.0; 0.8; 1.0 ])
                ] do
                let answered (rows: Likelihood) =
                    Shrink.posteriors (Shrink.fit (Dataset.create rows)) (Dataset.create (make x))
                    |> Seq.collect (fun row -> [ row.Mean 0; row.FalseSignRate 0 ])
                    |> List.ofSeq

                allClose
                    1e-4
                    (answered (make x |> Likelihood.withWeights (Array.create 150 2.0)))
                    (answered (make (x |> Array.map (Vec.pick twice))))
                    "the answers"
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
    ]

[<Tests>]
let tests = testList "Shrink" cases
