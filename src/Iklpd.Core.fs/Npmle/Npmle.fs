namespace Iklpd

/// The nonparametric maximum likelihood estimate of a mixing distribution.
[<RequireQualifiedAccess>]
module Npmle =
    /// The loss is convex but not strongly so, and the error after step k is about 1/Στ. So τ starts large and grows fast.
    /// A larger start leaves the first steps with more Newton iterations than it saves.
    let private schedule = Schedule.geometric 1e4 100.0

    /// A fit has stalled after so many rounds in which the loss fell by no more than rounding.
    let private leastProgress = 1e-14
    let private idleRounds = 6

    /// Losses that differ by less than this share are equal.
    let private equalWithin = 1e-13

    /// Bins are fitted to this share of the tolerance, but no finer than their own bias makes useful.
    let private binnedShare = 0.1
    let private finestBinned = 1e-7

    /// Their fit is only a start, so it gives up sooner.
    let private binnedLimit<'Measure> : Stop<'Measure> =
        Stop.stalled 1e-12 3 ||| Stop.afterSteps 40

    /// About the gap on all rows of the fit to their bins.
    let private gapAfterBins = 1e-3

    let private gridOf (settings: NpmleSettings) (likelihood: Likelihood) : float[][] option =
        settings.Grid |> Option.orElse (NpmleStep.columnsOf likelihood)

    /// Where binning saves most rows, the bins are fitted first. Every round that is reported uses all rows.
    let private rounds (settings: NpmleSettings) (grid: float[][] option) (rows: RowTable) : seq<Iterate<Measure>> =
        let from (rows: RowTable) (tolerance: float) (gap: float) (start: Measure) =
            Run.iterates (NpmleStep.towards tolerance grid gap rows |> Step.cancelledBy settings.Token) schedule start

        let afresh (rows: RowTable) (tolerance: float) =
            (Start.mixture (NpmleProblem(rows, tolerance, settings.Token)) grid settings.Start).Measure
            |> from rows tolerance infinity

        match rows.Binned() with
        | None when rows.Family.IsCensored && grid.IsNone ->
            settings.Start
            |> Option.defaultWith (fun () -> Turnbull.coldStart rows)
            |> Run.iterates (Turnbull.step rows |> Step.cancelledBy settings.Token) schedule
        | None -> afresh rows settings.Tolerance
        | Some bins ->
            let rough = max finestBinned (binnedShare * settings.Tolerance)

            (afresh bins rough
             |> Run.until (Stop.gapBelow rough ||| Stop.cancelled settings.Token ||| binnedLimit))
                .Measure
            |> from rows settings.Tolerance gapAfterBins

    let private agreed (options: NpmleOptions) (likelihood: Likelihood) : NpmleOptions =
        NpmleOptions.cancelledBy (likelihood.Rows.Shards.Agreed options.Settings.Token) options

    /// The solver's rounds, without end, for a stopping rule of your own. A report's residual is that of the round's
    /// weight step. Its gap may be an estimate until it nears the tolerance.
    let iterates (options: NpmleOptions) (likelihood: Likelihood) : seq<Iterate<Measure>> =
        let settings = (agreed options likelihood).Settings
        let grid = gridOf settings likelihood
        grid |> Option.iter (Likelihood.requireInside "grid" likelihood)

        for start in Option.toList settings.Start do
            Likelihood.requireInside (nameof start) likelihood start.Support.Points

            for allowed in grid |> Option.map Support |> Option.toList do
                if start.Support.Points |> Array.exists (allowed.TryFind >> Option.isNone) then
                    Require.reject (nameof start) "Its atoms must be points of the grid."

        Seq.delay (fun () -> rounds settings grid likelihood.Rows)

    /// The round of least loss; among equals, the gap decides. A round that was cut short may have lost ground.
    let private bestOf (rounds: Iterate<Measure>[]) : Iterate<Measure> =
        let least = rounds |> Array.map _.Report.Value |> Array.min

        rounds
        |> Array.filter (fun round -> round.Report.Value <= least + equalWithin * (1.0 + abs least))
        |> Array.minBy _.Report.Gap.Value.Value

    /// The log-likelihood and the gap of a run that has not converged. Its rounds may have used rough sums and quick searches.
    let private assess (problem: NpmleProblem) (round: Iterate<Measure>) : float * Gap =
        let mixture = Atoms.ofMeasure problem round.Measure

        problem.Rows.TotalWeight * problem.Rows.MeanLog mixture.Cache,
        match Option.get round.Report.Gap with
        | Gap.Estimate _ when not problem.IsCancelled -> Oracle.gapOf problem mixture
        | gap -> gap

    let private solve (options: NpmleOptions) (likelihood: Likelihood) : NpmleFit =
        let settings, seen = options.Settings, ResizeArray<Iterate<Measure>>()

        let roundOf (iterate: Iterate<Measure>) =
            NpmleRound(-likelihood.TotalWeight * iterate.Report.Value, iterate.Report.Gap.Value.Value)

        let observed (iterate: Iterate<Measure>) =
            seen.Add iterate
            settings.Progress(roundOf iterate)
            iterate

        let result =
            iterates options likelihood
            |> Seq.map observed
            |> Run.until (
                Stop.gapBelow settings.Tolerance
                ||| Stop.cancelled settings.Token
                ||| Stop.stalled leastProgress idleRounds
                ||| Stop.afterSteps settings.MaxRounds
            )

        let best =
            if result.Converged then
                result.Last
            else
                bestOf (seen.ToArray())

        let logLikelihood, gap =
            if result.Converged || likelihood.Family.IsCensored then
                (roundOf best).LogLikelihood, Option.get best.Report.Gap
            else
                assess (NpmleProblem(likelihood.Rows, settings.Tolerance, settings.Token)) best

        // A search that was cut short proves nothing by finding nothing.
        let reason =
            if
                settings.Token.IsCancellationRequested
                && (gap.IsEstimate || not result.Converged)
            then
                StopReason.Cancelled
            else
                result.Reason

        let history = Array.map roundOf (seen.ToArray())
        NpmleFit(best.Measure, logLikelihood, gap, reason, history, defaultArg (gridOf settings likelihood) [||])

    let fitWith (options: NpmleOptions) (likelihood: Likelihood) : NpmleFit =
        let shards = likelihood.Rows.Shards

        shards.InStep(fun () ->
            let fit = solve (agreed options likelihood) likelihood

            Peers.requireSame shards (fun () ->
                Array.concat (Array.append fit.Prior.Support.Points [| fit.Prior.Masses |]))

            fit)

    let fit (likelihood: Likelihood) : NpmleFit =
        fitWith NpmleOptions.defaults likelihood
