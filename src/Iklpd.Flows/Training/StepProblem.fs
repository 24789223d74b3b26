namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

/// A flow, with the step's objective at the particles that judge it.
type internal Judged = { Flow: Flow; Found: Assessment }

module internal Judged =
    /// A rise within this many standard errors may be the particles' own noise.
    let private noiseErrors = 2.0

    /// Whether a flow's objective is clearly above another's. To first order, their difference is the mean of that of η
    /// over the particles, which both flows push from the same draws.
    let exceeds (other: Judged) (judged: Judged) : bool =
        let a, b = judged.Found, other.Found

        let error =
            if a.Finite = b.Finite then
                let terms =
                    Vec.minus a.Eta b.Eta |> Vec.centre a.Weights |> Array.map2 (*) a.Weights

                sqrt (Vec.dot terms terms)
            else
                sqrt ((Assessment.variance a + Assessment.variance b) * Vec.dot a.Weights a.Weights)

        a.Total - b.Total > noiseErrors * error

/// Step k on flows: its objective, the particles that train, and the others that judge. Make it within a session.
/// `toMixture` says whether the step may turn the flow into a mixture.
[<Sealed>]
type internal StepProblem
    (options: FlowOptions, functional: Functional, request: StepRequest, previous: Flow, toMixture: bool) =
    /// Flows are judged on this many times the particles of an iteration, and on at least so many.
    static let judgedPerTrained = 4
    static let leastJudged = 2048

    let d = previous.BaseDimension

    // A mixture's components grow narrower and lighter than single precision holds.
    let place =
        if previous.HasMixture || toMixture then
            (FlowOptions.placement options).Double
        else
            FlowOptions.placement options

    let random = Seed.stream options.Seed request.Index

    // A little mass far out explains the outlying rows of an NPMLE loss, and plain draws would seldom land there.
    let design =
        if Summand.all functional |> List.exists (snd >> _.IsNpmleLoss) then
            Particles.widened
        else
            Particles.equallyWeighted Particles.even

    let objective =
        StepObjective(options, place, functional, request.StepSize, previous)

    let assess (flow: Flow) : Assessment option =
        use _scope = torch.NewDisposeScope()
        let origin = fst (Base.split d flow.Layers)

        let count =
            max leastJudged (judgedPerTrained * Base.roundedUp options.Particles origin)

        let draws =
            Base.particles place design count (Seed.stream (Seed.derive options.Seed request.Index) 3) origin

        objective.Assess(Pushforward(place, d, flow.Layers).Forward draws.Points, draws.Weights)

    let judge (flow: Flow) : Judged option =
        assess flow
        |> Option.filter (fun found -> found.Lost <= Assessment.MostLost && Double.IsFinite found.Total)
        |> Option.map (fun found -> { Flow = flow; Found = found })

    member _.Options: FlowOptions = options
    member _.Request: StepRequest = request
    member _.Place: Placement = place
    member _.Objective: StepObjective = objective

    /// ρ_(k−1), at which the objective is F.
    member val Previous: Judged = judge previous |> Option.defaultWith (fun () -> Assessment.refuse "most")

    /// The draws of one iteration.
    member _.Draw(origin: Base) : BaseDraws =
        if options.FixedParticles then
            origin
            |> Base.particles
                place
                (Particles.equallyWeighted Particles.independent)
                options.Particles
                (Seed.stream options.Seed 0)
        else
            Base.particles place design options.Particles random origin

    /// The rows of one iteration, unless it has them all.
    member _.Batch() : Functional option =
        options.BatchSize
        |> Option.map (fun size -> Functional.miniBatch size (random.Next()) functional)

    /// None if the flow overflows, or the functional is not finite under it.
    member _.Judge(flow: Flow) : Judged option = judge flow

    /// Whether a flow solves the step after all its iterations.
    member _.IsCloseEnough(judged: Judged) : bool =
        options.Rules.IsEmpty
        || options.Rules
           |> List.exists (fun rule ->
               match rule with
               | InnerRule.Excess tolerance -> Assessment.stepExcess objective.Epsilon judged.Found <= tolerance
               | _ -> false)

    member _.Report(judged: Judged, iterations: int, solved: bool) : Report =
        let found = judged.Found

        let gap = Gap.ofVariation objective.Entropy found.Weights found.Variation

        Report.create found.Value (Some(Gap.Estimate gap)) solved
        |> Report.withVariation found.Weights found.Variation
        |> Report.withResidual (Residual.ofValues found.Weights found.Eta)
        |> Report.withIterations iterations
