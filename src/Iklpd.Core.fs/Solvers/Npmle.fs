namespace Iklpd

open System.Threading

type internal NpmleSettings =
    {
        Tolerance: float
        MaxRounds: int
        Grid: float[][] option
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
        let support, _ = Support.Of(nameof grid, grid)

        NpmleOptions
            { options.Settings with
                Grid = Some support.Points
            }

    /// Once the token is cancelled, the fit returns the best measure so far.
    let cancelledBy (token: CancellationToken) (options: NpmleOptions) : NpmleOptions =
        NpmleOptions { options.Settings with Token = token }

/// A fitted mixing distribution, and how far from the optimum it can be.
[<Sealed>]
type NpmleFit internal (prior: Measure, logLikelihood: float, gap: Gap, reason: StopReason, rounds: int) =
    /// Its atoms are in ascending order.
    member _.Prior: Measure = prior

    /// The weighted total, constants included.
    member _.LogLikelihood: float = logLikelihood

    /// log sup D. No measure's log-likelihood is higher by more than the total weight times this.
    member _.Gap: Gap = gap

    member _.Reason: StopReason = reason
    member _.Converged: bool = reason.IsConverged
    member _.Rounds: int = rounds

    override _.ToString() : string =
        let kind = if gap.IsBound then "bound" else "estimate"

        sprintf
            "%O after %d rounds: log-likelihood %.6f, gap %.1e (%s)\n%O"
            reason
            rounds
            logLikelihood
            gap.Value
            kind
            prior

/// The nonparametric maximum likelihood estimate of a mixing distribution.
[<RequireQualifiedAccess>]
module Npmle =
    let private jobOf (settings: NpmleSettings) (likelihood: Likelihood) : Job =
        settings.Grid |> Option.iter (Likelihood.requireInside "grid" likelihood)

        {
            Likelihood = likelihood
            Tolerance = settings.Tolerance
            Token = settings.Token
        }

    /// The solver's rounds, without end, for a stopping rule of your own. A report's residual is that of the round's
    /// weight step. Its gap may be an estimate until it nears the tolerance.
    let iterates (options: NpmleOptions) (likelihood: Likelihood) : seq<Iterate<Measure>> =
        Rounds.iterates (jobOf options.Settings likelihood) options.Settings.Grid

    let fitWith (options: NpmleOptions) (likelihood: Likelihood) : NpmleFit =
        let settings = options.Settings
        let job = jobOf settings likelihood

        let result =
            Rounds.iterates job settings.Grid
            |> Run.until (
                Stop.gapBelow settings.Tolerance
                ||| Stop.cancelled settings.Token
                ||| Stop.stalled 1e-14 6
                ||| Stop.afterSteps settings.MaxRounds
            )

        let gap =
            match Option.get result.Last.Report.Gap with
            | Gap.Estimate _ when not (result.Converged || job.IsCancelled) -> Rounds.finalGap job result.Measure
            | gap -> gap

        // A search that was cut short proves nothing by finding nothing.
        let reason =
            if job.IsCancelled && (gap.IsEstimate || not result.Converged) then
                StopReason.Cancelled
            else
                result.Reason

        NpmleFit(result.Measure, -likelihood.TotalWeight * result.Last.Report.Value, gap, reason, result.Last.Index)

    let fit (likelihood: Likelihood) : NpmleFit =
        fitWith NpmleOptions.defaults likelihood
