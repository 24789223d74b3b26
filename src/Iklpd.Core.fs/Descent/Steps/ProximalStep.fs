/// ρ_k = argmin F(ρ) + D(ρ, ρ_(k−1))/τ on the atoms of ρ_(k−1). Up to a constant that is
/// F + Φ/τ − ∫ δΦ/δρ(ρ_(k−1)) dρ/τ, with Φ the generator of D: an entropic problem.
module internal Iklpd.ProximalStep

open System

/// One step's problem, on all atoms.
type private Setting =
    {
        Previous: Measure
        Functional: Functional
        /// F's linear part and its terms.
        Potential: float[]
        Own: Objective option
        /// The terms of Φ/τ.
        Generated: Objective option
        /// The linear part of the step's objective. It is +∞ where no mass may go.
        Linear: float[]
        Epsilon: float
        /// The atoms that may have mass.
        Kept: int[]
    }

let private setUp (divergence: Divergence) (functional: Functional) (tau: float) (previous: Measure) : Setting =
    let support, generator = previous.Support, (1.0 / tau) * divergence.Curved

    let potential, generated =
        Functional.potentialOn support functional, Functional.smoothOn support generator

    if
        generated
        |> Option.exists (fun objective -> not (Double.IsFinite (objective previous.Logs).Value))
    then
        Require.reject
            (nameof divergence)
            "Its generator is not finite at this measure. It may need mass on every atom."

    let linear =
        Vec.minus potential (Functional.gradientOn generator support previous.Logs)

    if not (Vec.maxOver linear.Length (fun j -> -linear[j]) < infinity) then
        Require.reject (nameof divergence) "Its generator's first variation is NaN or +∞ at this measure."

    match Vec.indicesWhere linear.Length (fun j -> linear[j] < infinity) with
    | [||] -> Require.reject (nameof functional) "It is infinite at every atom that has mass."
    | kept ->
        {
            Previous = previous
            Functional = functional
            Potential = potential
            Own = Functional.smoothOn support functional
            Generated = generated
            Linear = linear
            Epsilon = functional.Parts.Entropy + generator.Parts.Entropy
            Kept = kept
        }

/// η from the terms' gradient, with everything on the kept atoms. Without entropy an atom may be empty, and there η
/// need only be no lower than elsewhere.
let private residual (setting: Setting) (gradient: float[]) (logs: float[]) : Residual =
    let slope = Vec.plus gradient (Vec.pick setting.Kept setting.Linear)

    let eta =
        if setting.Epsilon > 0.0 then
            Vec.addScaled slope setting.Epsilon logs
        else
            let level = Vec.expectation (Vec.exps logs) slope
            Vec.init slope.Length (fun j -> if exp logs[j] > 0.0 then slope[j] else min slope[j] level)

    Residual.ofValues (Vec.exps (Vec.pick setting.Kept setting.Previous.Logs)) eta

let private report (setting: Setting) (next: Measure) (iterations: int) (solved: bool) : Report =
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

    let live, slope =
        Vec.indicesWhere next.Count (fun j -> next.Masses[j] > 0.0), Vec.plus own.Gradient setting.Potential

    let gap = Entropic.gap entropy (Vec.pick allowed slope) (Vec.pick allowed next.Logs)
    let gradient = Vec.plus own.Gradient (at setting.Generated).Gradient

    let value =
        own.Value + Functional.separableValue setting.Functional setting.Potential next

    Report.create
        value
        (Some(Gap.Bound(if Double.IsNaN gap then infinity else gap)))
        (solved && not (Double.IsNaN value))
    |> Report.withVariation
        (Vec.pick live next.Masses)
        (Vec.init live.Length (fun i -> slope[live[i]] + entropy * next.Logs[live[i]]))
    |> Report.withResidual (residual setting (Vec.pick setting.Kept gradient) (Vec.pick setting.Kept next.Logs))
    |> Report.withIterations iterations

/// The previous weights, unless even weights mixed in are provably nearer the solution: from a measure far from
/// the data, Newton's method would need a step for each doubling of a density.
let private startFrom (problem: Entropic) (before: float[]) : Trial =
    let even = Array.create before.Length -(log (float before.Length))

    let trials =
        [ before; Vec.blend 0.5 before even ] |> List.map (Entropic.evaluate problem)

    let gap (trial: Trial) =
        Entropic.gap problem.Epsilon (Vec.plus trial.At.Gradient problem.Linear) trial.Logs

    match List.filter Entropic.isFinite trials with
    | [] -> Require.reject "functional" "Its value or its first variation is not finite at this measure."
    | usable ->
        usable
        |> List.tryFind problem.Accepts
        |> Option.defaultWith (fun () -> List.minBy gap usable)

