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

/// The probes of an audit cost about as much as a step. They come at steps 1, 2, 4 and so on, and whenever the gap is
/// below this share of the first variation's size.
let private auditedGap = 1e-3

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
type private Solution =
    {
        Logs: float[]
        Nu: float[]
        Iterations: int
        IsSolved: bool
    }

/// Under constraints, the figures are those of the Lagrangian F − Σ ν ∫ slack dρ.
let private conclude (setting: Setting) (request: StepRequest) (found: Solution) : Measure * Report =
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

/// The previous weights, unless even weights mixed in are provably nearer the solution: from a measure far from
/// the data, Newton's method would need a step for each doubling of a density.
let private startFrom (setting: Setting) (problem: Entropic) (before: float[]) : Trial =
    let even = Array.create before.Length -(log (float before.Length))

    let trials =
        [ before; Vec.blend 0.5 before even ] |> List.map (Entropic.evaluate problem)

    let gap (trial: Trial) =
        Entropic.gap problem.Epsilon (Vec.plus trial.At.Gradient problem.Linear) trial.Logs

    match List.filter Entropic.isFinite trials with
    | [] ->
        Functional.value setting.Functional setting.Previous |> ignore<float>
        Require.reject "functional" "Its value or its first variation is not finite at this measure."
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

/// The log-weights that a step starts from.
let private before (setting: Setting) : float[] =
    Vec.pick setting.Kept setting.Previous.Logs
    |> Array.map (fun log -> if log = -infinity then -700.0 else log)
    |> Vec.normalise

/// The step with this linear part on the kept atoms, and the most atoms whose Hessian it factors. None without terms.
let private entropic
    (setting: Setting)
    (linear: float[])
    (accepts: float[] -> float[] -> bool)
    (token: Threading.CancellationToken)
    : (Entropic * int) option =
    let m, kept = setting.Previous.Count, setting.Kept

    let stiff (trial: Trial) =
        setting.Generated
        |> Option.bind (fun objective -> (Expansion.restrict m kept objective trial.Logs).Curvature)
        |> Option.map _.Diagonal.Value
        |> Option.defaultWith (fun () -> Array.zeroCreate kept.Length)

    match List.choose id [ setting.Own; setting.Generated ] with
    | [] -> None
    | parts ->
        let given =
            {
                Smooth = Expansion.restrict m kept (fun logs -> Expansion.sum [ for part in parts -> 1.0, part logs ])
                Linear = linear
                Epsilon = setting.Epsilon
                Stiff = stiff
                IsFactored = false
                Token = token
                Accepts = fun trial -> accepts trial.At.Gradient trial.Logs
            }

        // Products with the Hessian beat a factorisation early if it is a low rank plus ε, and late otherwise.
        Some(
            (if given.Epsilon > 0.0 then
                 given
             else
                 withTrace given (before setting)),
            (if setting.Generated.IsSome then 4000 else 1000)
        )

