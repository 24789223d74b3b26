/// A pass in training, in either precision and on any device, against plain autograd.
module Iklpd.Tests.TrainingPasses

open System
open Expecto
open Iklpd
open Iklpd.Flows
open TorchSharp

let private count = 53

let private layersOf architecture dimension =
    let ones = Array.create dimension 1.0
    let blank = Flow.normal architecture 1 ones ones

    let gentle (a: Layer) (b: Layer) =
        { a with
            Values = Vec.addScaled a.Values 0.05 b.Values
        }

    if (architecture: Architecture).IsPlain then
        List.map2 gentle blank.Layers (FlowMaps.shaken blank).Layers
    else
        (FlowMaps.shaken blank).Layers

/// Wide enough for some points to lie beyond the splines' range.
let private draws rows seed =
    Base.sample (Tensors.onCpu ()) count (Random seed) (Base.Normal rows) *. 1.7

/// Points, log-densities, scores, the inverse, and the gradient in all weights but those of the kept layers.
let private agrees allowed (place: Placement) dimension (kept: Layer list, trained: Layer list) =
    let exact, cast = Tensors.onCpu (), fun (x: Tensor) -> x.to_type place.Type
    let _, before = Base.split dimension kept
    let z, onPoints, onLogs = draws dimension 1, draws dimension 2, (draws 1 3)[0L]
    let weights = (Network.flatten exact trained).requires_grad_ true

    let prefix = Network.views dimension before (Network.flatten exact before)

    let points, logs =
        Network.forward (prefix @ Network.views dimension trained weights) z

    let expected = Pushforward(exact, dimension, kept @ trained).At(points, true)

    let networks = TrainableLayers(place, dimension, kept, trained)
    let trainable: ITrainable = networks
    let pass = trainable.Forward((fun _ -> { Points = cast z; Weights = [||] }), true)

    let gradient =
        pass.Backward
            {
                OnPoints = cast onPoints
                OnLogs = cast onLogs
                OnWeights = [||]
            }

    for wanted, found, what in
        [
            points, pass.Pushed.Points, "particles"
            expected.LogDensities, pass.Pushed.LogDensities, "log ρ"
            expected.Scores.Value, pass.Pushed.Scores.Value, "∇log ρ"
            Tensors.gradient ((points * onPoints).sum 0L ++ logs * onLogs) weights, gradient, "gradient"
            z, networks.Inverse(cast (points.detach ())), "inverse"
        ] do
        allClose allowed (Tensors.download wanted) (Tensors.download found) what

    // The rounding of the inverse is magnified where a spline is steep.
    let located =
        Pushforward(place, dimension, kept @ trained).At(cast (points.detach ()), true)

    allClose allowed (Tensors.download expected.LogDensities) (Tensors.download located.LogDensities) "log ρ at points"

    allClose
        (10.0 * allowed)
        (Tensors.download expected.Scores.Value)
        (Tensors.download located.Scores.Value)
        "∇log ρ at points"

[<Tests>]
let tests =
    testList
        "training passes"
        [
            for architecture in
                [
                    Architecture.Plain(4, 37)
                    Architecture.Affine(5, 13)
                    Architecture.Spline(3, 13)
                ] do
                for dimension, precision, allowed in
                    [
                        1, torch.ScalarType.Float64, 1e-8
                        2, torch.ScalarType.Float64, 1e-8
                        7, torch.ScalarType.Float64, 1e-8
                        1, torch.ScalarType.Float32, 3e-3
                        2, torch.ScalarType.Float32, 3e-3
                        7, torch.ScalarType.Float32, 3e-3
                    ] do
                    test $"{architecture} in {dimension}-D and {precision} has the gradient of autograd" {
                        use _session = Tensors.session 1

                        agrees
                            allowed
                            { Tensors.onCpu () with
                                Type = precision
                            }
                            dimension
                            ([], layersOf architecture dimension)
                    }

            test "so do blocks after kept ones and a mixture" {
                use _session = Tensors.session 1

                let kept =
                    layersOf (Architecture.Mixture 5) 3 @ layersOf (Architecture.Plain(2, 5)) 3

                agrees 1e-8 (Tensors.onCpu ()) 3 (kept, layersOf (Architecture.Spline(2, 6)) 3)
            }

            // The device "meta" holds shapes alone, and like a GPU refuses to mix its tensors with the CPU's.
            test "every tensor of a pass stays on its device" {
                use _session = Tensors.session 1

                let place =
                    {
                        Device = torch.META
                        Type = torch.ScalarType.Float32
                    }

                let z = (draws 3 1).``to``(place.Type, place.Device)
                Expect.throws (fun () -> z * draws 3 1 |> ignore) "a mix of devices"

                // It has no kernel that picks rows, so a coupling is checked by its parameters and its places.
                let couplings, others =
                    layersOf (Architecture.Spline(2, 5)) 3 |> List.partition _.Shape.IsCoupling

                let layers: ITrainable = TrainableLayers(place, 3, [], others)
                let pass = layers.Forward((fun _ -> { Points = z; Weights = [||] }), true)

                let gradient =
                    pass.Backward
                        {
                            OnPoints = z
                            OnLogs = z[0L]
                            OnWeights = [||]
                        }

                Adam(layers.Weights, true).Step(gradient, 1.0, 0.01, 0, 10)

                let views =
                    Network.views 3 couplings (Network.flatten place couplings) |> Seq.collect snd

                Expect.all
                    [ pass.Pushed.LogDensities; pass.Pushed.Scores.Value; gradient; yield! views ]
                    (fun x -> x.device_type = DeviceType.META)
                    "devices"
            }

            test "a mixture's scores are the differences of its log-density" {
                use _session = Tensors.session 1

                let origin, points =
                    fst (Base.split 3 (layersOf (Architecture.Mixture 11) 3)), draws 3 1

                let direction = draws 3 2

                let at step =
                    Tensors.download (Base.at origin false (points ++ direction *. step)).LogDensities

                allClose
                    1e-6
                    (Vec.addScaled (at 1e-6) -1.0 (at -1e-6) |> Vec.scale 5e5)
                    (Tensors.download (((Base.at origin true points).Scores.Value * direction).sum 0L))
                    "slopes"
            }
        ]
