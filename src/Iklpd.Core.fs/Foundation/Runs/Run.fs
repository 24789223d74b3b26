namespace Iklpd

open System.Collections.Immutable
open System.Threading

/// What a step is told.
type StepRequest =
    {
        /// k, from 1.
        Index: int
        /// τ_k
        StepSize: float
        /// Once it is cancelled, a long step should return the best measure it has, as unsolved.
        Token: CancellationToken
    }

/// A map from τ_k and ρ_(k−1) to ρ_k, for one way of representing measures. Step.create makes your own.
[<Sealed>]
type Step<'Measure> private (advance: StepRequest -> 'Measure -> Iterate<'Measure> * Step<'Measure>) =
    /// The iterate, and the step to take from it. The next step holds the state, so steps need no mutation.
    member internal _.Advance(request: StepRequest, measure: 'Measure) : Iterate<'Measure> * Step<'Measure> =
        advance request measure

    /// Step.createWithState, for the steps that are compiled before that module.
    static member internal Create<'State>
        (initial: 'Measure -> 'State, take: StepRequest -> 'State -> 'Measure -> 'State * 'Measure * Report)
        : Step<'Measure> =
        let rec from (stateAt: 'Measure -> 'State) : Step<'Measure> =
            Step(fun request previous ->
                let state, next, report = take request (stateAt previous) previous

                Iterate(request.Index, defaultArg report.StepSize request.StepSize, next, report),
                from (fun _ -> state))

        from initial

/// The end of a run.
[<Sealed>]
type RunResult<'Measure> internal (last: Iterate<'Measure>, reason: StopReason, reports: ImmutableArray<Report>) =
    inherit ShownAsText()

    member _.Last: Iterate<'Measure> = last
    member _.Measure: 'Measure = last.Measure
    member _.Reason: StopReason = reason

    /// Whether a rule for convergence applied.
    member _.Converged: bool = reason.IsConverged

    /// One for each step, in order.
    member _.Reports: ImmutableArray<Report> = reports

    override _.ToString() : string = $"{reason} at {last}"

[<RequireQualifiedAccess>]
module Run =
    /// ρ_1, ρ_2, … without end. A step is taken when its iterate is asked for.
    let iterates (step: Step<'Measure>) (schedule: Schedule) (start: 'Measure) : seq<Iterate<'Measure>> =
        (1, step, start)
        |> Seq.unfold (fun (k, step, measure) ->
            let request =
                {
                    Index = k
                    StepSize = schedule.At k
                    Token = CancellationToken.None
                }

            let iterate, next = step.Advance(request, measure)
            Some(iterate, (k + 1, next, iterate.Measure)))

    /// Takes iterates until the rule applies, or a report names an obstacle. Only the last measure is kept.
    let until (stop: Stop<'Measure>) (iterates: seq<Iterate<'Measure>>) : RunResult<'Measure> =
        use source = iterates.GetEnumerator()
        let reports = ImmutableArray.CreateBuilder<Report>()

        let rec observe (rule: Stop<'Measure>) (iterate: Iterate<'Measure>) : RunResult<'Measure> =
            reports.Add iterate.Report

            match rule.Observe iterate with
            | Some reason, _ -> RunResult(iterate, reason, reports.ToImmutable())
            | None, _ when iterate.Report.Obstacle.IsSome ->
                RunResult(iterate, StopReason.Stalled, reports.ToImmutable())
            | None, next when source.MoveNext() -> observe next source.Current
            | None, _ -> RunResult(iterate, StopReason.Exhausted, reports.ToImmutable())

        if source.MoveNext() then
            observe stop source.Current
        else
            Require.reject (nameof iterates) "There are none."

    /// For each k, the τ-weighted average Σ τ_l ρ_l / Σ τ_l over l ≤ k.
    let averages (iterates: seq<Iterate<Measure>>) : seq<Measure> =
        iterates
        |> Seq.scan
            (fun sofar iterate ->
                match sofar with
                | None -> Some(iterate.StepSize, iterate.Measure)
                | Some(time, average) ->
                    let total = time + iterate.StepSize
                    Some(total, Measure.mix (iterate.StepSize / total) average iterate.Measure))
            None
        |> Seq.choose (Option.map snd)
