namespace Iklpd.Flows

open Iklpd

/// KL proximal steps that train a flow. They take the same functionals, schedules, stopping rules and run loop as
/// the steps on atoms. A step that diverges recovers at a lower rate, or returns the flow it was given as unsolved.
[<RequireQualifiedAccess>]
module FlowStep =
    /// Algorithm 1: all layers train, starting from those of ρ_(k−1).
    let retrain (options: FlowOptions) (functional: Functional) : Step<Flow> =
        Step.Of(fun request previous ->
            Trainer.step options.Settings functional request previous ([], previous.Layers) (fun _ flow -> flow))

    /// Algorithm 2: ρ_k is ρ_(k−1) pushed through a new short flow, which alone trains.
    let stack (options: FlowOptions) (stacking: Stacking) (functional: Functional) : Step<Flow> =
        let settings, plan = options.Settings, stacking.Settings

        Step.Of(fun request (previous: Flow) ->
            let short =
                Layer.blocks
                    plan.Short
                    previous.BaseDimension
                    (Seed.stream (Seed.derive settings.Seed request.Index) 1)

            Trainer.step settings functional request previous (previous.Layers, short) (fun place flow ->
                if flow.Blocks > plan.MaxBlocks && not request.Token.IsCancellationRequested then
                    Stacking.distil plan settings request place flow
                else
                    flow))
