/// The kernels' ways around work, against the long way.
module Iklpd.Tests.KernelShortcuts

open System
open Expecto
open Iklpd
open Iklpd.Kernels

/// Precise rows in a plane, under a mixture with an atom at each.
let private precisePlane =
    lazy
        (let random = Random 1

         let column () =
             Array.init 1500 (fun _ -> 20.0 * random.NextDouble()),
             Each(Array.init 1500 (fun _ -> 0.08 * exp (0.8 * Samples.gaussian random)))

         let columns = [ column (); column () ]
         let points = Array.transpose (List.map fst columns)

         (Likelihood.multivariateNormal columns).Rows.Marginals(points, Array.create 1500 -(log 1500.0)))

let private boxes =
    Domain.grid 42 (Domain.box [ 5.0, 9.0; 5.0, 9.0 ])
    |> Array.map (fun low -> low, Array.map ((+) 0.2) low)

/// What a row may add and be left out. It is large enough for the omissions to show.
let private negligible = 1e-9

/// log(1 + δ) − δ by its series, for |δ| ≤ 0.1.
let private curvedPart (delta: float) =
    List.sum [ for k in 20..-1..2 -> -(pown -delta k) / float k ]

let private logAt (simd: Simd) (kernel: DensityKernel) (x: float) (size: float) (theta: float) =
    let tile = Tile([| [| x |]; [| size |] |], [| 1.0 |], 1.0, [| 0 |], null)
    let logs = Array.zeroCreate<float> tile.Length
    (kernel.For simd).Log(tile, ReadOnlySpan [| theta |], ReadOnlySpan [| 0.0 |], Span logs)
    logs[0]

[<Tests>]
let tests =
    testList
        "kernel shortcuts"
        [
            test "gathering the near rows of many boxes keeps their ceilings above the truth, and close" {
                let sumOf negligible (some: (float[] * float[])[]) =
                    let ellipses =
                        some
                        |> Array.map (fun (low, high) ->
                            EllipseBox(low, high, Array.init 2 (fun k -> Box(low, high, k, 0.05))))

                    CeilingSum(ellipses, 2, 10.0, negligible)

                Expect.isTrue (NearRows.Pays(sumOf negligible boxes)) "they are gathered"

                for box, found in Array.zip boxes ((sumOf negligible boxes).Over precisePlane.Value) do
                    let exact = Array.exactlyOne ((sumOf 0.0 [| box |]).Over precisePlane.Value)

                    let within (truth: float) =
                        between (truth * (1.0 - 1e-13)) (truth * (1.0 + 1e-13) + 15000.0 * negligible)

                    within exact.OverBox found.OverBox "over the box"
                    Array.iter2 (fun a b -> within a b "over an ellipse") exact.OverEllipses found.OverEllipses
            }

            test "and D at their nodes is short by no more than is said to be omitted" {
                let nudges = Array.init 24 (fun i -> 0.2 * float i / 23.0)

                let sumOf negligible (some: (float[] * float[])[]) =
                    PatchSum(
                        some |> Array.map (fun (low, high) -> Patch(low, high, [| nudges; nudges |])),
                        2,
                        24,
                        negligible
                    )

                Expect.isTrue (NearRows.Pays(sumOf negligible boxes)) "they are gathered"
                let all = (sumOf negligible boxes).Over precisePlane.Value
                Expect.exists all (fun found -> found.Omitted > 0.1 * negligible) "rows are left out"

                for box, found in Array.zip boxes all do
                    let exact = Array.exactlyOne ((sumOf 0.0 [| box |]).Over precisePlane.Value)
                    let shortfalls = Vec.addScaled exact.AtNodes -1.0 found.AtNodes
                    atMost (found.Omitted + 1e-12) (Vec.largest shortfalls) "shortfall"
                    atMost 1e-12 -(Vec.smallest shortfalls) "excess"
                    atMost (1500.0 * negligible) found.Omitted "omitted"
            }

            test "counts keep their digits on both sides of the limit for long logarithms" {
                let random = Random 3

                for simd in [ Simd.Wide; Simd.Native ] do
                    for _ in 1..2000 do
                        // With a size of 2^k, θ is exact, and the mean is x + excess.
                        let x = round (10.0 ** (4.0 + 3.0 * random.NextDouble()))
                        let size = 2.0 ** (ceil (Math.Log2(1.3 * x)) + float (random.Next 12))
                        let excess = round (10.0 * (random.NextDouble() - 0.5) * sqrt x)
                        let theta, own = (x + excess) / size, x * curvedPart (excess / x)
                        let ofFailures = (size - x) * curvedPart (-excess / (size - x))
                        let allowed = 16.0 * sqrt x * Vec.Epsilon

                        if abs excess < 0.1 * (size - x) then
                            near allowed own (logAt simd (PoissonKernel 0) x size theta) "Poisson"
                            near allowed (own + ofFailures) (logAt simd (BinomialKernel 0) x size theta) "binomial"
            }

            test "extremes see every value, and NaN" {
                for length in 1..20 do
                    for place in 0 .. length - 1 do
                        let marked mark =
                            Array.init length (fun i -> if i = place then mark else 1.0)

                        Expect.equal (Vec.largest (marked 5.0), Vec.smallest (marked -7.0)) (5.0, -7.0) "extremes"
                        Expect.equal (Vec.largestSize (marked -7.0)) 7.0 "size"

                        for extreme in [ Vec.largest; Vec.smallest; Vec.largestSize ] do
                            Expect.isTrue (Double.IsNaN(extreme (marked nan))) "NaN"
            }
        ]