/// From the setting for any τ. An accuracy is of no use under constraints, whose multipliers need exact solutions.
let private solve
    (settingAt: float -> Setting, setting: Setting)
    (accuracy: Accuracy option, errors: float[])
    (request: StepRequest)
    (memory: ConstrainedWeights.Memory option)
    : Solution * ConstrainedWeights.Memory option =
    let start, constraints =
        before setting, Array.ofList setting.Functional.Parts.Constraints

    let linearOf (setting: Setting) =
        Vec.pick setting.Kept (Vec.minus setting.Linear errors)

    let solution (logs: float[]) (nu: float[]) (iterations: int) (isSolved: bool) =
        {
            Logs =
                logs
                |> Array.map (fun log ->
                    if setting.Epsilon = 0.0 && exp log = 0.0 then
                        -infinity
                    else
                        log)
            Nu = nu
            Iterations = iterations
            IsSolved = isSolved
        }

    let accepts (gradient: float[]) (logs: float[]) =
        accuracy
        |> Option.exists (fun due -> due.IsMet request.Index (residual setting gradient logs))

    let free (tau: float) (added: float[]) : Tilted =
        let own = if tau = request.StepSize then setting else settingAt tau
        let linear = Vec.plus (linearOf own) added

        match entropic own linear (fun _ _ -> false) request.Token with
        | Some(problem, denseLimit) ->
            let solve (given: Entropic) =
                ProximalNewton.solve denseLimit { given with IsFactored = false }

            startFrom own problem start
            |> ConstrainedWeights.ofEntropic
                solve
                tau
                { problem with
                    IsFactored = start.Length <= denseLimit
                }
        | None -> Multipliers.ofExponents (tau * own.Epsilon) 0.0 (Vec.scale (-1.0 / own.Epsilon) linear)

    match entropic setting (linearOf setting) accepts request.Token with
    | _ when constraints.Length > 0 ->
        let slacks =
            constraints
            |> Array.map (fun one -> Vec.pick setting.Kept (one.SlackOn setting.Previous.Support))

        // At first τ is so small that F tilts no weight by much.
        let cold () : ConstrainedWeights.Memory =
            let slope =
                Functional.gradientOn setting.Functional setting.Previous.Support setting.Previous.Logs

            {
                Nu = Array.zeroCreate slacks.Length
                Tau = min request.StepSize (1.0 / Vec.largestSize (Array.map Vec.finiteOrZero slope))
            }

        let logs, next, isSolved =
            ConstrainedWeights.solve
                (constraints, slacks)
                free
                request.Token
                request.StepSize
                (Option.defaultWith cold memory)

        solution logs next.Nu 0 isSolved, Some next
    | None when accepts (Array.zeroCreate start.Length) start -> solution start [||] 0 true, None
    | None -> solution (Vec.normalise (Vec.scale (-1.0 / setting.Epsilon) (linearOf setting))) [||] 0 true, None
    | Some(problem, denseLimit) ->
        let found =
            ProximalNewton.solve denseLimit problem (startFrom setting problem start)

        solution found.Best.Logs [||] found.Iterations found.IsSolved, None

/// So many unsolved steps in a row that lower F no further end a run.
let private mostFailures = 3

/// The step that leaves η equal to the error of step k, or stops as soon as η meets an accuracy.
let implicit
    (divergence: Divergence)
    (functional: Functional)
    (accuracy: Accuracy option)
    (error: int -> float[] -> float)
    : Step<Measure> =
    let take
        (request: StepRequest)
        (memory: ConstrainedWeights.Memory option, least: float, failures: int)
        (previous: Measure)
        =
        let settingAt (tau: float) =
            setUp divergence functional tau previous

        let setting, errors =
            settingAt request.StepSize, previous.Support.Map(error request.Index)

        if not (Vec.allFinite errors) then
            Require.reject (nameof error) $"It is not finite at step {request.Index}."

        let found, remembered = solve (settingAt, setting) (accuracy, errors) request memory
        let next, report = conclude setting request found
        let gained = least - report.Value > auditedGap * report.Gap.Value.Value

        let failed =
            if report.Solved || gained || request.Token.IsCancellationRequested then
                0
            else
                failures + 1

        (remembered, min least report.Value, failed),
        next,
        if failed < mostFailures then
            report
        else
            report.With(
                why =
                    "Newton's method fails on the weights. F may have a kink or a singular optimum, \
                     which Step.freeAtoms can round off in Functional.ofMoments."
            )

    Step<Measure>.Create((fun _ -> None, infinity, 0), take)

let explicit (divergence: Divergence) (functional: Functional) : Step<Measure> =
    let take (request: StepRequest) (memory: ConstrainedWeights.Memory option) (previous: Measure) =
        let implicit = setUp divergence functional request.StepSize previous
        let slope = Functional.gradientOn functional previous.Support previous.Logs

        let tangent =
            Functional.potential (fun point -> slope[(previous.Support.TryFind point).Value] |> max -1e300)
            |> Functional.subjectTo functional.Parts.Constraints

        let settingAt (tau: float) =
            { setUp divergence tangent tau previous with
                Kept = implicit.Kept
            }

        let found, remembered =
            // A scheme that has diverged stays where it is, and says so.
            if
                implicit.Kept
                |> Array.exists (fun j -> not (abs slope[j] * request.StepSize < 1e250))
            then
                {
                    Logs = Vec.pick implicit.Kept previous.Logs
                    Nu = Array.zeroCreate functional.Parts.Constraints.Length
                    Iterations = 0
                    IsSolved = false
                },
                memory
            else
                solve (settingAt, settingAt request.StepSize) (None, Array.zeroCreate previous.Count) request memory

        let next, report = conclude implicit request found
        remembered, next, report

    Step<Measure>.Create((fun _ -> None), take)
