namespace Iklpd

open System.Collections.Immutable
open System.Threading

/// Where a fit stood after one round.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type NpmleRound internal (logLikelihood: float, gap: float) =
    member _.LogLikelihood: float = logLikelihood

    /// An estimate, in early rounds even where the final gap is a bound.
    member _.Gap: float = gap

    member private this.Display: string = this.ToString()

    override _.ToString() : string =
        sprintf "log-likelihood %.6f, gap %.1e" logLikelihood gap

type internal NpmleSettings =
    {
        Tolerance: float
        MaxRounds: int
        Grid: float[][] option
        Start: Measure option
        Progress: NpmleRound -> unit
        Token: CancellationToken
    }

/// How to compute an NPMLE. Start from NpmleOptions.defaults.
[<Sealed>]
type NpmleOptions internal (settings: NpmleSettings) =
    member internal _.Settings: NpmleSettings = settings

[<RequireQualifiedAccess>]
module NpmleOptions =
    /// Free atoms, a gap of 1e-6 and at most 200 rounds.
    let defaults: NpmleOptions =
        NpmleOptions
            {
                Tolerance = 1e-6
                MaxRounds = 200
                Grid = None
                Start = None
                Progress = ignore
                Token = CancellationToken.None
            }

    /// The gap at which to stop.
    let tolerance (tolerance: float) (options: NpmleOptions) : NpmleOptions =
        Require.positive (nameof tolerance) tolerance

        NpmleOptions
            { options.Settings with
                Tolerance = tolerance
            }

    let maxRounds (maxRounds: int) (options: NpmleOptions) : NpmleOptions =
        Require.atLeast 1 (nameof maxRounds) maxRounds

        NpmleOptions
            { options.Settings with
                MaxRounds = maxRounds
            }

    /// Allows atoms only at these points. The gap then compares with the best measure on them.
    let onGrid (grid: seq<float[]>) (options: NpmleOptions) : NpmleOptions =
        let points = grid |> Seq.map Array.copy |> Array.ofSeq
        let support, _ = Support.Of(nameof grid, points)

        if support.Count < points.Length then
            Require.reject (nameof grid) "Its points must be distinct."

        NpmleOptions
            { options.Settings with
                Grid = Some support.Points
            }

    /// A warm start. It may have weights of 0, and need not explain every row. With a grid it must lie on that grid.
    let startFrom (start: Measure) (options: NpmleOptions) : NpmleOptions =
        NpmleOptions
            { options.Settings with
                Start = Some start
            }

    /// Called after each round.
    let progress (report: NpmleRound -> unit) (options: NpmleOptions) : NpmleOptions =
        NpmleOptions
            { options.Settings with
                Progress = report
            }

    /// Once the token is cancelled, the fit returns the best measure so far.
    let cancelledBy (token: CancellationToken) (options: NpmleOptions) : NpmleOptions =
        NpmleOptions { options.Settings with Token = token }

/// A fitted mixing distribution, and how far from the optimum it can be.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type NpmleFit
    internal
    (prior: Measure, logLikelihood: float, gap: Gap, reason: StopReason, history: NpmleRound[], grid: float[][]) =
    /// Its atoms are in ascending order.
    member _.Prior: Measure = prior

    /// The weighted total, constants included.
    member _.LogLikelihood: float = logLikelihood

    /// log sup D. No measure's log-likelihood is higher by more than the total weight times this.
    member _.Gap: Gap = gap

    member _.Reason: StopReason = reason
    member _.Converged: bool = reason.IsConverged
    member _.Rounds: int = history.Length

    member _.History: ImmutableArray<NpmleRound> =
        ImmutableArray.Create<NpmleRound> history

    /// For a fit on a grid or to a matrix: the weight of each point or column in order, zeros included.
    /// Otherwise, and after loading, it is empty.
    member _.GridWeights: ImmutableArray<float> =
        ImmutableArray.CreateRange(
            grid
            |> Array.map (fun point -> prior.Support.TryFind point |> Option.fold (fun _ j -> prior.Masses[j]) 0.0)
        )

    member private this.Display: string = this.ToString()

    override _.ToString() : string =
        let kind = if gap.IsBound then "bound" else "estimate"

        sprintf
            "%O after %d rounds: log-likelihood %.6f, gap %.1e (%s)\n%O"
            reason
            history.Length
            logLikelihood
            gap.Value
            kind
            prior

