/// Each sum over rows, for each family and register width, against scalar loops over textbook densities.
module Iklpd.Tests.KernelTwins

open System
open Expecto
open Iklpd
open Iklpd.Kernels
open Iklpd.Tests.Registers

type private Bench(sample: Samples.Sample, width: Width) =
    let family, random = sample.Likelihood.Family, Random width.Seed
    let shares = sample.Weights |> Array.map (fun w -> w / Array.sum sample.Weights)

    let rows = sample.Likelihood.Rows.SumsAt(width.Simd)
    // More atoms than the marginal takes at once.
    let atoms = Array.init 37 (fun _ -> Samples.somewhere random sample.Region)

    let prior =
        Measure.create atoms (Array.init atoms.Length (fun _ -> exp (-8.0 * random.NextDouble())))

    let marginals = Samples.logMarginals sample prior

    member _.Sample = sample
    member _.Transforms = family.Transforms
    member _.Marginals = rows.Marginals(Array.concat atoms, prior.Logs)
    member _.Rows = rows
    member _.Prior = prior
    member val Probes = Array.init 5 (fun _ -> Samples.somewhere random sample.Region)

    member _.Ratio i point =
        exp (sample.LogDensity i point - marginals[i])

    member _.Mean(term: int -> float) =
        Seq.init shares.Length (fun i -> shares[i] * term i) |> Seq.sum

    member this.Height point = this.Mean(fun i -> this.Ratio i point)

    member _.Moved (k: int) (step: float) (point: float[]) =
        Array.updateAt k (Transform.move family.Transforms[k] point[k] step) point

    /// ∂/∂t_k in the transformed coordinates, by a five-point stencil.
    member this.Derivative (k: int) (f: float[] -> float) (point: float[]) =
        let h = 2e-4 * min 1.0 family.Widths[k]
        let at step = f (this.Moved k step point)
        (8.0 * (at h - at -h) - at (2.0 * h) + at (-2.0 * h)) / (12.0 * h)

let private marginal (bench: Bench) =
    let expected =
        Samples.logLikelihood bench.Sample bench.Prior / Array.sum bench.Sample.Weights

    close 1e-12 expected (bench.Sample.Likelihood.Rows.MeanLog bench.Marginals) "mean log f"

let private gradientFunction (bench: Bench) =
    allClose 1e-12 (Array.map bench.Height bench.Probes) (MixtureLoss.gradientFunction bench.Marginals bench.Probes) "D"

let private gram (bench: Bench) =
    let t, m = bench.Probes, bench.Probes.Length

    let twin j k =
        bench.Mean(fun i -> bench.Ratio i t[j] * bench.Ratio i t[k])

    let curvature, vector =
        MixtureLoss.curvature bench.Marginals t, [| 1.0; -2.0; 0.0; 0.5; 3.0 |]

    allClose 1e-11 (Vec.lowerTriangle m twin) curvature.Matrix.Value "matrix"
    allClose 1e-11 [ for j in 0 .. m - 1 -> twin j j ] curvature.Diagonal.Value "diagonal"

    allClose
        1e-11
        [ for j in 0 .. m - 1 -> Seq.sum (Seq.mapi (fun k v -> twin j k * v) vector) ]
        (curvature.Apply vector)
        "product"

let private expansion (bench: Bench) =
    let atoms = bench.Prior.Support.Points
    let marginals = bench.Rows.Marginals(Array.concat atoms, bench.Prior.Logs)

    let sums = ExpansionSum(Array.concat atoms, bench.Prior.Logs).Over bench.Rows

    allClose
        1e-12
        [
            marginals.MeanLog
            yield! Array.map bench.Height atoms
            yield! marginals.Sum(GramSum(Array.concat atoms, bench.Transforms.Length, 0, 0.0))
        ]
        [ sums.MeanLog; yield! sums.GradientFunction; yield! sums.Gram ]
        "the loss, D and the Gram matrix"

let private gramWithScores (bench: Bench) =
    let width, t = bench.Transforms.Length + 1, bench.Probes

    let columns =
        Array.init (t.Length * width) (fun v ->
            Array.init bench.Sample.Weights.Length (fun i ->
                if v % width = 0 then
                    bench.Ratio i t[v / width]
                else
                    bench.Derivative (v % width - 1) (bench.Ratio i) t[v / width]))

    let twin =
        Vec.lowerTriangle columns.Length (fun a b -> bench.Mean(fun i -> columns[a][i] * columns[b][i]))

    allClose 1e-6 twin (bench.Marginals.Sum(GramSum(Array.concat t, width - 1, width - 1, 0.0))) "matrix"

let private derivatives (bench: Bench) =
    let p = bench.Transforms.Length

    let plain = DerivativeSum(Array.concat bench.Probes, p, false).Over bench.Marginals

    for j, point in Array.indexed bench.Probes do
        let sums = DerivativeSum(point, p, true).Over bench.Marginals
        let gradient = List.init p (fun k -> sums.Gradient(0, k))

        allClose
            1e-11
            (sums.Value 0 :: gradient)
            (plain.Value j :: List.init p (fun k -> plain.Gradient(j, k)))
            "D and its gradient alone"

        close 1e-11 (bench.Mean(fun i -> pown (bench.Ratio i point) 2)) (sums.GramDiagonal 0) "Σ a r²"
        close 1e-11 (sums.GramDiagonal 0) (plain.GramDiagonal j) "Σ a r² alone"
        close 1e-12 (bench.Height point) (sums.Value 0) "D"
        allClose 1e-7 [ for k in 0 .. p - 1 -> bench.Derivative k bench.Height point ] gradient "gradient"

        let hessian =
            Vec.lowerTriangle p (fun k l -> bench.Derivative k (bench.Derivative l bench.Height) point)

        allClose 1e-4 hessian (sums.Hessian 0) "Hessian"

        let outer =
            Vec.lowerTriangle p (fun k l ->
                bench.Mean(fun i ->
                    bench.Derivative k (bench.Ratio i) point
                    * bench.Derivative l (bench.Ratio i) point))

        allClose
            1e-4
            (Vec.addScaled hessian -0.3 outer)
            ((DerivativeSum(point, p, true, [| 0.3 |]).Over bench.Marginals).Hessian 0)
            "an atom's own Hessian"

