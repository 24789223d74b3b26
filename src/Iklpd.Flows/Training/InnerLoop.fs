/// The iterations of a flow step, and the rules that end them.
module internal Iklpd.Flows.InnerLoop

open System
open Iklpd
open TorchSharp

/// After a setback the learning rate is multiplied by this. Once it is below the least share, the step has failed.
let private rateCut = 0.25
let private leastRateShare = 1e-4

/// The excess rule ends a step early once the excess has been below this share of its tolerance for so many
/// iterations in a row. One batch's estimate is too noisy to stop on.
let private earlyShare = 1e-3
let private earlyIterations = 8

/// Iterations between checkpoints: what an overflow can lose, against the cost of a copy.
let private checkpointEvery = 20

/// Without annealing the last weights are no better than earlier ones, so they are reviewed this often.
let private reviewEvery = 50

type Verdict =
    | Running
    | Met
    | Failed

type Loop =
    {
        Iteration: int
        /// The share of the learning rate, which is cut at each setback.
        RateShare: float
        LeastNorm: float
        SinceLeast: int
        /// Iterations in a row whose excess was far below its tolerance.
        WithinTolerance: int
        /// The first assessment's objective, and a generous allowance for its noise.
        WorstAccepted: float
        Verdict: Verdict
    }

/// What the loop works with.
type Training =
    {
        Adam: Adam
        /// The weight of entropy in the objective.
        Epsilon: float
        /// Assesses one batch, and finds the gradient in the weights.
        Assess: unit -> (Assessment * Tensor) option
        /// Judges the present weights on particles that training does not see: whether they are no worse than the
        /// first.
        Review: unit -> bool
        /// Goes back to the best weights that were reviewed.
        Revert: unit -> unit
    }

let private isMet (k: int) (loop: Loop) (assessment: Assessment) (norm: float) (rule: InnerRule) : bool =
    match rule with
    | InnerRule.GradientNorm threshold -> norm <= threshold
    | InnerRule.Patience iterations -> loop.SinceLeast >= iterations
    | InnerRule.Variance tolerance -> Assessment.variance assessment <= tolerance.At k
    | InnerRule.Excess _ -> loop.WithinTolerance >= earlyIterations

let run (options: FlowOptions) (request: StepRequest) (rateShare: float) (training: Training) : Loop =
    let adam, epsilon = training.Adam, training.Epsilon

    let count, rate =
        options.Iterations request.Index, options.LearningRate request.Index

    Require.atLeast 1 "iterations" count
    Require.positive "learningRate" rate

    let smallExcess =
        options.Rules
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
            LeastNorm = infinity
            WithinTolerance = 0
            Verdict =
                if loop.RateShare < leastRateShare * rateShare then
                    Failed
                else
                    Running
        }

    let advance (loop: Loop) (assessment: Assessment) (gradient: Tensor) (norm: float) =
        let next =
            { loop with
                LeastNorm = min norm loop.LeastNorm
                SinceLeast = if norm < loop.LeastNorm then 0 else loop.SinceLeast + 1
                WithinTolerance =
                    if smallExcess > 0.0 && Assessment.stepExcess epsilon assessment <= smallExcess then
                        loop.WithinTolerance + 1
                    else
                        0
                WorstAccepted =
                    if loop.WorstAccepted < infinity then
                        loop.WorstAccepted
                    else
                        assessment.Total + 1.0 + sqrt (Assessment.variance assessment)
            }

        let meetsRule =
            options.Rules |> List.exists (isMet request.Index next assessment norm)

        if meetsRule && training.Review() then
            { next with Verdict = Met }
        elif meetsRule then
            // A flow that has collapsed, or fits only its own particles, meets the rules too.
            training.Revert()
            adam.SaveCheckpoint()
            recover next
        else
            if not options.Annealed && loop.Iteration % reviewEvery = reviewEvery - 1 then
                training.Review() |> ignore<bool>

            if loop.Iteration % checkpointEvery = 0 && assessment.Total <= next.WorstAccepted then
                adam.SaveCheckpoint()

            adam.Step(gradient, norm, rate * loop.RateShare, loop.Iteration, count)

            { next with
                Iteration = loop.Iteration + 1
            }

    let iterate (loop: Loop) : Loop =
        use _scope = torch.NewDisposeScope()

        match training.Assess() with
        | Some(assessment, _) when assessment.Lost > Assessment.MostLost && loop.Iteration = 0 ->
            Assessment.refuse $"{100.0 * assessment.Lost:F0}%%"
        | Some(assessment, gradient) when assessment.Lost <= Assessment.MostLost && Double.IsFinite assessment.Total ->
            match Tensors.norm gradient with
            | norm when Double.IsFinite norm -> advance loop assessment gradient norm
            | _ -> recover loop
        | _ -> recover loop

    let mutable loop =
        {
            Iteration = 0
            RateShare = rateShare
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
        options.OnIteration(float (request.Index - 1) + float loop.Iteration / float count)

    loop