/// The nonparametric maximum likelihood estimate of a mixing distribution.
[<RequireQualifiedAccess>]
module Npmle =
    let private jobOf (settings: NpmleSettings) (likelihood: Likelihood) : Job =
        {
            Likelihood = likelihood
            Tolerance = settings.Tolerance
            Token = settings.Token
        }

    let private gridOf (settings: NpmleSettings) (likelihood: Likelihood) : float[][] option =
        match settings.Grid with
        | None when likelihood.Family.IsDiscrete ->
            Some
                [|
                    for j in ceil likelihood.Domain.Low[0] .. likelihood.Domain.High[0] -> [| j |]
                |]
        | grid -> grid

    /// The solver's rounds, without end, for a stopping rule of your own. A report's residual is that of the round's
    /// weight step. Its gap may be an estimate until it nears the tolerance.
    let iterates (options: NpmleOptions) (likelihood: Likelihood) : seq<Iterate<Measure>> =
        let settings = options.Settings
        let grid = gridOf settings likelihood
        grid |> Option.iter (Likelihood.requireInside "grid" likelihood)

        for start in Option.toList settings.Start do
            Likelihood.requireInside (nameof start) likelihood start.Support.Points

            for allowed in grid |> Option.map Support |> Option.toList do
                if start.Support.Points |> Array.exists (allowed.TryFind >> Option.isNone) then
                    Require.reject (nameof start) "Its atoms must be points of the grid."

        Rounds.iterates (jobOf settings likelihood) grid settings.Start

    let fitWith (options: NpmleOptions) (likelihood: Likelihood) : NpmleFit =
        let settings, seen = options.Settings, ResizeArray<Iterate<Measure>>()
        let job = jobOf settings likelihood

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
                ||| Stop.stalled 1e-14 6
                ||| Stop.afterSteps settings.MaxRounds
            )

        // A round that was cut short may have lost ground. Among equals, the gap decides.
        let isLeast (iterate: Iterate<Measure>) =
            seen.TrueForAll(fun other ->
                iterate.Report.Value
                <= other.Report.Value + 1e-13 * (1.0 + abs other.Report.Value))

        let best =
            if result.Converged then
                result.Last
            else
                seen |> Seq.filter isLeast |> Seq.minBy (fun iterate -> (roundOf iterate).Gap)

        let gap =
            match Option.get best.Report.Gap with
            | Gap.Estimate _ when not (result.Converged || job.IsCancelled) -> Search.finalGap job best.Measure
            | gap -> gap

        // A search that was cut short proves nothing by finding nothing.
        let reason =
            if job.IsCancelled && (gap.IsEstimate || not result.Converged) then
                StopReason.Cancelled
            else
                result.Reason

        let history = Array.map roundOf (seen.ToArray())

        // A large fit's rounds are right to about eleven digits until it nears the end.
        let logLikelihood =
            if not result.Converged && Polish.isLarge job best.Measure.Logs.Length then
                likelihood.TotalWeight
                * likelihood.MeanLog (Mixture.create job best.Measure.Support.Points best.Measure.Logs).Mixed
            else
                (roundOf best).LogLikelihood

        NpmleFit(best.Measure, logLikelihood, gap, reason, history, defaultArg (gridOf settings likelihood) [||])

    let fit (likelihood: Likelihood) : NpmleFit =
        fitWith NpmleOptions.defaults likelihood
