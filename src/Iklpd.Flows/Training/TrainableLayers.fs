namespace Iklpd.Flows

/// One forward pass through layers in training. It holds until the next one.
type internal TrainingPass =
    {
        Pushed: Pushed
        /// The weights of the particles.
        Weights: float[]
        /// The gradient in the layers' weights.
        Backward: Cotangents -> Tensor
    }

/// Layers in training. All weights lie in one flat tensor, so an update takes a few calls.
type internal ITrainable =
    abstract Weights: Tensor

    /// The function draws the particles from the flow's present base.
    abstract Forward: draw: (Base -> BaseDraws) * withScores: bool -> TrainingPass

    abstract LayersAt: weights: Tensor -> Layer list

/// Networks in training, after some layers that are kept as they are.
[<Sealed>]
type internal TrainableLayers(place: Placement, dimension: int, kept: Layer list, layers: Layer list) =
    let before, weights =
        Pushforward(place, dimension, kept), Network.flatten place layers

    let network = Network.views dimension layers weights
    let whole = Pushforward(before.Base, before.Network @ network)

    // Each parameter is a leaf of its own, or its gradient would be as long as all the weights.
    let tracked =
        [
            for shape, values in network ->
                shape,
                values
                |> Array.map (fun value -> value.detach().requires_grad_(value.is_floating_point ()))
        ]

    let leaves = tracked |> Seq.collect snd |> Seq.filter _.requires_grad |> Array.ofSeq

    member _.Inverse(points: Tensor) : Tensor = whole.Inverse points

    interface ITrainable with
        member _.Weights = weights

        member _.Forward(draw, withScores) =
            let draws = draw before.Base
            let input = before.Forward draws.Points
            let images, logs = Network.forward tracked input.Points

            {
                Pushed =
                    {
                        Points = images.detach ()
                        LogDensities = input.LogDensities - logs.detach ()
                        Scores = if withScores then whole.At(images, true).Scores else None
                    }
                Weights = draws.Weights
                Backward =
                    fun given ->
                        Tensors.stack
                            [
                                for part in
                                    TorchSharp.torch.autograd.grad (
                                        [| images; logs |],
                                        leaves,
                                        [| given.OnPoints; given.OnLogs |]
                                    ) -> part.flatten ()
                            ]
            }

        member _.LayersAt flat =
            let values = Tensors.download flat

            (0, layers)
            ||> List.mapFold (fun start layer ->
                { layer with
                    Values = Array.sub values start layer.Values.Length
                },
                start + layer.Values.Length)
            |> fst
