/// Each sum over rows, for each family and register width, against scalar loops over textbook densities.
module Iklpd.Tests.KernelTwins

open System
open Expecto
open Iklpd
open Iklpd.Kernels

type private Bench(sample: Samples.Sample, bits: int) =
    let family, random = sample.Likelihood.Family, Random bits
    let p = family.Axes.Length
    let shares = sample.Weights |> Array.map (fun w -> w / Array.sum sample.Weights)

    let tiles =
        Tiling.Build(family.Columns, shares, 1.0, family.BestPoints, Array.create p 1.0, 2)

    let simd = Simd.OfWidth bits

    let rows: IRows =
        LocalRows(simd, family.Density simd, tiles, family.BestPoints, Array.create p 1.0, 2)
    // More atoms than the marginal takes at once.
    let atoms = Array.init 37 (fun _ -> Samples.somewhere random sample.Region)

    let prior =
        Measure.create atoms (Array.init atoms.Length (fun _ -> exp (-8.0 * random.NextDouble())))

    let marginals = Samples.logMarginals sample prior

    member _.Sample = sample
    member _.Axes = family.Axes
    member _.Mixed = rows.Under(Array.concat atoms, prior.Logs)
    member _.Rows = rows
    member _.Prior = prior
    member val Probes = Array.init 5 (fun _ -> Samples.somewhere random sample.Region)

    member _.Ratio i point =
        exp (sample.LogDensity i point - marginals[i])

    member _.Mean(term: int -> float) =
        Seq.init shares.Length (fun i -> shares[i] * term i) |> Seq.sum

    member this.Height point = this.Mean(fun i -> this.Ratio i point)

    member _.Moved (k: int) (step: float) (point: float[]) =
        Array.updateAt k (Axis.move family.Axes[k] point[k] step) point

    /// ∂/∂t_k in the chart, by a five-point stencil.
    member this.Derivative (k: int) (f: float[] -> float) (point: float[]) =
        let h = 2e-4 * min 1.0 family.Widths[k]
        let at step = f (this.Moved k step point)
        (8.0 * (at h - at -h) - at (2.0 * h) + at (-2.0 * h)) / (12.0 * h)

let private marginal (bench: Bench) =
    let expected =
        Samples.logLikelihood bench.Sample bench.Prior / Array.sum bench.Sample.Weights

    close 1e-12 expected (bench.Sample.Likelihood.MeanLog bench.Mixed) "mean log f"

let private heights (bench: Bench) =
    allClose 1e-12 (Array.map bench.Height bench.Probes) (MixtureLoss.heights bench.Mixed bench.Probes) "D"

let private gram (bench: Bench) =
    let t, m = bench.Probes, bench.Probes.Length

    let twin j k =
        bench.Mean(fun i -> bench.Ratio i t[j] * bench.Ratio i t[k])

    let curvature, vector =
        MixtureLoss.curvature bench.Mixed t, [| 1.0; -2.0; 0.0; 0.5; 3.0 |]

    allClose 1e-11 (Expansion.lowerTriangle m twin) curvature.Matrix.Value "matrix"
    allClose 1e-11 [ for j in 0 .. m - 1 -> twin j j ] curvature.Diagonal.Value "diagonal"

    allClose
        1e-11
        [ for j in 0 .. m - 1 -> Seq.sum (Seq.mapi (fun k v -> twin j k * v) vector) ]
        (curvature.Apply vector)
        "product"

let private expansion (bench: Bench) =
    let atoms = bench.Prior.Support.Points
    let mixed = bench.Rows.Under(Array.concat atoms, bench.Prior.Logs)

    allClose
        1e-12
        [
            mixed.MeanLog
            yield! Array.map bench.Height atoms
            yield! mixed.Sum(GramSum(Array.concat atoms, bench.Axes.Length, false, 0.0))
        ]
        (bench.Rows.Sum(ExpansionSum(Array.concat atoms, bench.Prior.Logs)))
        "the loss, D and the Gram matrix"

let private gramWithScores (bench: Bench) =
    let width, t = bench.Axes.Length + 1, bench.Probes

    let columns =
        Array.init (t.Length * width) (fun v ->
            Array.init bench.Sample.Weights.Length (fun i ->
                if v % width = 0 then
                    bench.Ratio i t[v / width]
                else
                    bench.Derivative (v % width - 1) (bench.Ratio i) t[v / width]))

    let twin =
        Expansion.lowerTriangle columns.Length (fun a b -> bench.Mean(fun i -> columns[a][i] * columns[b][i]))

    allClose 1e-6 twin (bench.Mixed.Sum(GramSum(Array.concat t, width - 1, true, 0.0))) "matrix"

