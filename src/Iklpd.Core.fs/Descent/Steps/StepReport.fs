/// The measure and the report that a proximal step's solution stands for.
module internal Iklpd.StepReport

open System
open Iklpd.StepSetting

/// The probes of an audit cost about as much as a step. They come at steps 1, 2, 4 and so on, and whenever the gap is
/// below this share of the first variation's size.
let auditedGap = 1e-3

/// The gap takes the terms to be convex. If they are not, but entropy makes up for that, it is F's own Frank–Wolfe gap.
let private audited
    (setting: Setting)
    (index: int)
    (own: Expansion)
    (next: Measure)
    (slope: float[])
    (gap: float)
    : Gap =
    let entropy, isNear =
        setting.Functional.Parts.Entropy, gap <= auditedGap * (abs own.Value + Vec.largestSize own.Gradient)

    let find (entropy: float) =
        let value (logs: float[]) =
            (setting.Own.Value logs).Value + entropy * Vec.expectation (Vec.exps logs) logs

        let variation (j: int) =
            if slope[j] = infinity then infinity
            elif entropy = 0.0 then own.Gradient[j]
            else own.Gradient[j] + entropy * next.Logs[j]

        Audit.find
            (value, setting.Potential)
            (Vec.init next.Count variation)
            next
            setting.Previous.Logs
            (Some index |> Option.filter (fun k -> isNear || Int32.IsPow2 k))

    if
        not (Audit.isDue setting.Functional && Double.IsFinite own.Value)
        || (find 0.0).IsNone
    then
        Gap.Bound gap
    else
        find entropy |> Option.iter (CounterexampleException >> raise)
        let live = Vec.indicesWhere next.Count (fun j -> next.Logs[j] > -infinity)
        Gap.Estimate(Entropic.gap 0.0 (Vec.pick live (Vec.addScaled slope entropy next.Logs)) (Vec.pick live next.Logs))

/// What a step found: the log-weights of the kept atoms, and the multipliers ν of the constraints' slacks.
type Solution =
    {
        Logs: float[]
        Nu: float[]
        Iterations: int
        IsSolved: bool
    }

/// Under constraints, the figures are those of the Lagrangian F − Σ ν ∫ slack dρ.
let conclude (setting: Setting) (request: StepRequest) (found: Solution) : Measure * Report =
    let next =
        Measure(setting.Previous.Support, Vec.scatter setting.Previous.Count -infinity setting.Kept found.Logs)

    let constraints = Array.ofList setting.Functional.Parts.Constraints

    let at (objective: Objective option) =
        match objective with
        | Some expand -> expand next.Logs
        | None ->
            {
                Value = 0.0
                Gradient = Array.zeroCreate next.Count
                Curvature = None
            }

    let own, entropy = at setting.Own, setting.Functional.Parts.Entropy
    let allowed = Vec.indicesWhere next.Count (fun j -> setting.Potential[j] < infinity)

    let gradient =
        (own.Gradient, found.Nu, constraints)
        |||> Array.fold2 (fun sum nu one -> Vec.addScaled sum -nu (one.SlackOn next.Support))

    let live, slope =
        Vec.indicesWhere next.Count (fun j -> next.Masses[j] > 0.0), Vec.plus gradient setting.Potential

    let free =
        match Entropic.gap entropy (Vec.pick allowed slope) (Vec.pick allowed next.Logs) with
        | gap when gap >= 0.0 -> audited setting request.Index own next slope gap
        | _ -> Gap.Bound infinity

    let gap, multipliers =
        MomentConstraint.certify
            constraints
            (constraints |> Array.map (fun one -> one.Spread setting.Previous))
            found.Nu
            next
            free.Value

    let value =
        own.Value + Functional.separableValue setting.Functional setting.Potential next

    next,
    (Report.create
        value
        (Some(if free.IsBound then Gap.Bound gap else Gap.Estimate gap))
        (found.IsSolved && not (Double.IsNaN value)))
        .With(nu = multipliers)
    |> Report.withVariation
        (Vec.pick live next.Masses)
        (Vec.init live.Length (fun i -> slope[live[i]] + entropy * next.Logs[live[i]]))
    |> Report.withResidual (
        residual setting (Vec.pick setting.Kept (Vec.plus gradient (at setting.Generated).Gradient)) found.Logs
    )
    |> Report.withIterations found.Iterations
