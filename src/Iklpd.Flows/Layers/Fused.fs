/// Trains small affine flows on the CPU by Kernels.FusedFlow.
module internal Iklpd.Flows.Fused

open Iklpd.Kernels
open TorchSharp

/// None unless every layer has a fused form.
let tryCreate (place: Placement) (dimension: int) (particles: int) (layers: Layer list) : FusedFlow option =
    let suits (layer: Layer) =
        match layer.Shape with
        | Coupling c -> c.Move = BoundedAffine && c.Kept.Length > 0
        | _ -> true

    if place.Device.``type`` = DeviceType.CPU && List.forall suits layers then
        let flow =
            FusedFlow.Create(place.Type = torch.ScalarType.Float32, dimension, particles)

        for layer in layers do
            match layer.Shape with
            | Coupling c -> flow.AddCoupling(c.Kept, c.Moved, c.Width)
            | Tails -> flow.AddTails()
            | Mixing -> flow.AddMixing()

        Some flow
    else
        None