let private boxAt (bench: Bench) (low: float[]) =
    low |> Array.mapi (fun k x -> Transform.move bench.Transforms[k] x 0.3)

let private ceilings (bench: Bench) =
    for low in bench.Probes[..1] do
        let high = boxAt bench low

        let inside =
            Domain.grid (if low.Length = 1 then 400 else 30) (Domain.box (Array.zip low high))

        let twin = bench.Mean(fun i -> inside |> Array.map (bench.Ratio i) |> Array.max)

        let ellipses = Array.init low.Length (fun k -> Box(low, high, k, 0.0))

        let request =
            CeilingSum([| EllipseBox(low, high, ellipses) |], low.Length, 1e9, 0.0)

        let ceiling = Array.exactlyOne (request.Over bench.Marginals)

        for sum in Array.append [| ceiling.OverBox |] ceiling.OverEllipses do
            between (twin * (1.0 - 1e-12)) (twin * 1.001) sum "sum of the rows' maxima"

let private patches (bench: Bench) =
    for low in bench.Probes do
        let high = boxAt bench low

        let nudges =
            Array.map2 (fun a b -> Array.init 3 (fun i -> float i / 2.0 * (b - a))) low high

        let sums =
            PatchSum([| Patch(low, high, nudges) |], low.Length, 3, 0.0).Over bench.Marginals

        allClose
            1e-12
            (Domain.grid 3 (Domain.box (Array.zip low high)) |> Array.map bench.Height)
            sums[0].AtNodes
            "D at the nodes"

let private cases families twins =
    [
        for family in families do
            // Not a whole number of tiles or of registers.
            let sample: Samples.Sample = family 301 1

            for name, twin in twins do
                test $"{name}, {sample.Name}" {
                    for width in widths do
                        twin (Bench(sample, width))
                }
    ]

[<Tests>]
let tests =
    testList
        "kernels"
        [
            yield!
                cases
                    (Samples.all @ ModelSamples.all @ [ Samples.normal 9; Samples.scattered ])
                    [
                        "marginal", marginal
                        "gradient function", gradientFunction
                        "Gram matrix", gram
                        "Gram matrix with scores", gramWithScores
                        "one-pass expansion", expansion
                        "derivatives", derivatives
                    ]
            yield!
                cases
                    (Samples.scattered :: Samples.certified @ ModelSamples.tight)
                    [ "ceilings", ceilings; "patches", patches ]

            for family in [ Samples.normal 2; ModelSamples.poissons 2 ] do
                let sample = family 301 1

                test $"sums on a grid are those on its points, {sample.Name}" {
                    let grid, random = Domain.grid 11 sample.Region, Random 1

                    let logs, vector =
                        Vec.normalise (grid |> Array.map (fun _ -> Samples.gaussian random)),
                        grid |> Array.map (fun _ -> Samples.gaussian random)

                    let fast, marginals =
                        MixtureLoss.on sample.Likelihood.Rows grid logs, sample.Likelihood.Rows.Marginals(grid, logs)

                    let plain = MixtureLoss.curvature marginals grid
                    Expect.isTrue (not (isNull (PlaneGrid.Of grid)) && isNull (PlaneGrid.Of grid[1..])) "a grid"
                    allClose 1e-12 (MixtureLoss.gradientFunction marginals grid) (Vec.scale -1.0 fast.Gradient) "D"
                    allClose 1e-12 plain.Diagonal.Value fast.Curvature.Value.Diagonal.Value "diagonal"
                    allClose 1e-11 (plain.Apply vector) (fast.Curvature.Value.Apply vector) "product"
                }

            for name, make in [ "poisson", Likelihood.poisson; "binomial", Likelihood.binomial ] do
                test $"skipping far tiles of precise {name} rows loses nothing" {
                    let random = Random 2

                    let sizes =
                        Array.init 4000 (fun _ -> round (10.0 ** (1.0 + 6.0 * random.NextDouble())))

                    let likelihood =
                        make (sizes |> Array.map (fun n -> floor (n * random.NextDouble()))) (Each sizes)

                    let prior = Measure.uniform [ for k in 0..400 -> [| float k / 400.0 |] ]
                    let rows = likelihood.Rows.Sums

                    Expect.exists
                        rows.Tiles
                        (fun tile -> rows.Density.Bound(tile, ReadOnlySpan [| 0.1 |], ReadOnlySpan [| 0.1 |]) < -1000.0)
                        "some are far"

                    close
                        1e-12
                        (EmpiricalBayes.posteriors prior likelihood |> Seq.sumBy _.LogMarginal)
                        (Likelihood.logLikelihood likelihood prior)
                        "log-likelihood"
                }

            test "a row 1e6 standard errors from every atom does not underflow" {
                let likelihood = Likelihood.normal [| 0.0; 1e6 |] (Same 1.0)
                let found = Likelihood.logLikelihood likelihood (Measure.uniform [ [| 0.0 |] ])
                close 1e-15 (-0.5e12 - log (2.0 * Math.PI)) found "log-likelihood"
            }
        ]
