namespace Iklpd

open System.Threading

/// Why a run ended.
[<RequireQualifiedAccess>]
type StopReason =
    /// The gap, or the variance of the first variation, reached its tolerance; or Stop.convergedWhen applied.
    | Converged
    /// The steps ran out. Allow more, or larger ones.
    | StepLimit
    /// F stopped falling. The tolerance may be finer than rounding allows, or the optimum may need atoms without mass.
    /// If the step itself gave up, its report's Obstacle says why.
    | Stalled
    /// A step's own solver did not converge. Check the first variation and the convexity, or take smaller steps.
    | StepFailed
    | Cancelled
    /// The sequence of iterates ended before any rule applied.
    | Exhausted
    /// A rule of your own applied.
    | Rule of name: string

/// A stopping rule. Join rules with ||| (either applies) and &&& (both apply at the same iterate).
[<Sealed>]
type Stop<'Measure> internal (observe: Iterate<'Measure> -> StopReason option * Stop<'Measure>) =
    /// The verdict, and the rule for the next iterate: rules remember without mutation, so runs can share them.
    member internal _.Observe(iterate: Iterate<'Measure>) : StopReason option * Stop<'Measure> = observe iterate

    static member private Join
        (first: Stop<'Measure>, second: Stop<'Measure>, decide: StopReason list -> bool)
        : Stop<'Measure> =
        Stop(fun iterate ->
            let (a, nextFirst), (b, nextSecond) = first.Observe iterate, second.Observe iterate
            let reasons = List.choose id [ a; b ]

            let verdict =
                if not (decide reasons) then
                    None
                elif List.contains StopReason.Converged reasons then
                    Some StopReason.Converged
                else
                    List.tryHead reasons

            verdict, Stop.Join(nextFirst, nextSecond, decide))

    static member (|||)(first: Stop<'Measure>, second: Stop<'Measure>) : Stop<'Measure> =
        Stop.Join(first, second, (fun reasons -> reasons.Length > 0))

    static member (&&&)(first: Stop<'Measure>, second: Stop<'Measure>) : Stop<'Measure> =
        Stop.Join(first, second, (fun reasons -> reasons.Length = 2))

[<RequireQualifiedAccess>]
module Stop =
    let rec private whenever (reason: StopReason) (applies: Iterate<'Measure> -> bool) : Stop<'Measure> =
        Stop(fun iterate -> (if applies iterate then Some reason else None), whenever reason applies)

    /// Converged: the gap is at most the tolerance.
    let gapBelow (tolerance: float) : Stop<'Measure> =
        Require.positive (nameof tolerance) tolerance

        whenever StopReason.Converged (fun iterate ->
            iterate.Report.Gap |> Option.exists (fun gap -> gap.Value <= tolerance))

    /// Converged: the variance of the first variation is at most the tolerance. This is the paper's rule. Unlike the
    /// gap it cannot see where mass is missing.
    let varianceBelow (tolerance: float) : Stop<'Measure> =
        Require.positive (nameof tolerance) tolerance
        whenever StopReason.Converged (fun iterate -> iterate.Report.VariationVariance <= tolerance)

    /// The rule, ignored for the first steps.
    let rec afterBurnIn (steps: int) (rule: Stop<'Measure>) : Stop<'Measure> =
        Require.atLeast 0 (nameof steps) steps

        Stop(fun iterate ->
            if iterate.Index <= steps then
                None, afterBurnIn steps rule
            else
                rule.Observe iterate)

    let afterSteps (steps: int) : Stop<'Measure> =
        Require.atLeast 1 (nameof steps) steps
        whenever StopReason.StepLimit (fun iterate -> iterate.Index >= steps)

    /// Stalled: for this many steps in a row, F has not come more than `progress` below the value before them,
    /// nor has the gap halved.
    let stalled (progress: float) (steps: int) : Stop<'Measure> =
        Require.nonNegative (nameof progress) progress
        Require.atLeast 1 (nameof steps) steps

        let rec since (value: float) (gap: float) (idle: int) : Stop<'Measure> =
            Stop(fun iterate ->
                let report = iterate.Report
                let newGap = report.Gap |> Option.map _.Value |> Option.defaultValue infinity

                if report.Value < value - progress || newGap < 0.5 * gap then
                    None, since (min value report.Value) (min gap newGap) 0
                else
                    (if idle + 1 >= steps then Some StopReason.Stalled else None), since value gap (idle + 1))

        since infinity infinity 0

    /// StepFailed: a step's own solver did not converge.
    let stepFailed<'Measure> : Stop<'Measure> =
        whenever StopReason.StepFailed (fun iterate -> not iterate.Report.Solved)

    /// Looks at the token between steps. Step.cancelledBy also cuts the step under way short.
    let cancelled (token: CancellationToken) : Stop<'Measure> =
        whenever StopReason.Cancelled (fun _ -> token.IsCancellationRequested)

    /// Converged, by a test of your own.
    let convergedWhen (applies: Iterate<'Measure> -> bool) : Stop<'Measure> = whenever StopReason.Converged applies

    /// Your own rule. The result carries its name.
    let custom (name: string) (applies: Iterate<'Measure> -> bool) : Stop<'Measure> =
        whenever (StopReason.Rule name) applies
