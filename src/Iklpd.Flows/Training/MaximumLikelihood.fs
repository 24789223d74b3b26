/// Fits a flow to draws. That minimises KL(π‖ρ), which unlike KL(ρ‖π) cannot drop a mode or a tail that the draws have.
module internal Iklpd.Flows.MaximumLikelihood

open Iklpd
open TorchSharp

/// From draws on the unconstrained scale. Returns the flow and the iterations taken.
let fit (options: FlowOptions) (request: StepRequest) (draws: float[][]) (start: Flow) : Flow * int =
    use _session =
        Tensors.session (defaultArg options.Threads (Flow.threadsFor start options.Particles))

    let place, d, random =
        FlowOptions.placement options, start.BaseDimension, Seed.stream options.Seed request.Index

    let count, rate =
        options.Iterations request.Index, options.LearningRate request.Index

    let networks = TrainableLayers(place, d, options.Particles, [], start.Layers)
    let layers: ITrainable = networks
    let adam = Adam(layers.Weights, options.Annealed)
    let equal = Vec.even options.Particles

    let framed =
        Embedding(place, start).Unframe(Tensors.ofPoints place.Double draws).to_type place.Type

    let iterate (iteration: int) : unit =
        use _scope = torch.NewDisposeScope()

        let batch =
            torch.tensor (Array.init options.Particles (fun _ -> random.NextInt64(int64 draws.Length)))

        let origins = networks.Inverse(framed.index_select (1L, batch.``to`` place.Device))
        let pass = layers.Forward((fun _ -> { Points = origins; Weights = equal }), true)

        let gradient =
            pass.Backward(Cotangents.ofLogDensity pass.Pushed (Vec.scale -1.0 equal))

        adam.TryStep(gradient, rate, iteration, count)
        options.OnIteration(float (request.Index - 1) + float (iteration + 1) / float count)

    let taken =
        seq { 0 .. count - 1 }
        |> Seq.takeWhile (fun _ -> not request.Token.IsCancellationRequested)
        |> Seq.map iterate
        |> Seq.length

    start.WithLayers(layers.LayersAt layers.Weights), taken
