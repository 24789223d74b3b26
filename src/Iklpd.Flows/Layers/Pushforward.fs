namespace Iklpd.Flows

open Iklpd.Kernels
open TorchSharp

/// The images of points of a base under some layers. No tensor here is tracked by autograd.
[<NoComparison>]
type internal Pushed =
    {
        Points: Tensor
        LogDeterminants: Tensor
        /// log ρ at the points, in double precision.
        LogDensities: Tensor
        /// ∇log ρ there, if it was asked for.
        Scores: Tensor option
    }

/// Layers with fixed weights, which start from a base.
type internal IPushforward =
    abstract Base: Base
    abstract Forward: draws: Tensor * withScores: bool -> Pushed
    abstract Inverse: points: Tensor -> Tensor

    /// What Forward gives for the draws that map to these points.
    abstract At: points: Tensor * withScores: bool -> Pushed

/// Small flows on a CPU run as Kernels.FusedFlow, and all others on tensors.
module internal Pushforward =
    /// Without a backward pass, batches of this size keep a fused flow's sheets in the cache.
    let private fusedBatch = 192

    /// Whether a network's arithmetic outweighs the cost of calling Torch. A ReLU network of one input never does:
    /// the kernels look its pieces up.
    let isLarge (layers: Layer list) (particles: int) : bool =
        particles >= 512
        && layers
           |> List.exists (fun layer ->
               match layer.Shape with
               | Coupling c -> c.Width >= 128 && not (c.Move = PlainAffine && c.Kept.Length = 1)
               | _ -> false)

    let fuses (place: Placement) (layers: Layer list) (particles: int) : bool =
        layers.IsEmpty
        || (place.Device.``type`` = DeviceType.CPU && not (isLarge layers particles))

    let fuse (place: Placement) (dimension: int) (batch: int) (layers: Layer list) : FusedFlow =
        let flow = FusedFlow.Create(place.Type = torch.ScalarType.Float32, dimension, batch)

        for layer in layers do
            match layer.Shape with
            | Coupling c when c.Move = Spline -> flow.AddSpline(c.Kept, c.Moved, c.Width)
            | Coupling c -> flow.AddAffine(c.Kept, c.Moved, c.Width, (c.Move = PlainAffine))
            | Tails -> flow.AddTails()
            | Mixing -> flow.AddMixing()
            | Mixture _ -> invalidOp "A mixture is a flow's base, and no part of its network."

        flow.Load(0, layers |> List.map _.Values |> Array.concat)
        flow

    /// From the points with their log-determinants, the base's log-density at their draws, and the scores.
    let pushed (points: Tensor, logDeterminants: Tensor) (ofBase: Tensor, scores: Tensor option) : Pushed =
        {
            Points = points.detach ()
            LogDeterminants = logDeterminants.detach ()
            LogDensities = Tensors.toDouble (ofBase - logDeterminants.detach ())
            Scores = scores
        }

    let ofFused (place: Placement) (origin: Base) (flow: FusedFlow) : IPushforward =
        { new IPushforward with
            member _.Base = origin

            member _.Forward(draws, withScores) =
                let logs, scores = Base.logDensity origin withScores draws

                let found =
                    flow.Forward(
                        Tensors.download draws,
                        scores |> Option.map Tensors.download |> Option.defaultValue [||]
                    )

                let matrix = Tensors.matrix place (int draws.shape[0])

                pushed
                    (matrix found.Points, Tensors.upload place found.LogDeterminants)
                    (logs, scores |> Option.map (fun _ -> matrix found.Scores))

            member _.Inverse points =
                Tensors.matrix place (int points.shape[0]) (flow.Inverse(Tensors.download points))

            member this.At(points, withScores) =
                this.Forward(this.Inverse points, withScores)
        }

    /// For draws whose images are known. The scores cost an inverse pass.
    let along
        (layers: IPushforward)
        (draws: Tensor)
        (withScores: bool)
        (points: Tensor, logDeterminants: Tensor)
        : Pushed =
        pushed
            (points, logDeterminants)
            (fst (Base.logDensity layers.Base false draws),
             (if withScores then layers.At(points, true).Scores else None))

    let ofNetwork (origin: Base) (network: Network) : IPushforward =
        { new IPushforward with
            member _.Base = origin

            member this.Forward(draws, withScores) =
                along this draws withScores (Network.forward network draws)

            member _.Inverse points = fst (Network.inverse network points)

            member _.At(points, withScores) =
                let x = points.detach().requires_grad_ withScores
                let draws, logDeterminants = Network.inverse network x
                let logs, scores = Base.logDensity origin withScores (draws.detach ())

                pushed
                    (x, logDeterminants)
                    (logs,
                     scores
                     |> Option.map (fun slopes -> Tensors.gradient ((draws * slopes).sum 0L - logDeterminants) x))
        }

    /// For about so many particles at a time.
    let create (place: Placement) (dimension: int) (particles: int) (layers: Layer list) : IPushforward =
        let origin, rest = Base.split dimension layers

        if fuses place rest particles then
            ofFused place origin (fuse place dimension (min fusedBatch (max 1 particles)) rest)
        else
            ofNetwork origin (Network.create place dimension rest)
