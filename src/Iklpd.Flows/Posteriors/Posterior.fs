namespace Iklpd.Flows

open System
open Iklpd

/// Samples a posterior: a search for its modes, IKLPD on a flow, a check by chains, and MCMC if the flow falls short.
/// docs/sampler.md has the method.
[<RequireQualifiedAccess>]
module Posterior =
    /// A second mode with a log mass within this of the first's, a share of 1 in 400, rules out training by KL(ρ‖π).
    let private logMassOfSecond = 6.0

    /// A flow that misses more of the chains' draws than this is fitted to them anew.
    let private mostMissed = 0.02

    /// In many dimensions a refitted flow may be far worse. It must keep this share of the first flow's efficiency.
    let private leastKept = 0.5

    let private byFlow
        (inference: Inference)
        (flow: TrainedFlow)
        (modes: ModeMixture)
        (faults: string list)
        : PosteriorSample =
        let weighed = flow.Weighed
        Results.finish inference flow (weighed.Sample, weighed.EffectiveSize, modes, weighed.Integral) (faults, [])

    let private byMcmc
        (inference: Inference)
        (flow: TrainedFlow)
        (check: ChainRun)
        (reasons: string list)
        : PosteriorSample =
        if inference.IsCancelled then
            byFlow inference flow check.Adapted.OfModes []
        else
            let run = Finishing.run inference flow.Weighed.Map.Proposal check
            let evidence, faults = Finishing.judge inference flow.Weighed run

            Results.finish
                inference
                flow
                (run.Kept, run.Mixed.LeastEffective, run.Adapted.OfModes, evidence)
                (faults, reasons)

    /// Checks a flow, and goes on with the chains and its faults unless the fit was cancelled.
    let private check
        (inference: Inference)
        (flow: TrainedFlow)
        (next: ChainRun -> string list -> PosteriorSample)
        : PosteriorSample =
        if inference.IsCancelled then
            byFlow inference flow (Modes.mixture inference.Merged) []
        else
            let chains = ChainCheck.run inference (Some flow.Weighed)
            next chains (ChainCheck.faults inference flow.Weighed chains)

    let private ofOneMode (inference: Inference) : PosteriorSample =
        let flow = PosteriorFlow.byProximalSteps inference

        check inference flow (fun chains faults ->
            match faults with
            | [] ->
                match ChainCheck.doubts inference flow.Weighed chains with
                | [] -> byFlow inference flow chains.Adapted.OfModes []
                | doubts -> byMcmc inference flow chains doubts
            | _ when ChainCheck.missedBy flow.Weighed chains.Kept > mostMissed ->
                let refitted = PosteriorFlow.byLikelihood inference flow.Steps chains
                let isOverfitted = refitted.Weighed.Efficiency < leastKept * flow.Weighed.Efficiency

                byMcmc
                    inference
                    (if isOverfitted then
                         { refitted with Weighed = flow.Weighed }
                     else
                         refitted)
                    chains
                    faults
            | _ -> byMcmc inference flow chains faults)

    let private ofSeveralModes (inference: Inference) : PosteriorSample =
        let chains = ChainCheck.run inference None
        byMcmc inference (PosteriorFlow.byLikelihood inference [] chains) chains [ "There are several modes." ]

    let fitWith (options: PosteriorOptions) (seed: int) (target: Target) : PosteriorSample =
        use _session = Tensors.session 1
        let inference = Inference.prepare options seed None target

        match inference.Merged with
        | first :: second :: _ when second.LogMass > first.LogMass - logMassOfSecond && not inference.IsCancelled ->
            ofSeveralModes inference
        | _ -> ofOneMode inference

    let fit (seed: int) (target: Target) : PosteriorSample =
        fitWith PosteriorOptions.defaults seed target

    /// Weighs a flow that you trained or loaded against a target, and checks it as a fit does. The draws always come
    /// from the flow: where it falls short, the result is not converged.
    let ofFlowWith (options: PosteriorOptions) (seed: int) (target: Target) (flow: Flow) : PosteriorSample =
        if
            flow.Dimension <> target.Space.Dimension
            || flow.BaseDimension <> target.Space.Free
        then
            Require.reject
                (nameof flow)
                $"It is for {String.Join(',', flow.Names)}, but the target has {String.Join(',', target.Space.Names)}."

        use _session = Tensors.session 1
        let middle = Flow.forward flow [ Array.zeroCreate flow.BaseDimension ] |> Array.head

        let inference =
            Inference.prepare
                { options with
                    Starts = middle :: options.Starts
                }
                seed
                (Some flow.Space)
                target

        let weighed =
            {
                Weighed = Weighing.weigh inference inference.Strict (FlowCoordinates flow)
                Steps = []
            }

        check inference weighed (fun chains -> byFlow inference weighed chains.Adapted.OfModes)

    let ofFlow (draws: int) (seed: int) (target: Target) (flow: Flow) : PosteriorSample =
        ofFlowWith (PosteriorOptions.draws draws PosteriorOptions.defaults) seed target flow

    /// The equally weighted draws as CSV, after the columns .chain, .iteration and .draw: a draws_df of R's package
    /// posterior. The file appears whole or not at all.
    let writeDraws (path: string) (sample: PosteriorSample) : unit = DrawsFile.write path sample
