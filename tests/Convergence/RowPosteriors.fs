/// Posterior summaries against direct sums over the atoms, with textbook densities.
module Iklpd.Tests.RowPosteriors

open System
open Expecto
open Iklpd

let private under prior likelihood =
    Prior.posteriors (Prior.ofMeasure prior) (Dataset.create likelihood)

let private agrees (sample: Samples.Sample) =
    let random = Random 3
    let atoms = Array.init 25 (fun _ -> Samples.somewhere random sample.Region)
    let prior = Measure.create atoms (Array.init 25 (fun _ -> random.NextDouble()))
    let marginals, last = Samples.logMarginals sample prior, prior.Dimension - 1

    for i, row in Seq.indexed (under prior sample.Likelihood) do
        let sum (f: float[] -> float) =
            atoms
            |> Array.mapi (fun j t -> exp (prior.LogWeights[j] + sample.LogDensity i t - marginals[i]) * f t)
            |> Array.sum

        let chance (holds: float -> bool) =
            sum (fun t -> if holds t[0] then 1.0 else 0.0)

        let mean, other, cut = sum (Array.item 0), sum Array.last, atoms[3][0]

        let quantile p =
            atoms
            |> Array.map (Array.item 0)
            |> Array.filter (fun t -> chance (fun x -> x <= t) >= p)
            |> Array.min

        let struct (lower, upper) = row.Interval(0, 0.9)

        allClose
            1e-10
            [
                marginals[i]
                mean
                sqrt (sum (fun t -> pown (t[0] - mean) 2))
                sum (fun t -> (t[0] - mean) * (t[last] - other))
                quantile 0.05
                quantile 0.95
                chance (fun x -> x < cut)
                chance (fun x -> x > cut)
                min (chance (fun x -> x <= 0.0)) (chance (fun x -> x >= 0.0))
            ]
            [
                row.LogMarginal
                row.Mean 0
                row.Sd 0
                row.Covariance(0, last)
                lower
                upper
                row.Below(0, cut)
                row.Above(0, cut)
                row.FalseSignRate 0
            ]
            $"row {i}"

        Expect.equal (row.Below(0, infinity), row.Above(0, infinity)) (1.0, 0.0) "certain events"

[<Tests>]
let tests =
    testList
        "row posteriors"
        [
            for family in Samples.all do
                let sample = family 300 2
                test $"agree with direct sums for {sample.Name}" { agrees sample }

            test "draws follow the posterior" {
                let prior = Measure.uniform [ [| -1.0 |]; [| 0.5 |]; [| 2.0 |] ]

                let row = under prior (Likelihood.normal [| 0.7 |] (Same 1.0)) |> Seq.head

                near 0.03 (row.Mean 0) (row.Draws(20000, 1) |> Array.averageBy (Array.item 0)) "mean"
                Expect.equal (row.Draws(9, 4)) (row.Draws(9, 4)) "equal seeds"
            }

            test "an atom at 0 counts against both signs" {
                let row =
                    under
                        (Measure.create [ [| -1.0 |]; [| 0.0 |]; [| 1.0 |] ] [ 0.1; 0.3; 0.6 ])
                        (Likelihood.normal [| nan |] (Same 1.0))
                    |> Seq.head

                Expect.equal row.Status RowStatus.Missing "status"
                near 1e-15 0.4 (row.FalseSignRate 0) "lfsr"
            }
        ]
