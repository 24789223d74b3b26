/// The rough and cheap forms of the sums over rows, against the exact ones.
module Iklpd.Tests.Surrogates

open System
open Expecto
open Iklpd
open Iklpd.Kernels

/// D and its gradient at a point.
let private firstOrder (sums: DerivativeSums) j =
    [
        sums.Value j
        for k in 0 .. sums.Parameters - 1 do
            sums.Gradient(j, k)
    ]

type private Bench(sample: Samples.Sample, count: int) =
    let random = Random count
    let points = Array.init count (fun _ -> Samples.somewhere random sample.Region)
    let weights = Array.init count (fun _ -> (0.2 + random.NextDouble()) / float count)

    member _.Width = points[0].Length
    member _.Points = Array.concat points
    member _.Weights = weights

    member _.Exact(points: float[], weights: float[]) =
        sample.Likelihood.Rows.Sums.Marginals(points, Vec.logs weights)

    /// Near, but not at, the mixture.
    member this.Earlier = this.Exact(this.Points, Array.rev weights)

    member this.Nudged(size: float) =
        this.Points |> Array.mapi (fun i x -> x + size * sin (float i)),
        weights |> Array.mapi (fun j w -> w * exp (size * cos (float j)))

    /// The largest error of D and its gradient, as a share of the largest D.
    member this.Miss (points: float[]) (marginals: Marginals) (found: DerivativeSums) =
        let all (sums: DerivativeSums) =
            List.collect (firstOrder sums) [ 0 .. sums.Count - 1 ]

        let exact = all (DerivativeSum(points, this.Width, false).Over marginals)

        (List.map2 (-) exact (all found) |> List.map abs |> List.max)
        / (exact |> List.map abs |> List.max)

let private derivatives (bench: Bench) =
    let marginals = bench.Earlier
    let exact = DerivativeSum(bench.Points, bench.Width, false).Over marginals

    for allowed in [ 1e-3; 1e-10 ] do
        let rough = marginals.Derivatives(bench.Points, allowed)
        between 1e-16 1e-10 rough.RelativeError "the error that is claimed"
        atMost allowed (bench.Miss bench.Points marginals rough) "the error"

        for j in 0 .. exact.Count - 1 do
            close allowed (exact.GramDiagonal j) (rough.GramDiagonal j) "Σ a r²"

let private surrogate (allowed: float) (bench: Bench) =
    let near =
        bench.Earlier.Surrogate(bench.Points, bench.Weights, Array.create bench.Weights.Length 1.0, allowed)

    let here = bench.Exact(bench.Points, bench.Weights)
    between 1e-3 0.5 (Array.average near.Linearised) "the share that is linearised"
    close allowed here.MeanLog near.Start.MeanLog "the loss at the start"
    close allowed here.MeanLog near.Start.Marginals.MeanLog "the densities at the start"

    // The loss is right to first order, so a step a tenth as long has about a hundredth of the error.
    let errorAt (size: float) =
        let points, weights = bench.Nudged size
        abs ((bench.Exact(points, weights)).MeanLog - (near.At(points, weights)).MeanLog)

    atMost (errorAt 0.1 / 30.0 + 0.01 * allowed) (errorAt 0.01) "the loss nearby"

let private exactEverywhere (allowed: float) (bench: Bench) =
    let p, thresholds = bench.Width, Array.create bench.Weights.Length 0.0

    let near, (points, weights) =
        bench.Earlier.Surrogate(bench.Points, bench.Weights, thresholds, allowed), bench.Nudged 0.05

    let found, exact = near.At(points, weights), bench.Exact(points, weights)
    close (allowed + 1e-8) exact.MeanLog found.MeanLog "the loss"
    atMost (allowed + 1e-7) (bench.Miss points exact found.Derivatives) "the derivatives"

    for own in [ null; weights ] do
        let hessians (sums: DerivativeSums) =
            [
                for j in 0 .. sums.Count - 1 do
                    yield! Array.append [| sums.GramDiagonal j |] (sums.Hessian j)
            ]

        allClose
            (30.0 * allowed + 1e-5)
            (hessians (DerivativeSum(points, p, true, own).Over exact))
            (hessians (found.Hessians.Invoke(own, 0.0)))
            "Σ a r² and the Hessians"

