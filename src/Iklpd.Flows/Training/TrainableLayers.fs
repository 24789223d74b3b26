namespace Iklpd.Flows

open Iklpd.Kernels
open TorchSharp

/// One forward pass through layers in training. It holds until their weights change.
[<NoComparison>]
type internal TrainingPass =
    {
        Pass: Pass
        /// Backpropagates cotangents of the pass's outputs to the layers' gradient, and returns its norm.
        Backward: (Tensor * Tensor) list -> float
    }

/// Layers in training. All weights lie in one flat tensor, and so do their gradients, so an update takes a few calls.
[<Sealed>]
type internal TrainableLayers(place: Placement, dimension: int, layers: Layer list) =
    let weights = Network.flatten place layers
    let gradient = torch.zeros_like weights
    let frozen = Network.views dimension layers weights
    let hasTables = Lookup.isUsed place layers

    let leaf (value: Tensor) (slot: Tensor) : Tensor =
        let tracked = value.detach().requires_grad_ true
        tracked.grad <- slot
        tracked

    let tracked =
        (frozen, Network.views dimension layers gradient)
        ||> List.map2 (fun (shape, values) (_, slots) -> shape, Array.map2 leaf values slots)

    let norm () : float =
        sqrt (Tensors.number (gradient.dot gradient))

    member _.Weights: Tensor = weights

    /// The last one found, for all weights end to end.
    member _.Gradient: Tensor = gradient

    /// The layers with gradients in their weights, the same as constants, and the backward function of the first.
    /// Blocks that run as tables get their gradient through the tables' entries.
    member _.Track() : Network * Network * ((Tensor * Tensor) list -> float) =
        let leaves = ResizeArray<ReluPieces * Tensor>()

        let trackedTable (pieces: ReluPieces) : Tensor[] =
            let table = Lookup.upload place pieces
            leaves.Add((pieces, table[1].requires_grad_ true))
            table

        let withGradients, constant =
            if hasTables then
                let tables = Lookup.tabulate layers (Tensors.download weights)
                Network.withTables trackedTable tables tracked, Network.withTables (Lookup.upload place) tables frozen
            else
                tracked, frozen

        let backward (cotangents: (Tensor * Tensor) list) : float =
            gradient.zero_ () |> ignore<Tensor>

            torch.autograd.backward (
                cotangents |> List.map fst |> Array.ofList,
                cotangents |> List.map snd |> Array.ofList
            )

            if hasTables then
                gradient.AddInPlace(
                    1.0,
                    Tensors.upload place (Lookup.gradient (int gradient.shape[0]) (leaves.ToArray()))
                )

            norm ()

        withGradients, constant, backward

    /// On tensors, after some fixed layers.
    member this.ByAutograd(prefix: Network) : TrainingPass =
        let withGradients, constant, backward = this.Track()

        {
            Pass = Tracked(prefix @ withGradients, prefix @ constant)
            Backward = backward
        }

    /// By the layers' fused form, which takes a cotangent of the particles only.
    member _.ByFused(flow: FusedFlow) : TrainingPass =
        let forward (z: Tensor) : Tensor * Tensor * Tensor =
            let found = flow.Forward(Tensors.download weights, Tensors.download z)

            (Tensors.matrix place dimension found.Points).requires_grad_ true,
            Tensors.upload place found.LogDeterminants,
            Tensors.matrix place dimension found.Scores

        let backward (cotangents: (Tensor * Tensor) list) : float =
            gradient.copy_ (Tensors.upload place (flow.Backward(Tensors.download (snd (List.exactlyOne cotangents)))))
            |> ignore<Tensor>

            norm ()

        {
            Pass = Pass.Fused forward
            Backward = backward
        }

    member _.Layers() : Layer list =
        let values = Tensors.download weights

        (0, layers)
        ||> List.mapFold (fun start layer ->
            { layer with
                Values = Array.sub values start layer.Values.Length
            },
            start + layer.Values.Length)
        |> fst
