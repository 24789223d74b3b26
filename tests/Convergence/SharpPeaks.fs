/// Rows that are precise in some coordinates and vague in others, whose peaks of D are hard to find.
module Iklpd.Tests.SharpPeaks

open System
open Expecto
open Iklpd

[<Tests>]
let tests =
    testList
        "sharp peaks"
        [
            for seed in 1..3 do
                test $"no three rows make a peak that the fit has missed, seed {seed}" {
                    let random, n, d = Random seed, 120, 4

                    let se =
                        Array.init d (fun _ -> Array.init n (fun _ -> if random.NextDouble() < 0.4 then 0.03 else 1.5))

                    let x =
                        se
                        |> Array.map (Array.map (fun own -> Samples.gaussian random + own * Samples.gaussian random))

                    let fit =
                        Npmle.fit (Likelihood.multivariateNormal (Array.map2 (fun values own -> values, Each own) x se))

                    let density (t: float[]) i =
                        exp (-0.5 * Array.sum (Array.init d (fun k -> pown ((x[k][i] - t[k]) / se[k][i]) 2)))

                    let marginals =
                        Array.init n (fun i -> Measure.expect (fun t -> density t i) fit.Prior)

                    let best rows =
                        Array.init d (fun k ->
                            List.sumBy (fun i -> x[k][i] / pown se[k].[i] 2) rows
                            / List.sumBy (fun i -> 1.0 / pown se[k].[i] 2) rows)

                    let height t =
                        Array.average (Array.init n (fun i -> density t i / marginals[i]))

                    Expect.isTrue fit.Converged "converged"

                    atMost
                        (1.0 + 2e-6)
                        (Seq.max (
                            seq {
                                for a in 0 .. n - 1 do
                                    for b in 0 .. a - 1 do
                                        for c in 0 .. b - 1 -> height (best [ a; b; c ])
                            }
                        ))
                        "D"
                }
        ]
