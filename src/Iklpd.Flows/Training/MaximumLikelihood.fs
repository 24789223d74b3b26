/// Fits a flow to draws. That minimises KL(π‖ρ), which unlike KL(ρ‖π) cannot drop a mode or a tail that the draws have.
module internal Iklpd.Flows.MaximumLikelihood

open Iklpd
open TorchSharp

/// From draws on the unconstrained scale.
let fit (options: FlowOptions) (draws: float[][]) (start: Flow) : Flow =
    use _session =
        Tensors.session (defaultArg options.Threads (Flow.threadsFor start options.Particles))

    let place, d, random =
        FlowOptions.placement options, start.BaseDimension, Seed.stream options.Seed 1

    let count, rate = options.Iterations 1, options.LearningRate 1

    let networks = TrainableLayers(place, d, [], start.Layers)
    let layers: ITrainable = networks
    let adam = Adam(layers.Weights, options.Annealed)
    let equal = Vec.even options.Particles

    let framed =
        Embedding(place, start).Unframe(Tensors.ofPoints place.Double draws).to_type place.Type

    for iteration in 0 .. count - 1 do
        use _scope = torch.NewDisposeScope()

        let batch =
            torch.tensor (Array.init options.Particles (fun _ -> random.NextInt64(int64 draws.Length)))

        let origins = networks.Inverse(framed.index_select (1L, batch.``to`` place.Device))
        let pass = layers.Forward((fun _ -> { Points = origins; Weights = equal }), true)

        let gradient =
            pass.Backward(Cotangents.ofLogDensity pass.Pushed (Vec.scale -1.0 equal))

        adam.TryStep(gradient, rate, iteration, count)
        options.OnIteration(float (iteration + 1) / float count)

    start.WithLayers(layers.LayersAt layers.Weights)
