namespace Iklpd.Flows

open TorchSharp

/// One forward pass through layers in training. It holds until the next one.
[<NoComparison>]
type internal TrainingPass =
    {
        Pushed: Pushed
        /// The weights of the particles.
        Weights: float[]
        /// Writes the layers' gradient, and returns its norm.
        Backward: Cotangents -> float
    }

/// Layers in training. All weights lie in one flat tensor, and so do their gradients, so an update takes a few calls.
type internal ITrainable =
    abstract Weights: Tensor

    /// The last one found.
    abstract Gradient: Tensor

    /// The function draws the particles from the flow's present base.
    abstract Forward: draw: (Base -> BaseDraws) * withScores: bool -> TrainingPass

    abstract LayersAt: weights: Tensor -> Layer list

/// Networks in training, after some layers that are kept as they are. A pass has at most so many particles.
[<Sealed>]
type internal TrainableLayers(place: Placement, dimension: int, particles: int, kept: Layer list, layers: Layer list) =
    let origin, before = Base.split dimension kept
    let weights = Network.flatten place layers
    let gradient = torch.zeros_like weights

    // Each gives the layers at the present weights, and a forward pass with the function that writes its gradient.
    let byKernels () : (unit -> IPushforward) * (Tensor -> bool -> Pushed * (Cotangents -> unit)) =
        let flow =
            Pushforward.fuse place dimension (Base.roundedUp particles origin) (before @ layers)

        let values = Array.zeroCreate (int weights.shape[0])
        let inDoubles = Tensors.upload place.Double values

        let current () =
            Tensors.read (inDoubles.copy_ weights) values
            flow.Load(before.Length, values)
            Pushforward.ofFused place origin flow

        let backward (given: Cotangents) =
            flow.Backward(before.Length, Tensors.download given.OnPoints, Tensors.download given.OnLogs, values)
            Tensors.write values inDoubles
            gradient.copy_ inDoubles |> ignore<Tensor>

        current, (fun draws withScores -> (current ()).Forward(draws, withScores), backward)

    let byAutograd () : (unit -> IPushforward) * (Tensor -> bool -> Pushed * (Cotangents -> unit)) =
        let prefix, own =
            Network.create place dimension before, Network.views dimension layers weights

        let frozen = Pushforward.ofNetwork origin (prefix @ own)

        let leaf (value: Tensor) (slot: Tensor) : Tensor =
            let tracked = value.detach().requires_grad_ true
            tracked.grad <- slot
            tracked

        let tracked =
            (own, Network.views dimension layers gradient)
            ||> List.map2 (fun (shape, values) (_, slots) -> shape, Array.map2 leaf values slots)

        let forward (draws: Tensor) (withScores: bool) =
            let points, logs = Network.forward (prefix @ tracked) draws

            let backward (given: Cotangents) =
                gradient.zero_ () |> ignore<Tensor>
                torch.autograd.backward ([| points; logs |], [| given.OnPoints; given.OnLogs |])

            Pushforward.along frozen draws withScores (points, logs), backward

        (fun () -> frozen), forward

    let current, forward =
        if Pushforward.fuses place (before @ layers) particles then
            byKernels ()
        else
            byAutograd ()

    member _.Inverse(points: Tensor) : Tensor = (current ()).Inverse points

    interface ITrainable with
        member _.Weights = weights
        member _.Gradient = gradient

        member _.Forward(draw, withScores) =
            let draws = draw origin
            let pushed, backward = forward draws.Points withScores

            {
                Pushed = pushed
                Weights = draws.Weights
                Backward =
                    fun given ->
                        backward given
                        sqrt (Tensors.number (gradient.dot gradient))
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
