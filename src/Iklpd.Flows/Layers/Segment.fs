namespace Iklpd.Flows

open System
open Iklpd.Kernels
open TorchSharp

/// Consecutive layers that run in one way. They read their weights from a tensor, which training changes in place.
type internal Segment =
    {
        /// The images, and a backward pass that holds until the next call. From the cotangents on the images and on the
        /// log-determinants, that gives the gradient in the weights and the cotangents on the inputs.
        Forward: Pushed -> Pushed * (Tensor -> Tensor -> Tensor * Tensor)
        /// The inputs that map to some points, and the way from log ρ at those inputs to log ρ at the points. The flag
        /// says whether that will carry scores.
        Inverse: bool -> Tensor -> Tensor * (Pushed -> Pushed)
    }

/// The blocks that fits use by default run in Kernels.FusedFlow: small ones with SiLU units, in single precision on a
/// CPU. All other layers run on tensors.
module internal Segment =
    /// Without a backward pass, batches of this size keep a fused flow's sheets in the cache.
    let private fusedBatch = 192

    /// Whether a layer's arithmetic outweighs the cost of calling Torch.
    let isLarge (particles: int) (layer: Layer) : bool =
        match layer.Shape with
        | Coupling c -> particles >= 512 && c.Width >= 128
        | _ -> false

    let private pushed (input: Pushed) (images: Tensor) (logDeterminants: Tensor) (scores: Tensor option) : Pushed =
        {
            Points = images.detach ()
            LogDensities = input.LogDensities - logDeterminants.detach ()
            Scores = scores
        }

    let private fused (dimension: int) (batch: int) (layers: Layer list) (weights: Tensor) : Segment =
        let flow = FusedFlow(dimension, batch)
        let copy (x: Tensor) = x.contiguous().clone()

        for layer in layers do
            match layer.Shape with
            | Coupling c when c.Move = Spline -> flow.Add(c.Kept, c.Moved, c.Width, SplineMove())
            | Coupling c -> flow.Add(c.Kept, c.Moved, c.Width, AffineMove())
            | _ -> invalidOp "Only coupling blocks are fused."

        let backward (onImages: Tensor) (onLogs: Tensor) =
            let gradient, onInputs = torch.empty_like weights, copy onImages
            flow.Backward(Tensors.singles onInputs, Tensors.singles onLogs, Tensors.singles gradient)
            gradient, onInputs

        let forward (input: Pushed) =
            let images, logs, scores =
                copy input.Points, torch.empty_like input.Points[0L], Option.map copy input.Scores

            flow.Load(Tensors.singles weights)

            flow.Forward(
                Tensors.singles images,
                (if scores.IsSome then
                     Tensors.singles scores.Value
                 else
                     Span.Empty),
                Tensors.singles logs
            )

            pushed input images logs scores, backward

        let inverse (_: bool) (points: Tensor) =
            let inputs = copy points
            flow.Load(Tensors.singles weights)
            flow.Inverse(Tensors.singles inputs)
            inputs, forward >> fst

        { Forward = forward; Inverse = inverse }

    let private onTensors (dimension: int) (isTrained: bool) (layers: Layer list) (weights: Tensor) : Segment =
        let network = Network.views dimension layers weights
        let leaf (value: Tensor) = value.detach().requires_grad_ isTrained
        let tracked = [ for shape, values in network -> shape, Array.map leaf values ]

        let inverse (withScores: bool) (points: Tensor) =
            let y = points.detach().requires_grad_ withScores
            let x, logs = Network.inverse network y

            let carry (input: Pushed) =
                input.Scores
                |> Option.map (fun scores -> Tensors.gradient ((x * scores).sum 0L - logs) y)
                |> pushed input y logs

            x.detach (), carry

        // The scores cost an inverse pass.
        let forward (input: Pushed) =
            let x = leaf input.Points
            let images, logs = Network.forward tracked x

            let backward (onImages: Tensor) (onLogs: Tensor) =
                let found =
                    torch.autograd.grad (
                        [| images; logs |],
                        [| x; yield! Seq.collect snd tracked |],
                        [| onImages; onLogs |]
                    )

                Tensors.stack [ for part in Seq.tail found -> part.flatten () ], found[0]

            input.Scores
            |> Option.bind (fun _ -> (snd (inverse true images) input).Scores)
            |> pushed input images logs,
            backward

        { Forward = forward; Inverse = inverse }

    /// For layers whose weights lie end to end, and for about so many particles at a time: at most so many in training.
    let rec split
        (dimension: int)
        (particles: int)
        (isTrained: bool)
        (layers: Layer list)
        (weights: Tensor)
        : Segment list =
        let fuses (layer: Layer) =
            match layer.Shape with
            | Coupling { Move = BoundedAffine | Spline } ->
                weights.device_type = DeviceType.CPU
                && weights.dtype = torch.ScalarType.Float32
                && not (isLarge particles layer)
            | _ -> false

        match layers with
        | [] -> []
        | first :: _ ->
            let own = layers |> List.takeWhile (fun layer -> fuses layer = fuses first)
            let size = own |> List.sumBy _.Values.Length
            let parts = weights.split [| int64 size; weights.shape[0] - int64 size |]

            (if fuses first then
                 fused dimension (if isTrained then particles else min fusedBatch particles) own parts[0]
             else
                 onTensors dimension isTrained own parts[0])
            :: split dimension particles isTrained (List.skip own.Length layers) parts[1]

    /// The inputs that some segments map to the points.
    let invert (segments: Segment list) (points: Tensor) : Tensor =
        List.foldBack (fun segment images -> fst (segment.Inverse false images)) segments points
