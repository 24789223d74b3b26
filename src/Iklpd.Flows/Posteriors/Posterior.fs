namespace Iklpd.Flows

open System
open Iklpd

/// Samples a posterior: a search for its modes, IKLPD from their Gaussians, a flow's draws if chains confirm them, and
/// otherwise MCMC. docs/sampler.md has the method.
[<RequireQualifiedAccess>]
module Posterior =
    /// A second mode with a log mass within this of the first's, a share of 1 in 400, rules out a flow's draws.
    let private logMassOfSecond = 6.0

    /// Chains: as a rule, and for a cheap function on tensors, to which a batch costs little more than one point.
    let private fewChains = 8
    let private manyChains = 100

    let private leastParticles = 64

    /// In more dimensions, training seldom makes a flow good enough.
    let private mostTrainedDimensions = 32

    /// A cancelled fit summarises at most so many draws.
    let private hastyDraws = 1000

    /// The first round of chains from the particles, the reports of their steps, and each step's τ.
    let private temper (inference: Inference) : (unit -> ChainRun) * Report list * float list =
        let start = Modes.mixture (List.concat inference.Found.Groups)

        let chains =
            if inference.Strict.Target.Potential.Batching.IsOnTensors && not inference.IsCostly then
                manyChains
            else
                fewChains

        inference.Tracker.Flow <- fun () -> GaussianFlow.ofMixture inference.Strict.Space start
        inference.Tracker.Report(Stage.Tempering, 0.0)

        let iterates =
            [
                for iterate in Tempering.run inference.Lenient (inference.Stream 2) (max leastParticles chains) start do
                    inference.Tracker.Report(Stage.Tempering, iterate.Measure.Kernel.Beta)
                    iterate
            ]

        (fun () -> ChainCheck.start inference chains (List.last iterates).Measure),
        iterates |> List.map _.Report,
        iterates |> List.map _.StepSize

    let private byFlow
        (inference: Inference)
        (flow: Flow)
        (weighed: WeighedFlow)
        (chains: ChainRun)
        (faults: string list)
        : Outcome =
        let massless =
            Vec.indicesWhere weighed.LogRatios.Length (fun i -> weighed.LogRatios[i] = -infinity)

        { Results.outcome
              inference
              flow
              (weighed.Sample, chains.Adapted.OfModes)
              (Vec.pick massless weighed.Sample.Positions)
              faults with
            Effective = weighed.EffectiveSize
            ParetoK = weighed.TailShape
            Evidence = weighed.Integral
        }

    let private byMcmc
        (inference: Inference)
        (weighed: WeighedFlow)
        (first: ChainRun)
        (reasons: string list)
        : Outcome =
        let run = Finishing.run inference first
        let bridges = ChainCheck.evidence inference true run

        let flow =
            if inference.Options.Training.IsSome then
                PosteriorFlow.byLikelihood inference run
            else
                GaussianFlow.ofMixture inference.Strict.Space run.Adapted.OfSlices

        let massless, faults =
            [|
                for u, value, _ in Seq.collect snd bridges do
                    if value = -infinity then
                        u
            |],
            Finishing.faults inference run bridges

        { Results.outcome inference flow (run.Kept, run.Adapted.OfModes) massless faults with
            Effective = run.Mixed.LeastEffective
            ParetoK = weighed.TailShape
            Evidence = fst bridges.Head
            ReasonsForMcmc = reasons
        }

    /// The mode's Gaussian, unless a trained flow is asked for or is likely to cost less than MCMC.
    let private candidate (inference: Inference) (taus: float list) : Flow * Report list * WeighedFlow =
        let space, normal = inference.Strict.Space, inference.Found.Groups.Head.Head.Normal

        let untrained =
            lazy (Weighing.tryOut inference (ModeMixture([| normal |], [| 1.0 |])).Proposal)

        if
            inference.Options.Training.IsSome
            || inference.IsCostly
               && space.Free <= mostTrainedDimensions
               && not (Weighing.doubts untrained.Value).IsEmpty
        then
            let flow, reports = PosteriorFlow.byProximalSteps inference taus
            inference.Tracker.Flow <- fun () -> flow
            flow, reports, Weighing.tryOut inference (Proposal.ofFlow flow)
        else
            GaussianFlow.ofNormal space normal, [], untrained.Value

    let private sample (inference: Inference) : Outcome =
        let startChains, ofParticles, taus = temper inference

        match inference.Merged with
        | first :: second :: _ when second.LogMass > first.LogMass - logMassOfSecond ->
            let weighed = Weighing.tryOut inference (Modes.mixture inference.Merged).Proposal

            { byMcmc inference weighed (startChains ()) [ "There are several modes." ] with
                Reports = ofParticles
            }
        | _ ->
            let flow, ofFlow, tried = candidate inference taus

            let found =
                let weighed =
                    if (Weighing.doubts tried).IsEmpty then
                        Weighing.complete inference tried
                    else
                        tried

                match Weighing.faults weighed @ ChainCheck.doubts inference weighed with
                | [] ->
                    let chains = ChainCheck.lengthen inference (startChains ())

                    match ChainCheck.faults inference weighed chains with
                    | [] -> byFlow inference flow weighed chains []
                    | reasons -> byMcmc inference weighed chains reasons
                | reasons -> byMcmc inference weighed (startChains ()) reasons

            { found with
                Reports = ofParticles @ ofFlow
            }

    /// Once the token is cancelled, it throws what the fit has so far.
    let private tracked
        (options: PosteriorOptions)
        (seed: int)
        (space: Space option)
        (target: Target)
        (work: Inference -> Outcome)
        : PosteriorSample =
        use _session = Tensors.session 1
        let d = target.Space.Free

        let tracker =
            Tracker(
                options,
                fun () ->
                    Flow.create
                        (Architecture.Affine(1, 1))
                        0
                        target.Space
                        (Flow.diagonal (Array.zeroCreate d) (Array.create d 1.0))
            )

        try
            let found = work (Inference.prepare (options, tracker) seed space target)
            tracker.Report(tracker.Stage, 0.0)
            tracker.Monitor.Finish()
            PosteriorSample found
        with :? OperationCanceledException when options.Token.IsCancellationRequested ->
            let flow, (stage, _, _), random =
                tracker.Flow(), tracker.Stage.Described, Seed.stream seed -9

            let draws =
                match tracker.Draws with
                | Some kept -> WeightedDraws.thin hastyDraws (kept ())
                | None ->
                    let points =
                        Flow.sample
                            (max 2 (min hastyDraws (100_000 / d)))
                            seed
                            (Flow(Space.ofReals d, flow.Frame, flow.Layers))

                    WeightedDraws.independent points (Array.zeroCreate points.Length) (Vec.even points.Length)

            let density =
                FreeDensity(Tensors.onCpu (), { target with Space = flow.Space }, options.Token)

            raise (
                CancelledException(
                    PosteriorSample
                        { Results.bare options random density flow draws with
                            Faults = [ $"The fit was cancelled while {stage}." ]
                        },
                    options.Token
                )
            )

    let fitWith (options: PosteriorOptions) (seed: int) (target: Target) : PosteriorSample =
        tracked options seed None target sample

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

        let middle = Flow.forward flow [ Array.zeroCreate flow.BaseDimension ] |> Array.head

        tracked
            { options with
                Starts = middle :: options.Starts
            }
            seed
            (Some flow.Space)
            target
            (fun inference ->
                let startChains, _, _ = temper inference
                inference.Tracker.Flow <- fun () -> flow

                let weighed =
                    Weighing.complete inference (Weighing.tryOut inference (Proposal.ofFlow flow))

                let chains = ChainCheck.lengthen inference (startChains ())
                byFlow inference flow weighed chains (ChainCheck.faults inference weighed chains))

    let ofFlow (draws: int) (seed: int) (target: Target) (flow: Flow) : PosteriorSample =
        ofFlowWith (PosteriorOptions.draws draws PosteriorOptions.defaults) seed target flow

    /// The equally weighted draws as CSV, after the columns .chain, .iteration and .draw: a draws_df of R's package
    /// posterior. The file appears whole or not at all.
    let writeDraws (path: string) (sample: PosteriorSample) : unit = DrawsFile.write path sample

    /// For each equally weighted draw, what your function simulates from its parameters and derived quantities.
    let predict (seed: int) (simulate: ParameterValues -> Variates -> 'T) (sample: PosteriorSample) : 'T[] =
        let index, variates =
            ParameterIndex sample.Outcome.Reported, Variates(Seed.derive seed 0)

        [|
            for draw in sample.Draws -> simulate (ParameterValues(index, Jet.constants (Seq.toArray draw))) variates
        |]

    /// Leave-one-out cross-validation, from the log-density of each observation.
    let leaveOneOut (logDensities: ParameterValues -> Real[]) (sample: PosteriorSample) : LeaveOneOut =
        LeaveOneOut.Of(logDensities, sample.Outcome)
