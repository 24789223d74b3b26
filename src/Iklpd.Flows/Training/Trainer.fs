/// The inner loop of a flow step.
module internal Iklpd.Flows.Trainer

open System
open Iklpd
open TorchSharp

/// With more of the particles at which the target is not finite, the rest say nothing of it.
let private mostLost = 0.75

/// After an overflow the learning rate is multiplied by this. Once it is below the least share, the step has failed.
let private rateCut = 0.25
let private leastRateShare = 1e-4

/// The excess rule ends a step early once the excess has been below this share of its tolerance for so many
/// iterations in a row. One batch's estimate is too noisy to stop on.
let private earlyShare = 1e-3
let private earlyIterations = 8

/// Iterations between checkpoints: what an overflow can lose, against the cost of a copy.
let private checkpointEvery = 20

/// The result is judged on at least this many fresh particles.
let private leastJudged = 2048

type private Verdict =
    | Running
    | Met
    | Failed

type private Loop =
    {
        Iteration: int
        /// Of the learning rate. It is cut at each recovery.
        RateShare: float
        LeastNorm: float
        SinceLeast: int
        /// Iterations in a row whose excess was far below its tolerance.
        WithinTolerance: int
        /// The first assessment's objective, and a generous allowance for its noise.
        WorstAccepted: float
        Verdict: Verdict
    }

let private notFinite (assessment: Assessment) : 'T =
    $"It or its gradient is NaN or infinite at {100.0 * assessment.Lost:F0}%% of the flow's particles. Check it, declare its parameters' constraints, or start elsewhere."
    |> Require.reject "functional"

let private isMet (k: int) (loop: Loop) (assessment: Assessment) (norm: float) (rule: InnerRule) : bool =
    match rule with
    | InnerRule.GradientNorm threshold -> norm <= threshold
    | InnerRule.Patience iterations -> loop.SinceLeast >= iterations
    | InnerRule.Variance tolerance -> (Assessment.residual assessment.Eta).Variance <= tolerance.At k
    | InnerRule.Excess _ -> loop.WithinTolerance >= earlyIterations

let private descend
    (settings: FlowSettings)
    (request: StepRequest)
    (epsilon: float)
    (adam: Adam)
    (assess: TrainingPass -> Assessment option)
    (forward: unit -> TrainingPass)
    : Loop =
    let count, rate =
        settings.Iterations request.Index, settings.LearningRate request.Index

    Require.atLeast 1 "iterations" count
    Require.positive "learningRate" rate

    let smallExcess =
        settings.Rules
        |> List.fold
            (fun most rule ->
                match rule with
                | InnerRule.Excess t -> max most (earlyShare * t * min 1.0 epsilon)
                | _ -> most)
            -1.0

    let recover (loop: Loop) =
        adam.Restore()

        { loop with
            RateShare = rateCut * loop.RateShare
            Verdict = if loop.RateShare < leastRateShare then Failed else Running
        }

    let advance (loop: Loop) (assessment: Assessment) (norm: float) =
        let next =
            { loop with
                LeastNorm = min norm loop.LeastNorm
                SinceLeast = if norm < loop.LeastNorm then 0 else loop.SinceLeast + 1
                WithinTolerance =
                    if smallExcess > 0.0 && Assessment.excess epsilon assessment.Eta <= smallExcess then
                        loop.WithinTolerance + 1
                    else
                        0
                WorstAccepted =
                    if loop.WorstAccepted < infinity then
                        loop.WorstAccepted
                    else
                        assessment.Total + 1.0 + sqrt (Assessment.residual assessment.Eta).Variance
            }

        if settings.Rules |> List.exists (isMet request.Index next assessment norm) then
            { next with Verdict = Met }
        else
            if loop.Iteration % checkpointEvery = 0 && assessment.Total <= next.WorstAccepted then
                adam.SaveCheckpoint()

            adam.Step(norm, rate * loop.RateShare, loop.Iteration, count)

            { next with
                Iteration = loop.Iteration + 1
            }

    let iterate (loop: Loop) : Loop =
        use _scope = torch.NewDisposeScope()

        let pass = forward ()

        match assess pass with
        | Some assessment when assessment.Lost > mostLost && loop.Iteration = 0 -> notFinite assessment
        | Some assessment when assessment.Lost <= mostLost && Double.IsFinite assessment.Total ->
            match pass.Backward assessment.Cotangents with
            | norm when Double.IsFinite norm -> advance loop assessment norm
            | _ -> recover loop
        | _ -> recover loop

    let mutable loop =
        {
            Iteration = 0
            RateShare = 1.0
            LeastNorm = infinity
            SinceLeast = 0
            WithinTolerance = 0
            WorstAccepted = infinity
            Verdict = Running
        }

    while loop.Verdict = Running
          && loop.Iteration < count
          && not request.Token.IsCancellationRequested do
        loop <- iterate loop
        settings.OnIteration loop.Iteration count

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

    let prefix, layers = Network.create place d kept, TrainableLayers(place, d, trained)
    let adam = Adam(layers.Weights, layers.Gradient, settings.Annealed)

    let fused =
        if
            kept.IsEmpty
            && objective.IsByPath
            && not (Flow.isLarge (previous.WithLayers trained) settings.Particles)
        then
            Fused.tryCreate place d settings.Particles trained
        else
            None

    let fixedDraws =
        if settings.FixedParticles then
            Some(Particles.independent place d settings.Particles (Seed.stream settings.Seed 0))
        else
            None

    let assess (pass: TrainingPass) =
        let z =
            fixedDraws
            |> Option.defaultWith (fun () -> Particles.even place d settings.Particles random)

        let batch =
            settings.BatchSize
            |> Option.map (fun size -> (Functional.miniBatch size (random.Next()) functional).Parts)

        objective.Assess(pass.Pass, z, batch)

    let forward () =
        match fused with
        | Some flow -> layers.ByFused flow
        | None -> layers.ByAutograd prefix

    let loop = descend settings request objective.Epsilon adam assess forward
    let fresh = Particles.even place d (max leastJudged settings.Particles) random

    let assessAfresh (flow: Flow) =
        use _scope = torch.NewDisposeScope()
        let network = Network.create place d flow.Layers

        objective.Assess(Fixed network, fresh, None)
        |> Option.filter (fun found -> found.Lost <= mostLost && Double.IsFinite found.Total)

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
            (Assessment.residual final.Variation).Variance,
            Assessment.residual final.Eta,
            loop.Iteration,
            solved
        )

    let candidate = finish place (previous.WithLayers(kept @ layers.Layers()))

    match assessAfresh candidate with
    | Some final when final.Total <= loop.WorstAccepted -> candidate, report final true
    | found ->
        // A step that made things far worse is undone.
        match found, assessAfresh previous with
        | Some final, Some before when final.Total <= before.Total -> candidate, report final true
        | _, Some before -> previous, report before false
        | _, None -> Require.reject "functional" "It is not finite under this flow. Check it, or start elsewhere."
