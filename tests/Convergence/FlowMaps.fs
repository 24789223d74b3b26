/// A flow as a bijection with a density, and as a file.
module Iklpd.Tests.FlowMaps

open System
open System.IO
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

let private flowOf architecture d =
    shaken (Flow.normal architecture 1 (Array.init d float) (Array.init d (fun k -> 0.5 + float k)))

let private constrainedFlow architecture =
    shaken (Flow.normalFor constrained architecture 1 (Array.zeroCreate 10) (Array.create 10 0.5))

/// log N(z) − log|det dθ/dz|, with the Jacobian from autograd, row by row.
let private byAutograd (flow: Flow) (z: float[]) =
    use _session = Tensors.session 1
    let place = Tensors.onCpu ()
    let input = (Tensors.ofPoints place [| z |]).requires_grad_ true

    let theta, _ =
        Embedding(place, flow.Space, flow.Frame)
            .Embed(fst (Network.forward (Network.create place z.Length flow.Layers) input))

    let row k =
        Tensors.download (
            torch.autograd.grad([| (Tensors.rows k 1 theta).sum() |], [| input |], retain_graph = true)[0]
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

let private saved (flow: Flow) =
    use stream = new MemoryStream()
    FlowFile.write stream flow
    Text.Encoding.UTF8.GetString(stream.ToArray())

let private opened (text: string) =
    FlowFile.read (new MemoryStream(Text.Encoding.UTF8.GetBytes text))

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

                test $"{architecture} saves and loads to the same densities" {
                    let flow = constrainedFlow architecture
                    let again, draws = opened (saved flow), Flow.sample 20 1 flow

                    Expect.equal
                        (Flow.logDensity again draws, List.ofSeq again.Names)
                        (Flow.logDensity flow draws, List.ofSeq flow.Names)
                        "densities"
                }

            for dimension in [ 2; 3 ] do
                test $"a ReLU flow in {dimension}-D gives the same values and gradients by tables as by its networks" {
                    use _session = Tensors.session 1
                    let place, ones = Tensors.onCpu (), Array.create dimension 1.0
                    let blank = Flow.normal (Architecture.Plain(4, 37)) 1 ones ones

                    // A first weight of 0 makes a unit that never switches.
                    let gentle (a: Layer) (b: Layer) =
                        { a with
                            Values = Vec.addScaled a.Values 0.05 b.Values |> Array.updateAt 0 0.0
                        }

                    let layers = List.map2 gentle blank.Layers (shaken blank).Layers
                    let z = Particles.independent place dimension 600 (Random 1)
                    let weights = (Network.flatten place layers).requires_grad_ true
                    let plain = Network.logDensity (Network.views dimension layers weights) z
                    let expected = Tensors.download (Tensors.gradient plain weights)
                    let trainable = TrainableLayers(place, dimension, layers)
                    let network, _, backward = trainable.Track()
                    Expect.exists network (fun (_, parts) -> parts.Length = 2) "a layer is a table"
                    let logs = Network.logDensity network z
                    allClose 1e-10 (Tensors.download plain) (Tensors.download logs) "log-densities"
                    backward [ logs, torch.ones_like logs ] |> ignore
                    allClose 1e-8 expected (Tensors.download trainable.Gradient) "gradient"
                }

            // No size is a whole number of registers.
            for dimension, precision, allowed in
                [
                    2, torch.ScalarType.Float64, 1e-10
                    7, torch.ScalarType.Float64, 1e-10
                    7, torch.ScalarType.Float32, 1e-3
                ] do
                test $"an affine flow in {dimension}-D and {precision} gives the same fused as on tensors" {
                    use _session = Tensors.session 1
                    let exact, ones = Tensors.onCpu (), Array.create dimension 1.0
                    let layers = (shaken (Flow.normal (Architecture.Affine(5, 13)) 1 ones ones)).Layers

                    let draw (seed: int) =
                        Particles.independent exact dimension 53 (Random seed)

                    let weights = (Network.flatten exact layers).requires_grad_ true

                    let v, logDeterminant =
                        Network.forward (Network.views dimension layers weights) (draw 1)

                    let x = v.detach().requires_grad_ true

                    let scores =
                        Tensors.gradient (Network.logDensity (Network.create exact dimension layers) x) x

                    let place = { exact with Type = precision }
                    let trainable = TrainableLayers(place, dimension, layers)

                    let pass = trainable.ByFused (Fused.tryCreate place dimension 53 layers).Value

                    let points, logs, slopes =
                        match pass.Pass with
                        | Pass.Fused forward -> forward (draw 1)
                        | _ -> failtest "The pass is not fused."

                    pass.Backward [ points, draw 2 ] |> ignore

                    for expected, found, what in
                        [
                            v, points, "particles"
                            logDeterminant, logs, "log-determinants"
                            scores, slopes, "∇log ρ"
                            Tensors.gradient (v * draw 2) weights, trainable.Gradient, "gradient"
                        ] do
                        allClose allowed (Tensors.download expected) (Tensors.download found) what
                }

            test "draws follow the density, which integrates to 1" {
                let flow, cells =
                    flowOf architectures[2] 2, Domain.grid 301 (Domain.box [ -15.0, 15.0; -29.0, 31.0 ])

                let masses = Flow.logDensity flow cells |> Array.map (fun log -> exp log * 0.02)
                near 2e-3 1.0 (Array.sum masses) "mass"

                near
                    0.02
                    (Array.map2 (fun (t: float[]) w -> w * t[0]) cells masses |> Array.sum)
                    (Flow.sample 50000 1 flow |> Array.averageBy (Array.item 0))
                    "mean"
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

            test "a damaged or newer file is refused by its cause" {
                let text = saved (flowOf architectures[1] 2)

                for damaged, cause in
                    [
                        text[.. text.Length / 2], "cut short"
                        text.Replace("\"formatVersion\": 1", "\"formatVersion\": 3"), "update Iklpd"
                        text.Replace("\"width\": 8", "\"width\": 9"), "do not fit"
                        text.Replace("\"width\": 8", "\"width\": 19999"), "do not fit"
                        text.Replace("\"mean\"", "\"average\""), "'mean' is missing"
                        text.Replace("\"tails\"", "\"spline\""), "'moved' is missing"
                    ] do
                    let error =
                        Expect.wantError
                            (try
                                Ok(opened damaged)
                             with :? InvalidDataException as error ->
                                 Error error.Message)
                            cause

                    Expect.stringContains error cause "message"
            }

            for version in [ 1; 2 ] do
                test $"a flow that was saved in format {version} keeps its densities" {
                    let flow =
                        FlowFile.load (Path.Join(AppContext.BaseDirectory, "Fixtures", $"flow-v{version}.json"))

                    let lines =
                        File.ReadAllLines(
                            Path.Join(AppContext.BaseDirectory, "Fixtures", $"flow-v{version}-densities.csv")
                        )

                    let rows = lines[1..] |> Array.map (fun line -> Array.map float (line.Split ','))

                    allClose
                        1e-10
                        (Array.map Array.last rows)
                        (Flow.logDensity flow (rows |> Array.map (Array.take flow.Dimension)))
                        "log-densities"
                }
        ]
