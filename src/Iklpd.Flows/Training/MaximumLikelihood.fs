/// Fits a flow to draws. That minimises KL(π‖ρ), which unlike KL(ρ‖π) cannot drop a mode or a tail that the draws have.
module internal Iklpd.Flows.MaximumLikelihood

open System
open Iklpd
open TorchSharp

/// From draws on the unconstrained scale. Returns the flow and the iterations taken.
let fit (settings: FlowSettings) (request: StepRequest) (draws: float[][]) (start: Flow) : Flow * int =
    use _session =
        Tensors.session (defaultArg settings.Threads (Flow.threadsFor start settings.Particles))

    let place, d, random =
        FlowOptions.placement settings, start.BaseDimension, Seed.stream settings.Seed request.Index

    let count, rate =
        settings.Iterations request.Index, settings.LearningRate request.Index

    let networks = TrainableLayers(place, d, settings.Particles, [], start.Layers)
    let layers: ITrainable = networks
    let adam = Adam(layers.Weights, layers.Gradient, settings.Annealed)
    let equal = Array.create settings.Particles (1.0 / float settings.Particles)

    let framed =
        torch.linalg
            .solve(
                Tensors.matrix place.Double d start.Frame.Factor,
                Tensors.ofPoints place.Double draws
                - Tensors.matrix place.Double d start.Frame.Mean
            )
            .to_type
            place.Type

    let iterate (iteration: int) : unit =
        use _scope = torch.NewDisposeScope()

        let batch =
            torch.tensor (Array.init settings.Particles (fun _ -> random.NextInt64(int64 draws.Length)))

        let origins = networks.Inverse(framed.index_select (1L, batch.``to`` place.Device))
        let pass = layers.Forward((fun _ -> { Points = origins; Weights = equal }), true)
        let norm = pass.Backward(Cotangents.ofLogDensity pass.Pushed (Vec.scale -1.0 equal))

        if Double.IsFinite norm then
            adam.SaveCheckpoint()
            adam.Step(norm, rate, iteration, count)
        else
            adam.Restore()

        settings.OnIteration(float (request.Index - 1) + float (iteration + 1) / float count)

    let taken =
        seq { 0 .. count - 1 }
        |> Seq.takeWhile (fun _ -> not request.Token.IsCancellationRequested)
        |> Seq.map iterate
        |> Seq.length

    start.WithLayers(layers.LayersAt layers.Weights), taken
