namespace Iklpd.Flows

open System
open Iklpd.Kernels
open TorchSharp

/// Layers in training. All weights lie in one flat tensor, and so do their gradients, so a step takes a few calls.
[<Sealed>]
type internal Adam(place: Placement, dimension: int, layers: Layer list, annealed: bool) =
    let weights = Network.flatten place layers

    let gradient, mean, square =
        torch.zeros_like weights, torch.zeros_like weights, torch.zeros_like weights

    let checkpoint = weights.clone ()
    let frozen = Network.views dimension layers weights

    let leaf (value: Tensor) (slot: Tensor) : Tensor =
        let tracked = value.detach().requires_grad_ true
        tracked.grad <- slot
        tracked

    let tracked =
        (frozen, Network.views dimension layers gradient)
        ||> List.map2 (fun (shape, values) (_, slots) -> shape, Array.map2 leaf values slots)

    let memory = if annealed then 0.99 else 0.999
    let mutable steps = 0
    let mutable usualNorm = infinity
    let hasTables = Lookup.isUsed place layers
    let mutable tables: ReluPieces option[] option = None
    let leaves = ResizeArray<ReluPieces * Tensor>()

    let mutable pushed: (FusedFlow * Tensor) option = None

    let tabulated (upload: ReluPieces -> Tensor[]) (network: Network) : Network =
        if hasTables && tables.IsNone then
            tables <- Some(Lookup.tabulate layers (Tensors.download weights))

        tables
        |> Option.fold (fun plain found -> Network.withTables upload found plain) network

    /// The layers, with gradients in their weights. They serve until the next call or step.
    member _.Track() : Network =
        leaves.Clear()

        tracked
        |> tabulated (fun pieces ->
            let p = Lookup.upload place pieces
            leaves.Add((pieces, p[1].requires_grad_ true))
            p)

    /// The same weights as constants, until the next step.
    member _.Freeze() : Network = tabulated (Lookup.upload place) frozen

    /// In place of those two, for the fused form of the layers: the particles, the log-determinant and ∇log ρ.
    member _.Push (flow: FusedFlow) (z: Tensor) : Tensor * Tensor * Tensor =
        let found = flow.Forward(Tensors.download weights, Tensors.download z)
        let points = (Tensors.matrix place dimension found.Points).requires_grad_ true
        pushed <- Some(flow, points)
        points, Tensors.upload place found.LogDeterminants, Tensors.matrix place dimension found.Scores

    /// The last one found, for all weights end to end.
    member _.Gradient: Tensor = gradient

    /// Finds the gradient of Σ output·factor, and returns its norm.
    member _.Backward(outputs: (Tensor * Tensor) list) : float =
        match pushed, outputs with
        | Some(flow, points), [ output, pulls ] when obj.ReferenceEquals(points, output) ->
            gradient.copy_ (Tensors.upload place (flow.Backward(Tensors.download pulls)))
            |> ignore<Tensor>
        | _ ->
            gradient.zero_ () |> ignore<Tensor>
            torch.autograd.backward (outputs |> List.map fst |> Array.ofList, outputs |> List.map snd |> Array.ofList)

        if hasTables then
            gradient.add_ (Tensors.upload place (Lookup.gradient (int gradient.shape[0]) (leaves.ToArray())))
            |> ignore<Tensor>

        sqrt (Tensors.number (gradient.dot gradient))

    /// A step along that gradient, at an iteration from 0 to count − 1.
    member _.Step(norm: float, rate: float, iteration: int, count: int) : unit =
        let phase = (float iteration + 0.5) / float count
        let warmth = min 1.0 (float (steps + 1) / min 30.0 (1.0 + 0.1 * float count))

        let factor =
            if annealed then
                warmth * 0.5 * (1.0 + cos (Math.PI * phase))
            else
                1.0
        // In units of its recent size, so that the huge gradients of a poor start are not remembered for long.
        let usual =
            if usualNorm > 0.0 && usualNorm < infinity then
                usualNorm
            else
                max norm 1e-12

        let clip =
            if annealed then
                min 1.0 (3.0 * usual / norm) / usual
            else
                1.0

        usualNorm <- max 1e-12 (0.8 * usual + 0.2 * min norm (3.0 * usual))
        steps <- steps + 1
        tables <- None

        mean.mul_(Tensors.scalar 0.9).add_(gradient, Tensors.scalar (0.1 * clip))
        |> ignore<Tensor>

        square.mul_(Tensors.scalar memory).addcmul_(gradient, gradient, Tensors.scalar ((1.0 - memory) * clip * clip))
        |> ignore<Tensor>

        let root = sqrt (1.0 - pown memory steps)
        let size = rate * factor * root / (1.0 - pown 0.9 steps)

        weights.addcdiv_ (mean, square.sqrt().add_(Tensors.scalar (1e-8 * root)), Tensors.scalar -size)
        |> ignore<Tensor>

    member _.Remember() : unit =
        checkpoint.copy_ weights |> ignore<Tensor>

    /// Goes back to the weights last remembered, with no momentum.
    member _.Recall() : unit =
        [ weights.copy_ checkpoint; mean.zero_ (); square.zero_ () ]
        |> ignore<Tensor list>

        steps <- 0
        tables <- None
        usualNorm <- infinity

    member _.Layers() : Layer list =
        let values = Tensors.download weights

        (0, layers)
        ||> List.mapFold (fun start layer ->
            { layer with
                Values = Array.sub values start layer.Values.Length
            },
            start + layer.Values.Length)
        |> fst