/// Without entropy, a trace of it at the level of rounding stands in for the constraint w ≥ 0.
let private withTrace (problem: Entropic) (before: float[]) : Entropic =
    let start = Entropic.evaluate problem before
    let diagonal = (Direction.stiffness { problem with Epsilon = 1.0 } start).Quadratic
    let size = Vec.expectation start.Weights (Entropic.noise problem diagonal start)

    { problem with
        Epsilon = if size > 0.0 && size < infinity then size else 1e-100
    }

let private solve (setting: Setting) (accuracy: Accuracy option) (errors: float[]) (request: StepRequest) =
    let m, kept = setting.Previous.Count, setting.Kept

    let before =
        Vec.pick kept setting.Previous.Logs
        |> Array.map (fun log -> if log = -infinity then -700.0 else log)
        |> Vec.normalise

    let linear = Vec.pick kept (Vec.minus setting.Linear errors)

    let accepts (gradient: float[]) (logs: float[]) =
        accuracy
        |> Option.exists (fun due -> due.IsMet request.Index (residual setting gradient logs))

    let stiff (trial: Trial) =
        setting.Generated
        |> Option.bind (fun objective -> (Expansion.restrict m kept objective trial.Logs).Curvature)
        |> Option.map _.Diagonal.Value
        |> Option.defaultWith (fun () -> Array.zeroCreate kept.Length)

    match List.choose id [ setting.Own; setting.Generated ] with
    | [] when accepts (Array.zeroCreate kept.Length) before -> before, 0, true
    | [] -> Vec.normalise (Vec.init kept.Length (fun j -> -linear[j] / setting.Epsilon)), 0, true
    | parts ->
        let given =
            {
                Smooth = Expansion.restrict m kept (fun logs -> Expansion.sum [ for part in parts -> 1.0, part logs ])
                Linear = linear
                Epsilon = setting.Epsilon
                Stiff = stiff
                IsFactored = false
                Token = request.Token
                Accepts = fun trial -> accepts trial.At.Gradient trial.Logs
            }

        let problem =
            if given.Epsilon > 0.0 then
                given
            else
                withTrace given before
        // Products with the Hessian beat a factorisation early if it is a low rank plus ε, and late otherwise.
        let denseLimit = if setting.Generated.IsSome then 4000 else 1000
        let found = ProximalNewton.solve denseLimit problem (startFrom problem before)

        let emptied (log: float) =
            if setting.Epsilon = 0.0 && exp log = 0.0 then
                -infinity
            else
                log

        Array.map emptied found.Best.Logs, found.Iterations, found.IsSolved

let private measureOf (setting: Setting) (logs: float[]) : Measure =
    Measure(setting.Previous.Support, Vec.scatter setting.Previous.Count -infinity setting.Kept logs)

/// The step that leaves η equal to the error of step k, or stops as soon as η meets an accuracy.
let take
    (divergence: Divergence)
    (functional: Functional)
    (accuracy: Accuracy option)
    (error: int -> float[] -> float)
    (request: StepRequest)
    (previous: Measure)
    : Measure * Report =
    let setting, errors =
        setUp divergence functional request.StepSize previous, previous.Support.Map(error request.Index)

    if not (Vec.allFinite errors) then
        Require.reject (nameof error) $"It is not finite at step {request.Index}."

    let logs, iterations, solved = solve setting accuracy errors request
    let next = measureOf setting logs
    next, report setting next iterations solved

let explicit
    (divergence: Divergence)
    (functional: Functional)
    (request: StepRequest)
    (previous: Measure)
    : Measure * Report =
    let implicit = setUp divergence functional request.StepSize previous
    let slope = Functional.gradientOn functional previous.Support previous.Logs

    let tangent =
        Functional.potential (fun point -> slope[(previous.Support.TryFind point).Value] |> max -1e300)

    // A scheme that has diverged stays where it is, and says so.
    if
        implicit.Kept
        |> Array.exists (fun j -> not (abs slope[j] * request.StepSize < 1e250))
    then
        previous, report implicit previous 0 false
    else
        let setting =
            { setUp divergence tangent request.StepSize previous with
                Kept = implicit.Kept
            }

        let logs, iterations, solved =
            solve setting None (Array.zeroCreate previous.Count) request

        let next = measureOf setting logs
        next, report implicit next iterations solved
