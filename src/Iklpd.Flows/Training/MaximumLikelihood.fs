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

    let layers = TrainableLayers(place, d, start.Layers)
    let adam = Adam(layers.Weights, layers.Gradient, settings.Annealed)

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

        let tracked, _, backward = layers.Track()

        let logs =
            Network.logDensity tracked (framed.index_select (1L, batch.``to`` place.Device))

        let norm = backward [ logs, torch.ones_like logs /. -(float settings.Particles) ]

        if Double.IsFinite norm then
            adam.SaveCheckpoint()
            adam.Step(norm, rate, iteration, count)
        else
            adam.Restore()

        settings.OnIteration (iteration + 1) count

    let taken =
        seq { 0 .. count - 1 }
        |> Seq.takeWhile (fun _ -> not request.Token.IsCancellationRequested)
        |> Seq.map iterate
        |> Seq.length

    start.WithLayers(layers.Layers()), taken
