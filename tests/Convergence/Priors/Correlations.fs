/// Errors that correlate between columns.
module Iklpd.Tests.ErrorCorrelations

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Tests.ShrinkTables

let private cases =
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
    ]

[<Tests>]
let tests = testList "Shrink errors that correlate" cases
