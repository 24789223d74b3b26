/// Turns weighted draws into what the caller gets.
module internal Iklpd.Flows.Results

open Iklpd

/// A lighter mode is not reported.
let private leastMass = 1e-3

/// With more of the draws at the last number before a bound, a good part of the mass lies beyond it.
let private mostAtBound = 1e-3

/// An sd whose error is a larger share of it gets a warning.
let private mostSdError = 0.05

/// A log evidence with a larger error gets a warning.
let private mostEvidenceError = 0.1

let private modesOf (density: FreeDensity) (modes: ModeMixture) (draws: WeightedDraws) : PosteriorMode[] =
    let nearest = modes.Nearest draws.Positions

    density.Constrain(Array.map _.Location modes.Parts)
    |> Array.mapi (fun k centre ->
        PosteriorMode(
            centre,
            WeightedDraws.mean draws (nearest |> Array.map (fun label -> if label = k then 1.0 else 0.0))
        ))
    |> Array.filter (fun mode -> mode.Mass >= min leastMass (1.0 / float modes.Parts.Length))
    |> Array.sortByDescending _.Mass

let private boundFaults (space: Space) (draws: WeightedDraws) (points: float[][]) : string list =
    let owners = space.Owners

    [
        for k, (name, bounds) in Seq.indexed (Seq.zip space.Names (Space.bounds space)) do
            let lower, upper = Bijection.interior bounds

            // A simplex's entry may round to 1, since the others hold the digits.
            let atBound (point: float[]) =
                if point[k] = lower || (point[k] = upper && not owners[k].Constraint.IsSimplex) then
                    1.0
                else
                    0.0

            if Vec.dot draws.Shares (Array.map atBound points) > mostAtBound then
                $"Some of the mass of {name} lies nearer to its bound than a double can hold, and is lost. "
                + "Write the model in its logarithm or logit."
    ]

/// Draws without weight get no derived quantities: the function may have no value there.
let private withDerived (target: Target) (draws: WeightedDraws) (points: float[][]) : float[][] =
    let derive (share: float) (point: float[]) =
        [
            for one in target.Derived ->
                if share > 0.0 then
                    one.At point
                else
                    Array.zeroCreate one.Shape.Length
        ]
        |> List.fold Array.append point

    Array.map2 derive draws.Shares points

/// Ends a fit, from the draws with their effective number, their modes and the evidence. A cancelled fit throws its
/// result.
let finish
    (inference: Inference)
    (flow: TrainedFlow)
    (draws: WeightedDraws, effective: float, modes: ModeMixture, evidence: LogEvidence)
    (faults: string list, flowFaults: string list)
    : PosteriorSample =
    let density, weighed = inference.Strict, flow.Weighed

    let points, reported =
        withDerived density.Target draws (density.Constrain draws.Positions), Target.reported density.Target

    let summary =
        (Array.ofList reported.Names, reported.Owners)
        ||> Array.mapi2 (fun k name owner ->
            ParameterSummary(name, owner.Constraint, draws, WeightedDraws.column k points))

    let uncertain =
        summary |> Array.filter (fun row -> not (row.SdError <= mostSdError * row.Sd))

    let isCancelled = inference.IsCancelled

    let diagnosis =
        {
            Faults =
                if isCancelled then
                    [ "The fit was cancelled." ]
                else
                    faults @ inference.Found.Misgivings @ boundFaults density.Space draws points
            Cautions =
                [
                    yield! inference.Remarks
                    if weighed.Massless > 0.0 then
                        $"The log-density was NaN or -infinity at %.2g{100.0 * weighed.Massless}%% of the flow's "
                        + "draws, which got no weight. Declare the parameters' constraints."
                    if uncertain.Length > 0 then
                        $"The sd of {ChainCheck.someOf [ for row in uncertain -> row.Name ]} is uncertain "
                        + "by more than 5%. With heavy tails, go by the quantiles."
                    if evidence.LogError > mostEvidenceError then
                        $"The log evidence is only {LogEvidence.show evidence}."
                ]
            FlowFaults = flowFaults
        }

    let sample =
        PosteriorSample(
            weighed.Map.Flow,
            flow.Steps,
            Importance(points, draws.Shares, weighed.TailShape, effective, evidence),
            WeightedDraws.resample inference.Options.Draws (inference.Stream 9) draws,
            summary,
            modesOf density modes draws,
            diagnosis
        )

    if isCancelled then
        raise (CancelledException(sample, inference.Options.Token))

    inference.Monitor.Finish()
    sample
