/// A flow as a bijection with a density.
module Iklpd.Tests.FlowMaps

open System
open Expecto
open Iklpd
open Iklpd.Flows
open TorchSharp

let architectures =
    [
        Architecture.Plain(4, 8)
        Architecture.Affine(4, 8)
        Architecture.Spline(4, 8)
    ]

/// Far from the identity, as after training.
let shaken (flow: Flow) =
    let random = Random 1
    let size = 0.4 / sqrt (float flow.BaseDimension + 2.0)

    flow.WithLayers
        [
            for layer in flow.Layers ->
                { layer with
                    Values = layer.Values |> Array.map (fun w -> w + size * Samples.gaussian random)
                }
        ]

let private constrained =
    [
        Parameter.scalar "free" Constraint.Real
        Parameter.scalar "scale" Constraint.Positive
        Parameter.scalar "capped" (Constraint.Interval(-infinity, 3.0))
        Parameter.vector "rate" 2 (Constraint.Interval(-1.0, 4.0))
        Parameter.vector "cut" 3 Constraint.Ordered
        Parameter.vector "share" 3 Constraint.Simplex
    ]

let flowOf architecture d =
    shaken (Flow.normal architecture 1 (Array.init d float) (Array.init d (fun k -> 0.5 + float k)))

let constrainedFlow architecture =
    shaken (Flow.normalFor constrained architecture 1 (Array.zeroCreate 10) (Array.create 10 0.5))

/// log N(z) − log|det dθ/dz|, with the Jacobian from autograd, row by row.
let private byAutograd (flow: Flow) (z: float[]) =
    use _session = Tensors.session 1
    let place = Tensors.onCpu ()
    let input = (Tensors.ofPoints place [| z |]).requires_grad_ true

    let v =
        fst (Network.forward (Network.views z.Length flow.Layers (Network.flatten place flow.Layers)) input)

    let row k =
        let leaf = v.detach().requires_grad_ true
        let theta, _, gradientOf = Embedding(place, flow).Embed leaf

        Tensors.download (
            torch.autograd.grad(
                [| v |],
                [| input |],
                [| gradientOf (theta.select (0L, int64 k)) |],
                retain_graph = true
            )[0]
        )

    let jacobian =
        MathNet.Numerics.LinearAlgebra.Matrix<float>.Build.DenseOfRowArrays(Array.init z.Length row)

    (z |> Array.sumBy (fun x -> -0.5 * (x * x + log (2.0 * Math.PI))))
    - log (abs (jacobian.Determinant()))

let private isBijection (flow: Flow) =
    let random = Random 2
    // Some lie beyond the splines' range.
    let z =
        Array.init 6 (fun i ->
            Array.init flow.BaseDimension (fun k -> if i = 0 && k = 0 then 4.5 else Samples.gaussian random))

    let theta = Flow.forward flow z
    allClose 1e-8 (Array.concat z) (Array.concat (Flow.inverse flow theta)) "inverse"
    allClose 1e-8 (Array.map (byAutograd flow) z) (Flow.logDensity flow theta) "log-density"

[<Tests>]
let tests =
    testList
        "flow maps"
        [
            for architecture in architectures do
                for d in [ 1; 2; 3; 19 ] do
                    test $"{architecture} in {d}-D has the inverse and the log-determinant of autograd" {
                        isBijection (flowOf architecture d)
                    }

                test $"{architecture} has them under every constraint" { isBijection (constrainedFlow architecture) }

            test "a mixture's map has the inverse, and by differences the density, that the flow reports" {
                for d in [ 1; 3 ] do
                    let flow = flowOf (Architecture.Mixture 9) d

                    for z in [ Array.create d 0.3; Array.take d [| 7.0; 0.5; -6.0 |]; Array.create d -45.0 ] do
                        let theta = Flow.forward flow [ z ]
                        allClose 1e-7 z (Flow.inverse flow theta).[0] "inverse"

                        // The map is triangular.
                        let logSlope k =
                            let at step =
                                (Flow.forward flow [ Array.updateAt k (z[k] + step) z ]).[0].[k]

                            log ((at 1e-4 - at -1e-4) / 2e-4)

                        near
                            1e-4
                            (Array.init d (fun k -> -0.5 * (z[k] * z[k] + log (2.0 * Math.PI)) - logSlope k)
                             |> Array.sum)
                            (Flow.logDensity flow theta).[0]
                            "log-density"
            }

            test "an untrained mixture is close to the normal that was asked for" {
                let flow = Flow.normal (Architecture.Mixture 64) 1 [| 1.0; -2.0 |] [| 2.0; 0.5 |]
                let draws = Flow.sample 4000 1 flow

                let exact (t: float[]) =
                    -0.5 * (pown ((t[0] - 1.0) / 2.0) 2 + pown ((t[1] + 2.0) / 0.5) 2)
                    - log (2.0 * Math.PI)

                near 0.01 0.0 (Array.average (Flow.logDensity flow draws) - Array.averageBy exact draws) "KL"
                rejects "components" (fun () -> Flow.normal (Architecture.Mixture 0) 1 [| 0.0 |] [| 1.0 |])
                rejects "no blocks" (fun () -> Stacking.create (Architecture.Mixture 4) 8 architectures[0])

                rejects "coupling blocks" (fun () ->
                    PosteriorOptions.architecture (Architecture.Mixture 4) PosteriorOptions.defaults)
            }

            for architecture in [ architectures[2]; Architecture.Mixture 9 ] do
                test $"the draws and the atoms of {architecture} follow its density, which integrates to 1" {
                    let flow, cells =
                        flowOf architecture 2, Domain.grid 301 (Domain.box [ -15.0, 15.0; -29.0, 31.0 ])

                    let masses = Flow.logDensity flow cells |> Array.map (fun log -> exp log * 0.02)
                    let wave (t: float[]) = sin (t[0] + t[1])
                    let expected = Array.map2 (fun t w -> w * wave t) cells masses |> Array.sum
                    near 2e-3 1.0 (Array.sum masses) "mass"
                    near 0.01 expected (Flow.sample 50000 1 flow |> Array.averageBy wave) "by draws"
                    near 0.003 expected (Flow.toMeasure 8000 1 flow |> Measure.expect wave) "by atoms"
                }

            test "draws keep their constraints, and points that break one have no density" {
                let flow = constrainedFlow architectures[1]
                let draws = Flow.sample 500 1 flow

                Expect.all
                    draws
                    (fun t ->
                        t[1] > 0.0
                        && t[2] < 3.0
                        && t[3] > -1.0
                        && t[4] < 4.0
                        && t[5] < t[6]
                        && t[6] < t[7]
                        && abs (Array.sum t[8..] - 1.0) < 1e-12)
                    "draws"

                let broken =
                    [
                        for k, x in [ 1, -1.0; 2, 3.5; 4, 4.0; 6, -99.0; 8, 0.99 ] -> Array.updateAt k x draws[0]
                    ]

                Expect.allEqual (Flow.logDensity flow broken) -infinity "log-densities"
            }
        ]
