/// The inner loop of a flow step.
module internal Iklpd.Flows.Trainer

open System
open Iklpd
open TorchSharp

type private Verdict =
    | Running
    | Met
    | Failed

type private Loop =
    {
        Iteration: int
        /// Halved at each recovery.
        Damping: float
        LeastNorm: float
        SinceLeast: int
        /// Iterations in a row whose excess was tiny.
        Calm: int
        /// The first assessment's objective, and a generous allowance for its noise.
        Ceiling: float
        Verdict: Verdict
    }

let private notFinite (assessment: Assessment) : 'T =
    $"It or its gradient is NaN or infinite at {100.0 * assessment.Lost:F0}%% of the flow's particles. Check it, declare its parameters' constraints, or start elsewhere."
    |> Require.reject "functional"

let private isMet (k: int) (loop: Loop) (assessment: Assessment) (norm: float) (rule: InnerRule) : bool =
    match rule with
    | InnerRule.GradientNorm threshold -> norm <= threshold
    | InnerRule.Patience iterations -> loop.SinceLeast >= iterations
    | InnerRule.Variance tolerance -> (Assessment.spread assessment.Eta).Variance <= tolerance.At k
    | InnerRule.Excess _ -> loop.Calm >= 8

let private descend
    (settings: FlowSettings)
    (request: StepRequest)
    (epsilon: float)
    (adam: Adam)
    (assess: unit -> Assessment option)
    : Loop =
    let count, rate =
        settings.Iterations request.Index, settings.LearningRate request.Index

    Require.atLeast 1 "iterations" count
    Require.positive "learningRate" rate

    let tiny =
        settings.Rules
        |> List.fold
            (fun most rule ->
                match rule with
                | InnerRule.Excess t -> max most (1e-3 * t * min 1.0 epsilon)
                | _ -> most)
            -1.0

    let recover (loop: Loop) =
        adam.Recall()

        { loop with
            Damping = 0.25 * loop.Damping
            Verdict = if loop.Damping < 1e-4 then Failed else Running
        }

    let advance (loop: Loop) (assessment: Assessment) (norm: float) =
        let next =
            { loop with
                LeastNorm = min norm loop.LeastNorm
                SinceLeast = if norm < loop.LeastNorm then 0 else loop.SinceLeast + 1
                Calm =
                    if tiny > 0.0 && Assessment.excess epsilon assessment.Eta <= tiny then
                        loop.Calm + 1
                    else
                        0
                Ceiling =
                    if loop.Ceiling < infinity then
                        loop.Ceiling
                    else
                        assessment.Total + 1.0 + sqrt (Assessment.spread assessment.Eta).Variance
            }

        if settings.Rules |> List.exists (isMet request.Index next assessment norm) then
            { next with Verdict = Met }
        else
            if loop.Iteration % 20 = 0 && assessment.Total <= next.Ceiling then
                adam.Remember()

            adam.Step(norm, rate * loop.Damping, loop.Iteration, count)

            { next with
                Iteration = loop.Iteration + 1
            }

    let iterate (loop: Loop) : Loop =
        use _scope = torch.NewDisposeScope()

        match assess () with
        | Some assessment when assessment.Lost > 0.75 && loop.Iteration = 0 -> notFinite assessment
        | Some assessment when assessment.Lost <= 0.75 && Double.IsFinite assessment.Total ->
            match adam.Backward assessment.Pulls with
            | norm when Double.IsFinite norm -> advance loop assessment norm
            | _ -> recover loop
        | _ -> recover loop

    let mutable loop =
        {
            Iteration = 0
            Damping = 1.0
            LeastNorm = infinity
            SinceLeast = 0
            Calm = 0
            Ceiling = infinity
            Verdict = Running
        }

    while loop.Verdict = Running
          && loop.Iteration < count
          && not request.Token.IsCancellationRequested do
        loop <- iterate loop

    loop

/// Trains the layers that follow the kept ones. `finish` may then change the flow before it is assessed.
let step
    (settings: FlowSettings)
    (functional: Functional)
    (request: StepRequest)
    (previous: Flow)
    (kept: Layer list, trained: Layer list)
    (finish: Placement -> Flow -> Flow)
    : Flow * Report =
    use _session =
        Tensors.session (defaultArg settings.Threads (Flow.threadsFor (previous.WithLayers trained) settings.Particles))

    let place, d, parts =
        FlowOptions.placement settings, previous.BaseDimension, functional.Parts

    let objective, random =
        StepObjective(settings, place, parts, request.StepSize, previous), Seed.stream settings.Seed request.Index

    let prefix, adam =
        Network.create place d kept, Adam(place, d, trained, settings.Annealed)

    let fused =
        if
            kept.IsEmpty
            && objective.IsByPath
            && not (Flow.isLarge (previous.WithLayers trained) settings.Particles)
        then
            Fused.tryCreate place d settings.Particles trained
        else
            None

    let always =
        if settings.FixedParticles then
            Some(Particles.independent place d settings.Particles (Seed.stream settings.Seed 0))
        else
            None

    let assess () =
        let z =
            always
            |> Option.defaultWith (fun () -> Particles.even place d settings.Particles random)

        let batch =
            settings.BatchSize
            |> Option.map (fun size -> (Functional.miniBatch size (random.Next()) functional).Parts)

        match fused with
        | Some flow -> objective.Assess(Whole(adam.Push flow), z, batch)
        | None -> objective.Assess(Tracked(prefix @ adam.Track(), prefix @ adam.Freeze()), z, batch)

    let loop = descend settings request objective.Epsilon adam assess
    let fresh = Particles.even place d (max 2048 settings.Particles) random

    let judge (flow: Flow) =
        use _scope = torch.NewDisposeScope()
        let network = Network.create place d flow.Layers

        objective.Assess(Fixed network, fresh, None)
        |> Option.filter (fun found -> found.Lost <= 0.75 && Double.IsFinite found.Total)

    let report (final: Assessment) (usable: bool) =
        let closeEnough (rule: InnerRule) =
            match rule with
            | InnerRule.Excess tolerance -> Assessment.excess objective.Epsilon final.Eta <= tolerance
            | _ -> false

        let completed = loop.Verdict = Running && not request.Token.IsCancellationRequested

        let solved =
            usable
            && (loop.Verdict = Met
                || (completed && (settings.Rules.IsEmpty || List.exists closeEnough settings.Rules)))

        let gap = Gap.Estimate(Assessment.excess parts.Entropy final.Variation)

        Report(
            final.Value,
            Some gap,
            (Assessment.spread final.Variation).Variance,
            Assessment.spread final.Eta,
            loop.Iteration,
            solved
        )

    let candidate = finish place (previous.WithLayers(kept @ adam.Layers()))

    match judge candidate with
    | Some final when final.Total <= loop.Ceiling -> candidate, report final true
    | found ->
        // A step that made things far worse is undone.
        match found, judge previous with
        | Some final, Some before when final.Total <= before.Total -> candidate, report final true
        | _, Some before -> previous, report before false
        | _, None -> Require.reject "functional" "It is not finite under this flow. Check it, or start elsewhere."
