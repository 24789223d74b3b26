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

/// Networks in training, after some layers that are kept as they are. A pass has at most so many particles.
[<Sealed>]
type internal TrainableLayers(place: Placement, dimension: int, particles: int, kept: Layer list, layers: Layer list) =
    let before, weights =
        Pushforward(place, dimension, particles, kept), Network.flatten place layers

    let segments = Segment.split dimension particles true layers weights

    /// Through the trained layers alone.
    member _.Inverse(points: Tensor) : Tensor = Segment.invert segments points

    interface ITrainable with
        member _.Weights = weights

        member _.Forward(draw, withScores) =
            let draws = draw before.Base

            let backwards, pushed =
                (before.Forward(draws.Points, withScores), segments)
                ||> List.mapFold (fun input segment ->
                    let output, backward = segment.Forward input
                    backward, output)

            {
                Pushed = pushed
                Weights = draws.Weights
                Backward =
                    fun given ->
                        List.mapFoldBack
                            (fun backward onImages -> backward onImages given.OnLogs)
                            backwards
                            given.OnPoints
                        |> fst
                        |> Tensors.stack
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