let private pairsOf (limit: float) (asking: int) (points: float[][]) (reaches: float[][]) =
    [
        for a in 0 .. asking - 1 do
            for b in (if asking = points.Length then a + 1 else asking) .. points.Length - 1 do
                let reach k =
                    if b < asking then
                        min (reaches[a][k]) (reaches[b][k])
                    else
                        reaches[a][k]

                if
                    Seq.sum (Seq.init points[a].Length (fun k -> pown ((points[a][k] - points[b][k]) / reach k) 2))
                    <= limit
                then
                    a, b
    ]

[<Tests>]
let tests =
    testList
        "surrogates"
        [
            for family in
                [
                    Samples.normal 3
                    Samples.normal 9
                    Samples.locationScale 2
                    Samples.correlated 3
                ] do
                // Not a whole number of tiles, blocks or panels.
                let sample: Samples.Sample = family 681 1
                test $"derivatives, {sample.Name}" { derivatives (Bench(sample, 1201)) }

                for allowed in [ 1e-4; 1e-10 ] do
                    test $"a surrogate to {allowed}, {sample.Name}" { surrogate allowed (Bench(sample, 101)) }

                    test $"a surrogate of all pairs to {allowed}, {sample.Name}" {
                        exactEverywhere allowed (Bench(sample, 101))
                    }

            test "two rows that are sharp along different axes give a start where they cross" {
                let columns =
                    [
                        [| 0.0; 5.0; 90.0 |], Each [| 0.01; 10.0; 1.0 |]
                        [| 3.0; 7.0; 90.0 |], Each [| 10.0; 0.01; 1.0 |]
                    ]

                let likelihood = Likelihood.multivariateNormal columns

                let problem = NpmleProblem(likelihood.Rows, 1e-6, Threading.CancellationToken.None)

                let mixture =
                    Atoms.even problem [| [| 0.0; 3.0 |]; [| 5.0; 7.0 |]; [| 90.0; 90.0 |] |]

                allClose 1e-4 [ 0.0; 7.0 ] (Array.min (Starts.pairwise problem mixture 3 0)) "the crossing"
            }

            test "rows too far apart for the bilinear form are summed exactly" {
                let x = [| 0.0; 1.0; 1e9; 1e9 + 1.0 |]
                let rows = (Likelihood.multivariateNormal [ x, Same 1.0; x, Same 1.0 ]).Rows
                let points = [| 0.5; 0.5; 1e9 + 0.5; 1e9 + 0.5 |]

                let sums =
                    rows.Sums.Marginals(points, [| log 0.5; log 0.5 |]).Derivatives(points, 1e-3)

                allClose
                    1e-14
                    [ 1.0; 1.0; 0.0 ]
                    [ sums.Value 0; sums.Value 1; sums.RelativeError ]
                    "D at both atoms, and its error"
            }

            for dimension, asking in [ 1, 700; 3, 700; 3, 200; 8, 700; 8, 1 ] do
                test $"the tree finds every near pair of {asking} points in {dimension}-D, ties included" {
                    let random = Random dimension

                    let draw (value: unit -> float) =
                        Array.init 700 (fun _ -> Array.init dimension (fun _ -> value ()))

                    let points, reaches =
                        draw (fun () -> float (random.Next 12)), draw (fun () -> 1.0 + 9.0 * random.NextDouble())

                    let limit, scales = 0.4 * float dimension, Array.create dimension 1.0

                    let own, reach =
                        Array.concat points[.. asking - 1], Array.concat reaches[.. asking - 1]

                    let found, first =
                        if asking = points.Length then
                            NearPairs(own, reach, null, scales, limit).All 2, 0
                        else
                            NearPairs(own, reach, Array.concat points[asking..], scales, limit).All 2, asking

                    Expect.isNonEmpty found "pairs"

                    Expect.equal
                        (List.sort [ for pair in found -> pair.First, first + pair.Second ])
                        (pairsOf limit asking points reaches)
                        "pairs"
                }

            test "a million rows in bins keep their weight and their mean" {
                let random = Random 1

                let x, inverses =
                    Array.init 1_000_000 (fun _ -> random.NextDouble()), Array.create 1_000_000 1.0

                let bins = Binning.Of([| x; inverses |], inverses, 1, false, 5)
                let columns, weights = bins.Columns, bins.Weights

                Expect.equal (weights.Length, Array.sum weights) (32, 1e6) "bins of width 1/32, and their weight"
                close 1e-12 (Array.sum x) (Vec.dot columns[0] weights) "the sum of the rows"
            }
        ]
