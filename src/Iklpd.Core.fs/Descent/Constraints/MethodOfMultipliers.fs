/// Moment constraints on free atoms, by the augmented Lagrangian (Hestenes, 1969; Rockafellar, 1973). For fixed
/// multipliers it is one more functional of moments, so the round is the usual one. Its first variation is that of the
/// Lagrangian at the next multipliers.
module internal Iklpd.MethodOfMultipliers

/// The penalty for missing a constraint by its spread is at first about this many times F's own scale. Each update of
/// the multipliers then cuts the miss by about that factor.
let private firstStiffness = 100.0

/// A miss that falls by less than this factor shows that atoms are lacking, or makes the penalty that much stiffer.
let private growth = 10.0

/// Above this miss, in spreads, a lack of atoms is mended first. The multipliers would otherwise grow without need.
let private largeMiss = 1e-3

let private mostUpdates = 30

type Penalty =
    {
        Constraints: MomentConstraint[]
        Spreads: float[]
        /// The multipliers of the slacks.
        Nu: float[]
        Stiffness: float[]
    }

let first (functional: Functional) (start: GeneralRound.Position) : Penalty =
    let constraints = Array.ofList functional.Parts.Constraints
    let spreads = constraints |> Array.map (fun one -> one.Spread start.Measure)

    {
        Constraints = constraints
        Spreads = spreads
        Nu = Array.zeroCreate spreads.Length
        Stiffness =
            spreads
            |> Array.map (fun spread -> firstStiffness * start.Scales.Variation / (spread * spread))
    }

let private slacks (penalty: Penalty) (point: Real[]) : Real[] =
    penalty.Constraints |> Array.map (fun one -> one.Slack point)

/// How far a constraint is missed. An inequality counts as missed while it has both slack and a multiplier.
let private miss (penalty: Penalty) (k: int) (slack: Real) : Real =
    let most = (penalty.Nu[k] - penalty.Constraints[k].Least) / penalty.Stiffness[k]
    if slack.Value < most then slack else Real most

let private augmented (penalty: Penalty) (functional: Functional) : Functional =
    let ofOne (k: int) (slack: Real) =
        let off = miss penalty k slack
        off * (0.5 * penalty.Stiffness[k] * off - penalty.Nu[k])

    if penalty.Nu.Length = 0 then
        functional
    else
        functional
        + Functional.ofMoments (slacks penalty) (Array.mapi ofOne >> Real.Sum)

let private requireFeasible (domain: Domain) (request: StepRequest) (penalty: Penalty) (measure: Measure) : unit =
    let shortfall =
        Functional.differentiablePotential (fun point -> -Real.Dot(penalty.Nu, slacks penalty point))

    let found = GeneralRound.search domain shortfall request None measure

    if Functional.value shortfall measure - found.Search.Gap.Value > sqrt Vec.Epsilon * found.Scales.Magnitude then
        MomentConstraint.refuse $"the points that a search of {domain} found" penalty.Nu

/// A round, repeated until the constraints are met. Its search gives the gap of the Lagrangian at the multipliers.
let round
    (domain: Domain)
    (functional: Functional)
    (request: StepRequest)
    (start: Penalty)
    (from: GeneralRound.Position)
    : GeneralRound.Position * Penalty * Atoms<Variation> * WeightStep =
    let rec settle (penalty: Penalty) (position: GeneralRound.Position) (before: float) (left: int) =
        let working, count = augmented penalty functional, penalty.Nu.Length
        let atoms, weightStep = GeneralRound.improve domain working request position
        let measure = atoms.Cache.Measure

        let misses =
            Vec.init count (fun k ->
                (miss penalty k (Real(Vec.expectation measure.Masses (penalty.Constraints[k].SlackOn measure.Support))))
                    .Value)

        let isMissed =
            Array.init count (fun k -> abs misses[k] > penalty.Constraints[k].Allowance(measure, penalty.Spreads[k]))

        let worst = Vec.maxOver count (fun k -> abs misses[k] / penalty.Spreads[k])

        let goesOn =
            Array.contains true isMissed
            && left > 0
            && not request.Token.IsCancellationRequested

        let updated =
            { penalty with
                Nu =
                    Vec.init count (fun k ->
                        max penalty.Constraints[k].Least (penalty.Nu[k] - penalty.Stiffness[k] * misses[k]))
            }

        if goesOn && growth * worst <= before then
            settle
                updated
                { position with
                    Measure = measure
                    Search = { position.Search with Peaks = [||] }
                }
                worst
                (left - 1)
        else
            let found = GeneralRound.search domain working request (Some position) measure

            if not goesOn then
                found, updated, atoms, weightStep
            elif
                worst > largeMiss
                && found.Search.Gap.Value >
                    Vec.sumOver count (fun k -> 0.5 * penalty.Stiffness[k] * misses[k] * misses[k])
            then
                settle penalty found before (left - 1)
            else
                requireFeasible domain request updated measure

                let stiffer =
                    penalty.Stiffness
                    |> Array.mapi (fun k c -> if isMissed[k] then growth * c else c)

                settle { updated with Stiffness = stiffer } found worst (left - 1)

    settle start from infinity mostUpdates
