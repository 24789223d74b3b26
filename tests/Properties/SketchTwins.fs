/// The rough and cheap forms of the sums over rows, against the exact ones.
module Iklpd.Tests.SketchTwins

open System
open Expecto
open Iklpd
open Iklpd.Kernels

type private Bench(sample: Samples.Sample, count: int) =
    let random = Random count
    let points = Array.init count (fun _ -> Samples.somewhere random sample.Region)
    let weights = Array.init count (fun _ -> (0.2 + random.NextDouble()) / float count)

    member _.Width = points[0].Length
    member _.Points = Array.concat points
    member _.Weights = weights

    member _.Exact(points: float[], weights: float[]) =
        sample.Likelihood.Rows.Under(points, Vec.logs weights)

    /// Near, but not at, the mixture.
    member this.Earlier = this.Exact(this.Points, Array.rev weights)

    member this.Nudged(size: float) =
        this.Points |> Array.mapi (fun i x -> x + size * sin (float i)),
        weights |> Array.mapi (fun j w -> w * exp (size * cos (float j)))

    /// The largest error of D and its gradient, as a share of the largest D.
    member this.Miss (points: float[]) (mixed: IMixedRows) (found: float[]) =
        let p = this.Width
        let exact, stride = mixed.Sum(SlopeSum(points, p)), SlopeSum.StrideOf p

        let sizeOf (value: int -> float) =
            Seq.init exact.Length (fun i -> if i % stride <= p then abs (value i) else 0.0)
            |> Seq.max

        sizeOf (fun i -> exact[i] - found[i]) / sizeOf (Array.get exact)

let private slopes (bench: Bench) =
    let mixed, stride = bench.Earlier, SlopeSum.StrideOf bench.Width
    let exact = mixed.Sum(SlopeSum(bench.Points, bench.Width))

    for allowed, least in [ 1e-3, 1e-6; 1e-10, 1e-16 ] do
        let sketch = mixed.Slopes(bench.Points, allowed)
        between least allowed sketch.Noise "the error that is claimed"
        atMost allowed (bench.Miss bench.Points mixed sketch.Sums) "the error"

        for last in stride - 1 .. stride .. exact.Length - 1 do
            close allowed exact[last] sketch.Sums[last] "Σ a r²"

let private neighbourhood (allowed: float) (bench: Bench) =
    let near =
        bench.Earlier.Around(bench.Points, bench.Weights, Array.create bench.Weights.Length 1.0, allowed)

    let here = bench.Exact(bench.Points, bench.Weights)
    between 1e-3 0.5 (Array.average near.Outside) "the share that is not followed"
    close allowed here.MeanLog near.Start.MeanLog "the loss at the start"
    close allowed here.MeanLog near.Start.Mixed.MeanLog "the densities at the start"

    // The loss is right to first order, so a step a tenth as long has about a hundredth of the error.
    let errorAt (size: float) =
        let points, weights = bench.Nudged size
        abs ((bench.Exact(points, weights)).MeanLog - (near.At(points, weights)).MeanLog)

    atMost (errorAt 0.1 / 30.0 + 0.01 * allowed) (errorAt 0.01) "the loss nearby"

let private narrowed (allowed: float) (bench: Bench) =
    let floors (level: float) = Array.create bench.Weights.Length level

    let wide, (points, weights) =
        bench.Earlier.Around(bench.Points, bench.Weights, floors 0.01, allowed), bench.Nudged 0.05

    let narrow, there =
        wide.Narrowed(points, weights, floors 1.5), wide.At(points, weights)

    Expect.isGreaterThan
        (Array.average narrow.Outside)
        (2.0 * Array.average wide.Outside)
        "the share that is not followed"

    close (allowed + 1e-12) there.MeanLog narrow.Start.MeanLog "the loss"

    // More than half of an atom's D is never taken to first order.
    let followed (slopes: float[]) =
        Array.chunkBySize (SlopeSum.StrideOf bench.Width) slopes
        |> Array.indexed
        |> Array.filter (fun (j, _) -> narrow.Outside[j] < 0.5)
        |> Array.collect snd

    Expect.isGreaterThan (2 * (followed there.Slopes).Length) there.Slopes.Length "atoms compared"
    allClose (10.0 * allowed + 1e-11) (followed there.Slopes) (followed narrow.Start.Slopes) "the slopes"