let private slopes (bench: Bench) =
    let p = bench.Axes.Length

    let firstOrder =
        bench.Mixed.Sum(SlopeSum(Array.concat bench.Probes, p))
        |> Array.chunkBySize (2 + 2 * p)

    for point, plain in Array.zip bench.Probes firstOrder do
        let sums = bench.Mixed.Sum(BendSum(point, p, null))
        allClose 1e-11 sums[..p] plain[..p] "D and its gradient alone"
        close 1e-11 (bench.Mean(fun i -> pown (bench.Ratio i point) 2)) sums[1 + 2 * p] "Σ a r²"
        close 1e-11 sums[1 + 2 * p] plain[1 + 2 * p] "Σ a r² alone"
        close 1e-12 (bench.Height point) sums[0] "D"
        allClose 1e-7 [ for k in 0 .. p - 1 -> bench.Derivative k bench.Height point ] sums[1..p] "gradient"

        let hessian =
            Expansion.lowerTriangle p (fun k l -> bench.Derivative k (bench.Derivative l bench.Height) point)

        allClose 1e-4 hessian sums[2 + 2 * p ..] "Hessian"

        let outer =
            Expansion.lowerTriangle p (fun k l ->
                bench.Mean(fun i ->
                    bench.Derivative k (bench.Ratio i) point
                    * bench.Derivative l (bench.Ratio i) point))

        allClose
            1e-4
            (Vec.addScaled hessian -0.3 outer)
            (bench.Mixed.Sum(BendSum(point, p, [| 0.3 |])).[2 + 2 * p ..])
            "an atom's own Hessian"

let private boxAt (bench: Bench) (low: float[]) =
    low |> Array.mapi (fun k x -> Axis.move bench.Axes[k] x 0.3)

let private ceilings (bench: Bench) =
    for low in bench.Probes[..1] do
        let high = boxAt bench low

        let inside =
            Domain.grid (if low.Length = 1 then 400 else 30) (Domain.box (Array.zip low high))

        let twin = bench.Mean(fun i -> inside |> Array.map (bench.Ratio i) |> Array.max)

        let request =
            CeilingSum([| Surroundings(low, high, low, high, Array.zeroCreate low.Length) |], low.Length, 1e9)

        for sum in bench.Mixed.Sum request do
            between (twin * (1.0 - 1e-12)) (twin * 1.001) sum "sum of the rows' maxima"

let private patches (bench: Bench) =
    for low in bench.Probes do
        let high = boxAt bench low

        let nudges =
            Array.map2 (fun a b -> Array.init 3 (fun i -> float i / 2.0 * (b - a))) low high

        let sums =
            bench.Mixed.Sum(PatchSum([| Patch(low, high, nudges) |], low.Length, 3, 0.0))

        allClose
            1e-12
            (Domain.grid 3 (Domain.box (Array.zip low high)) |> Array.map bench.Height)
            sums[1..]
            "D at the nodes"

let private cases families twins =
    [
        for family in families do
            // Not a whole number of tiles or of registers.
            let sample: Samples.Sample = family 301 1

            for name, twin in twins do
                test $"{name}, {sample.Name}" {
                    for bits in [ 512; 256; 128 ] do
                        twin (Bench(sample, bits))
                }
    ]

let private exponential bits =
    let random = Random bits
    let x = Array.init 4096 (fun _ -> 598.0 * random.NextDouble() - 299.0)

    let found =
        Array.append x [| -infinity; -301.0; 0.0; 1e300; infinity; -1e300; 1e-300; 300.0 |]

    let zeros = Array.zeroCreate<float> found.Length

    (Simd.OfWidth bits).Exp(Span found, ReadOnlySpan zeros, ReadOnlySpan zeros)
    |> ignore

    allClose 7e-16 (Array.create x.Length 1.0) (x |> Array.mapi (fun i x -> found[i] / exp x)) "ratio to exp"
    allClose 1e-15 [ 0.0; 0.0; 1.0; exp 300.0; exp 300.0; 0.0; 1.0; exp 300.0 ] found[x.Length ..] "extremes"

[<Tests>]
let tests =
    testList
        "kernels"
        [
            yield!
                cases
                    (Samples.all @ [ Samples.normal 9; Samples.scattered ])
                    [
                        "marginal", marginal
                        "heights", heights
                        "Gram matrix", gram
                        "Gram matrix with scores", gramWithScores
                        "one-pass expansion", expansion
                        "slopes", slopes
                    ]
            yield! cases (Samples.scattered :: Samples.certified) [ "ceilings", ceilings; "patches", patches ]

            test "exp is within 3 ulp and saturates" { List.iter exponential [ 512; 256; 128 ] }

            test "exp in place reaches the last value, at any length and width" {
                for bits in [ 512; 256; 128 ] do
                    for length in 0..17 do
                        let values = Array.init length float
                        (Simd.OfWidth bits).Exp(Span values)
                        allClose 1e-15 (Array.init length (float >> exp)) values "exp"
            }

            test "log is within 3 ulp, near 1 too, and right at the extremes" {
                for bits in [ 512; 256; 128 ] do
                    let random = Random bits

                    let x =
                        Array.init 4096 (fun i -> exp ((random.NextDouble() - 0.5) * 10.0 ** float (3 - i % 12)))

                    let odd, found =
                        [| 0.0; 1.0; infinity; 1e-320; 2.0; Double.MaxValue; 0.5; 3.0 |],
                        Array.zeroCreate<float>(x.Length + 8)

                    (Simd.OfWidth bits).AddLog(ReadOnlySpan(Array.append x odd), Span found)

                    allClose
                        7e-16
                        (Array.create x.Length 1.0)
                        (x |> Array.mapi (fun i x -> found[i] / log x))
                        "ratio to log"

                    allClose 1e-15 (Array.map log odd) found[x.Length ..] "extremes"
            }

            test "a row 1e6 standard errors from every atom does not underflow" {
                let likelihood = Likelihood.normal [| 0.0; 1e6 |] (Same 1.0)
                let found = Likelihood.logLikelihood likelihood (Measure.uniform [ [| 0.0 |] ])
                close 1e-15 (-0.5e12 - log (2.0 * Math.PI)) found "log-likelihood"
            }
        ]
