namespace Iklpd

open System.Threading

/// Where a fit stood after one round.
[<Sealed>]
type NpmleRound internal (logLikelihood: float, gap: float) =
    inherit ShownAsText()

    member _.LogLikelihood: float = logLikelihood

    /// An estimate, in early rounds even where the final gap is a bound.
    member _.Gap: float = gap

    override _.ToString() : string =
        $"log-likelihood %.6f{logLikelihood}, gap %.1e{gap}"

type internal NpmleSettings =
    {
        Tolerance: float
        MaxRounds: int
        Grid: float[][] option
        Start: Measure option
        Progress: NpmleRound -> unit
        Token: CancellationToken
    }

/// The best measure that the rounds reached.
type internal NpmleSolution =
    {
        Prior: Measure
        LogLikelihood: float
        Gap: Gap
        Reason: StopReason
        History: NpmleRound[]
        /// The points that atoms were confined to. Empty if they were free.
        Grid: float[][]
    }

/// The rounds of an NPMLE, and when to stop them.
module internal NpmleSolver =
    let defaults: NpmleSettings =
        {
            Tolerance = 1e-6
            MaxRounds = 200
            Grid = None
            Start = None
            Progress = ignore
            Token = CancellationToken.None
        }

    /// The loss is convex but not strongly so, and the error after step k is about 1/Στ. So τ starts large and grows
    /// fast. A larger start leaves the first steps with more Newton iterations than it saves.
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
    let private rounds
        (settings: NpmleSettings)
        (grid: float[][] option)
        (likelihood: Likelihood)
        : seq<Iterate<Measure>> =
        let rows = likelihood.Rows

        let from (rows: RowTable) (tolerance: float) (gap: float) (start: Measure) =
            Run.iterates (NpmleStep.towards tolerance grid gap rows |> Step.cancelledBy settings.Token) schedule start

        let afresh (rows: RowTable) (tolerance: float) =
            (Start.mixture (NpmleProblem(rows, tolerance, settings.Token)) grid settings.Start).Measure
            |> from rows tolerance infinity

        match rows.Binned(), likelihood.Own with
        | None, Some own when grid.IsNone ->
            settings.Start
            |> Option.defaultWith (fun () -> own.Start rows)
            |> Run.iterates (own.Step rows |> Step.cancelledBy settings.Token) schedule
        | None, _ -> afresh rows settings.Tolerance
        | Some bins, _ ->
            let rough = max finestBinned (binnedShare * settings.Tolerance)

            (afresh bins rough
             |> Run.until (Stop.gapBelow rough ||| Stop.cancelled settings.Token ||| binnedLimit))
                .Measure
            |> from rows settings.Tolerance gapAfterBins

    let private agreed (settings: NpmleSettings) (likelihood: Likelihood) : NpmleSettings =
        { settings with
            Token = likelihood.Rows.Shards.Agreed settings.Token
        }

    /// The rounds, without end.
    let iterates (given: NpmleSettings) (likelihood: Likelihood) : seq<Iterate<Measure>> =
        let settings = agreed given likelihood
        let grid = gridOf settings likelihood
        grid |> Option.iter (Likelihood.requireInside "grid" likelihood)

        for start in Option.toList settings.Start do
            Likelihood.requireInside (nameof start) likelihood start.Support.Points

            for allowed in grid |> Option.map Support |> Option.toList do
                if start.Support.Points |> Array.exists (allowed.TryFind >> Option.isNone) then
                    Require.reject (nameof start) "Its atoms must be points of the grid."

        Seq.delay (fun () -> rounds settings grid likelihood)

    /// The round of least loss; among equals, the gap decides. A round that was cut short may have lost ground.
    let private bestOf (rounds: Iterate<Measure>[]) : Iterate<Measure> =
        let least = rounds |> Array.map _.Report.Value |> Array.min

        rounds
        |> Array.filter (fun round -> round.Report.Value <= least + equalWithin * (1.0 + abs least))
        |> Array.minBy _.Report.Gap.Value.Value

    /// The log-likelihood and the gap of a run that has not converged. Its rounds may have used rough sums and quick
    /// searches.
    let private assess (problem: NpmleProblem) (round: Iterate<Measure>) : float * Gap =
        let mixture = Atoms.ofMeasure problem round.Measure

        problem.Rows.TotalWeight * problem.Rows.MeanLog mixture.Cache,
        match Option.get round.Report.Gap with
        | Gap.Estimate _ when not problem.IsCancelled -> Oracle.gapOf problem mixture
        | gap -> gap

    let private run (settings: NpmleSettings) (likelihood: Likelihood) : NpmleSolution =
        let seen = ResizeArray<Iterate<Measure>>()

        let roundOf (iterate: Iterate<Measure>) =
            NpmleRound(-likelihood.TotalWeight * iterate.Report.Value, iterate.Report.Gap.Value.Value)

        let observed (iterate: Iterate<Measure>) =
            seen.Add iterate
            settings.Progress(roundOf iterate)
            iterate

        let result =
            iterates settings likelihood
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
            if result.Converged || likelihood.Own.IsSome then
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

        {
            Prior = best.Measure
            LogLikelihood = logLikelihood
            Gap = gap
            Reason = reason
            History = history
            Grid = defaultArg (gridOf settings likelihood) [||]
        }

    /// Once the token is cancelled, it returns the best measure so far.
    let solve (settings: NpmleSettings) (likelihood: Likelihood) : NpmleSolution =
        let shards = likelihood.Rows.Shards

        shards.InStep(fun () ->
            let fit = run (agreed settings likelihood) likelihood

            Peers.requireSame shards (fun () ->
                Array.concat (Array.append fit.Prior.Support.Points [| fit.Prior.Masses |]))

            fit)