let private linkedEverywhere (allowed: float) (bench: Bench) =
    let p, floors = bench.Width, Array.create bench.Weights.Length 1e-9

    let near, (points, weights) =
        bench.Earlier.Around(bench.Points, bench.Weights, floors, allowed), bench.Nudged 0.05

    let found, exact = near.At(points, weights), bench.Exact(points, weights)
    close (allowed + 1e-8) exact.MeanLog found.MeanLog "the loss"
    atMost (allowed + 1e-7) (bench.Miss points exact found.Slopes) "the slopes"

    for felt in [ null; weights ] do
        let hessians (bends: float[]) =
            bends
            |> Array.chunkBySize (BendSum.StrideOf p)
            |> Array.collect (Array.skip (1 + 2 * p))

        allClose
            (30.0 * allowed + 1e-5)
            (hessians (exact.Sum(BendSum(points, p, felt))))
            (hessians (near.Bends(points, felt, found.Mixed, 0.0).Sums))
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
        "sketches"
        [
            for family in
                [
                    Samples.normal 3
                    Samples.normal 9
                    Samples.locationScale 2
                    Samples.correlated 3
                ] do
                // Not a whole number of tiles, blocks or panels.
                let sample: Samples.Sample = family 701 1
                test $"slopes, {sample.Name}" { slopes (Bench(sample, 1201)) }

                // Singles; singles for the far pairs alone; doubles.
                for allowed in [ 1e-4; 1e-6; 1e-10 ] do
                    test $"a neighbourhood to {allowed}, {sample.Name}" { neighbourhood allowed (Bench(sample, 101)) }

                    test $"a narrowed neighbourhood to {allowed}, {sample.Name}" {
                        narrowed allowed (Bench(sample, 101))
                    }

                    test $"a neighbourhood of all pairs to {allowed}, {sample.Name}" {
                        linkedEverywhere allowed (Bench(sample, 101))
                    }

            test "two rows that are sharp along different axes are coupled where they cross" {
                let columns =
                    [
                        [| 0.0; 5.0; 90.0 |], Each [| 0.01; 10.0; 1.0 |]
                        [| 3.0; 7.0; 90.0 |], Each [| 10.0; 0.01; 1.0 |]
                    ]

                let likelihood = Likelihood.multivariateNormal columns

                let job =
                    {
                        Likelihood = likelihood
                        Tolerance = 1e-6
                        Token = Threading.CancellationToken.None
                    }

                let mixture =
                    Mixture.even job [| [| 0.0; 3.0 |]; [| 5.0; 7.0 |]; [| 90.0; 90.0 |] |]

                allClose 1e-4 [ 0.0; 7.0 ] (Array.min (Starts.couples job mixture 3 0)) "the crossing"
            }

            test "rows too far apart for the bilinear form are summed exactly" {
                let x = [| 0.0; 1.0; 1e9; 1e9 + 1.0 |]
                let rows = (Likelihood.multivariateNormal [ x, Same 1.0; x, Same 1.0 ]).Rows
                let points = [| 0.5; 0.5; 1e9 + 0.5; 1e9 + 0.5 |]
                let sketch = rows.Under(points, [| log 0.5; log 0.5 |]).Slopes(points, 1e-3)

                allClose
                    1e-14
                    [ 1.0; 1.0; 0.0 ]
                    [ sketch.Sums[0]; sketch.Sums[6]; sketch.Noise ]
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
                            NearPairs.Among(own, reach, scales, limit, 2), 0
                        else
                            NearPairs.Between(own, reach, Array.concat points[asking..], scales, limit, 2), asking

                    Expect.isNonEmpty found.First "pairs"

                    Expect.equal
                        (Seq.zip found.First (Seq.map ((+) first) found.Second) |> Seq.sort |> List.ofSeq)
                        (pairsOf limit asking points reaches)
                        "pairs"
                }

            test "a million rows in bins keep their weight and their mean" {
                let random = Random 1

                let x, inverses =
                    Array.init 1_000_000 (fun _ -> random.NextDouble()), Array.create 1_000_000 1.0

                let struct (columns, weights) =
                    Binning.OfMeasured([| x; inverses |], inverses, 5, 2).Value

                Expect.equal (weights.Length, Array.sum weights) (32, 1e6) "bins of width 1/32, and their weight"
                close 1e-12 (Array.sum x) (Vec.dot columns[0] weights) "the sum of the rows"
            }

            test "blocks solve on the free axes, with a ridge that makes them definite" {
                // D, its gradient, the precisions, Σ a r², and a Hessian of [[−3, 1], [1, −2]]; then one of diag(0.03, −1).
                let bends = [| 1.0; 0; 0; 1; 1; 1; -3; 0; 1; -2; 1; 0; 0; 1; 1; 1; 0.03; 0; 0; -1 |]

                let blocks, vector =
                    Blocks(
                        2,
                        [| true; true; true; false |],
                        0.01,
                        1,
                        Blocks.Reader(fun j own -> ReadOnlySpan(bends, 10 * j, 10).CopyTo own)
                    ),
                    [| 7.0; 2.02; 1.02; 7.0; 1.0; 1.0 |]

                blocks.Solve vector
                allClose 1e-12 [ 0.02; 0.08 ] blocks.Ridges "ridges"
                allClose 1e-12 [ 7.0; 1.0; 1.0; 7.0; 20.0; 0.0 ] vector "solutions"
            }
        ]
