/// Standard errors that are estimates.
module Iklpd.Tests.PooledErrors

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables
open MathNet.Numerics.Distributions

let private cases =
    [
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
    ]

[<Tests>]
let tests = testList "Shrink errors that are estimates" cases
