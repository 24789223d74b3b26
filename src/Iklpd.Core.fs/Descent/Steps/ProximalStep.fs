/// Solves ρ_k = argmin F(ρ) + D(ρ, ρ_(k−1))/τ on the atoms of ρ_(k−1).
module internal Iklpd.ProximalStep

open Iklpd.StepSetting
open Iklpd.StepReport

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

/// The step with this linear part on the kept atoms, and the most atoms whose Hessian it factors. None without terms.
let private entropic
    (setting: Setting)
    (linear: float[])
    (accepts: float[] -> float[] -> bool)
    (token: System.Threading.CancellationToken)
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

    if constraints.Length > 0 then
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
    else
        match entropic setting (linearOf setting) accepts request.Token with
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
