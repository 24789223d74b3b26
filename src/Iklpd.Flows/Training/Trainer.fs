/// One flow step: it trains, and keeps the result only if that lowers the step's objective.
module internal Iklpd.Flows.Trainer

open Iklpd

/// Adam's steps have a fixed size in the weights, while a flow that sharpens grows ever more sensitive to them. So a
/// step whose training raised the objective hands on a lower rate, and one that lowered it a higher one, up to the
/// user's.
let private afterRise = 0.5
let private afterFall = 1.2
let private leastRateShare = 0.01

/// After a rise, these shares of the way to the trained weights are tried. The noise's harm falls as their square.
let private backtracking = [ 0.5; 0.25 ]

/// The best weights that a step found.
type Trained =
    {
        Best: Judged
        Iterations: int
        Solved: bool
        /// The share of the learning rate that the next step starts with.
        RateShare: float
    }

/// Trains the layers of a flow that follow the first few. A mixture trains only if no layer follows it.
let train (problem: StepProblem) (rateShare: float) (start: Judged) (keptLayers: int) : Trained =
    let options, request, flow = problem.Options, problem.Request, start.Flow

    let kept, (layers: ITrainable), takesPath =
        match flow.Layers with
        | [ { Shape = Mixture components } as only ] ->
            [], (TrainableMixture(problem.Place, components, only) :> ITrainable), true
        | all ->
            let kept, trained =
                List.splitAt (max keptLayers (if flow.HasMixture then 1 else 0)) all

            kept, TrainableLayers(problem.Place, flow.BaseDimension, kept, trained), problem.Objective.TakesPath

    let first, bestWeights, best =
        layers.Weights.clone (), layers.Weights.clone (), ref start

    let review (weights: Tensor) : Judged option =
        let found = problem.Judge(flow.WithLayers(kept @ layers.LayersAt weights))

        for judged in Option.toList found do
            if judged.Found.Total < best.Value.Found.Total then
                best.Value <- judged
                bestWeights.copy_ weights |> ignore<Tensor>

        found

    let isLower =
        Option.exists (fun (judged: Judged) -> judged.Found.Total < start.Found.Total)

    let isWithinNoise = Option.exists (Judged.exceeds start >> not)

    let assess () =
        let pass = layers.Forward(problem.Draw, takesPath)

        problem.Objective.Differentiate(pass.Pushed, pass.Weights, problem.Batch())
        |> Option.map (fun (found, cotangents) -> found, pass.Backward cotangents)

    let loop =
        InnerLoop.run
            options
            request
            rateShare
            {
                Adam = Adam(layers.Weights, options.Annealed)
                Epsilon = problem.Objective.Epsilon
                Assess = assess
                Review = fun () -> isWithinNoise (review layers.Weights)
                Revert = fun () -> layers.Weights.copy_ bestWeights |> ignore<Tensor>
            }

    let last = review layers.Weights

    for share in backtracking do
        if not (isLower (Some best.Value) || request.Token.IsCancellationRequested) then
            review (first ++ (layers.Weights - first) *. share) |> ignore<Judged option>

    let hasConverged =
        match loop.Verdict with
        | InnerLoop.Met -> true
        | InnerLoop.Running -> not request.Token.IsCancellationRequested && problem.IsCloseEnough best.Value
        | InnerLoop.Failed -> false

    {
        Best = best.Value
        Iterations = loop.Iteration
        Solved = hasConverged && (isLower (Some best.Value) || isWithinNoise last)
        RateShare =
            System.Math.Clamp(loop.RateShare * (if isLower last then afterFall else afterRise), leastRateShare, 1.0)
    }

/// A step from its training, which gets the share of the learning rate that the step before handed on.
let step
    (options: FlowOptions)
    (functional: Functional)
    (toMixture: bool)
    (take: StepProblem -> float -> Trained)
    : Step<Flow> =
    Step.createWithState (fun _ -> 1.0) (fun request rateShare previous ->
        use _session =
            Tensors.session (defaultArg options.Threads (Flow.threadsFor previous options.Particles))

        let problem = StepProblem(options, functional, request, previous, toMixture)
        let found = take problem rateShare
        found.RateShare, found.Best.Flow, problem.Report(found.Best, found.Iterations, found.Solved))
    |> Step.cancelledBy options.Token
