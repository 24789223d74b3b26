namespace Iklpd.Flows

/// A base, and the networks that follow it. Autograd does not track their weights, which training may change in place.
[<Sealed>]
type internal Pushforward(origin: Base, network: Network) =
    new(place: Placement, dimension: int, layers: Layer list) =
        let origin, rest = Base.split dimension layers
        Pushforward(origin, Network.views dimension rest (Network.flatten place rest))

    member _.Base: Base = origin
    member _.Network: Network = network

    member _.Forward(draws: Tensor) : Pushed =
        let images, logs = Network.forward network draws

        {
            Points = images
            LogDensities = (Base.at origin false draws).LogDensities - logs
            Scores = None
        }

    member _.Inverse(points: Tensor) : Tensor = fst (Network.inverse network points)

    /// log ρ at some points, and its gradient if asked for.
    member _.At(points: Tensor, withScores: bool) : Pushed =
        let y = points.detach().requires_grad_ withScores
        let x, logs = Network.inverse network y
        let start = Base.at origin withScores (x.detach ())

        {
            Points = points
            LogDensities = start.LogDensities - logs.detach ()
            Scores =
                start.Scores
                |> Option.map (fun scores -> Tensors.gradient ((x * scores).sum 0L - logs) y)
        }
