/// Free atoms for any convex functional with a first variation: rounds, their audit, and what to do when they stall.
module internal Iklpd.GeneralStep

/// A round is idle if it lowers F by less than this share of the gap, and leaves this share of the least gap so far.
let private leastProgress = 0.003
let private mostLeft = 0.8

/// The first idle round starts the smoothing, and so many in a row end the run.
let private mostIdle = 4

/// As shares of F's magnitude: a gap below the first is rounding, and needs no help; below the second it may be.
let private roundingGap = 1e-11
let private smallGap = 1e-6

/// An audit also looks at so many of the last peaks, and as many points that are spread over the domain.
let private auditedPoints = 8

type private State =
    {
        Position: GeneralRound.Position
        Penalty: MethodOfMultipliers.Penalty
        Width: float
        Start: Measure
        LeastValue: float
        LeastGap: float
        Idle: int
    }

let private audit
    (domain: Domain)
    (functional: Functional)
    (index: int)
    (before: GeneralRound.Position)
    (after: GeneralRound.Position)
    : unit =
    let others =
        Array.concat
            [
                Array.truncate auditedPoints (Array.append after.Search.Peaks after.Search.LowerPeaks)
                RowMaximum.probes domain auditedPoints 1.0
            ]

    let support, logs, _ =
        Measure.align after.Measure (Measure.mix 0.5 before.Measure (Measure.uniform others))

    let potential, terms =
        Functional.potentialOn support functional, (Functional.smoothOn support functional).Value

    let slope =
        (terms logs).Gradient
        |> Array.mapi (fun j v -> if potential[j] = infinity then infinity else v)

    Audit.find
        (terms >> _.Value, potential)
        slope
        (Measure(support, logs))
        (Array.map (Measure.logWeightAt before.Measure) support.Points)
        (Some index)
    |> Option.iter (CounterexampleException >> raise)

let private obstacle (domain: Domain) (functional: Functional) (position: GeneralRound.Position) (gap: float) : string =
    let most = GeneralRound.mostAtoms domain functional

    if gap = infinity then
        "The constraints could not be met. They may leave next to no measure."
    elif 2 * position.Measure.Count > most then
        $"The optimum needs more than the limit of {most} atoms, and may be a density. Use Step.exact on a grid."
    elif gap <= smallGap * position.Scales.Magnitude then
        "The gap is down to the rounding error of the first variation. Allow a larger one."
    else
        "No atom can be added or moved with gain. F may have a kink or a singular optimum, which Functional.ofMoments "
        + "can round off if Φ is written with abs, Real.Max and RealMatrix. Or the optimum may be a density."

let freeAtoms (given: Domain) (functional: Functional) : Step<Measure> =
    let domain = GeneralRound.commonDomain given functional

    let enter (request: StepRequest) (start: Measure) : State =
        let position = GeneralRound.enter domain functional request start

        {
            Position = position
            Penalty = MethodOfMultipliers.first functional position
            Width = 0.0
            Start = position.Measure
            LeastValue = infinity
            LeastGap = infinity
            Idle = 0
        }

    let round (request: StepRequest) (state: State) : (Measure * Report) * State =
        let smoothed = Smoothing.at state.Width functional

        let position, penalty, atoms, weightStep =
            MethodOfMultipliers.round domain smoothed request state.Penalty state.Position

        if Audit.isDue functional then
            audit domain smoothed request.Index state.Position position

        let lower = Functional.value smoothed position.Measure

        let measure, value =
            if state.Width = 0.0 then
                position.Measure, lower
            else
                Smoothing.regular functional state.Start position.Measure

        let gap, multipliers =
            position.Search.Gap.Value + abs (value - lower)
            |> MomentConstraint.certify penalty.Constraints penalty.Spreads penalty.Nu measure

        let isIdle =
            not (
                state.LeastValue - value > leastProgress * gap
                || gap < mostLeft * state.LeastGap
            )
            && gap > roundingGap * position.Scales.Magnitude
            && not request.Token.IsCancellationRequested

        let width =
            if state.Width > 0.0 then
                Smoothing.next state.Width (value - lower) gap
            elif isIdle then
                Smoothing.first functional position (min gap position.Scales.Variation)
            else
                0.0

        let begins, idle =
            state.Width = 0.0 && width > 0.0, (if isIdle then state.Idle + 1 else 0)

        let _, report =
            Round.iterate request atoms (value, atoms.Cache.AtAtoms) (Gap.Estimate gap) weightStep

        let why =
            if idle >= mostIdle then
                Some(obstacle domain functional position gap)
            else
                None

        (measure, report.With(nu = multipliers, ?why = why)),
        { state with
            Position = position
            Penalty = penalty
            Width = width
            LeastValue = if begins then infinity else min value state.LeastValue
            LeastGap = if begins then infinity else min gap state.LeastGap
            Idle = idle
        }

    Round.step enter round
