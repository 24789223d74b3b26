namespace Iklpd

open System
open System.Threading

/// Which columns a table of answers has. Start from TableOptions.defaults.
type TableOptions =
    internal
        {
            /// None is 0.95, if the fit gives intervals.
            Level: float option
            /// Each probability, with the text that names its column.
            Quantiles: (string * float) list
            Above: PerRow option
            Below: PerRow option
            HasRanks: bool
            Top: float option
            Contrasts: (string * float[]) list
            HasCovariances: bool
            HasDensity: bool
            Draws: int
            Seed: int
            Progress: FitProgress -> unit
            Token: CancellationToken
        }

[<RequireQualifiedAccess>]
module TableOptions =
    let private requireNumber (argument: string) (value: float) : unit =
        if Double.IsNaN value then
            Require.reject argument "It is NaN."

    /// Each parameter's mean, and as far as the fit supports them its sd, 95% interval and error rates.
    let defaults: TableOptions =
        {
            Level = None
            Quantiles = []
            Above = None
            Below = None
            HasRanks = false
            Top = None
            Contrasts = []
            HasCovariances = false
            HasDensity = false
            Draws = 0
            Seed = 0
            Progress = ignore
            Token = CancellationToken.None
        }

    /// The probability of the interval from `x_lower` to `x_upper`.
    let level (level: float) (options: TableOptions) : TableOptions =
        Require.fraction (nameof level) level

        { options with Level = Some level }

    let internal namedQuantile (name: string) (probability: float) (options: TableOptions) : TableOptions =
        if not (0.0 <= probability && probability <= 1.0) then
            Require.reject "quantiles" $"Each must lie between 0 and 1, but one is {Require.show probability}."

        { options with
            Quantiles = List.distinct (options.Quantiles @ [ name, probability ])
        }

    /// Adds a quantile, such as `x_q0.5`.
    let quantile (probability: float) (options: TableOptions) : TableOptions =
        namedQuantile (Require.show probability) probability options

    /// Adds `x_above`, which is P(θ > threshold).
    let above (threshold: float) (options: TableOptions) : TableOptions =
        requireNumber (nameof threshold) threshold

        { options with
            Above = Some(Same threshold)
        }

    /// Adds `x_below`, which is P(θ < threshold).
    let below (threshold: float) (options: TableOptions) : TableOptions =
        requireNumber (nameof threshold) threshold

        { options with
            Below = Some(Same threshold)
        }

    /// Like `above`, with a threshold for each row. One that is NaN gives an empty cell.
    let aboveEach (thresholds: seq<float>) (options: TableOptions) : TableOptions =
        { options with
            Above = Some(Each(Array.ofSeq thresholds))
        }

    /// Like `below`, with a threshold for each row.
    let belowEach (thresholds: seq<float>) (options: TableOptions) : TableOptions =
        { options with
            Below = Some(Each(Array.ofSeq thresholds))
        }

    /// Adds `x_rank`, the expected rank among the table's rows or groups, with `x_rank_lower` and `x_rank_upper`. The
    /// largest θ has rank 1.
    let ranks (options: TableOptions) : TableOptions = { options with HasRanks = true }

    /// Adds `x_top`, the probability of being in this share of the table's rows or groups with the largest θ.
    let top (share: float) (options: TableOptions) : TableOptions =
        Require.fraction "top" share
        { options with Top = Some share }

    /// Adds all the answers of a parameter for a weighted sum of the x columns, or of a regression's coefficients.
    let contrast (name: string) (weights: seq<float>) (options: TableOptions) : TableOptions =
        { options with
            Contrasts = options.Contrasts @ [ name, Array.ofSeq weights ]
        }

    /// Adds `x_y_cov` for each pair of coordinates.
    let covariances (options: TableOptions) : TableOptions = { options with HasCovariances = true }

    /// Adds `log_marginal`, each row's log-density under the prior.
    let density (options: TableOptions) : TableOptions = { options with HasDensity = true }

    /// Adds draws from each row's posterior, as `x_draw1` and so on.
    let draws (count: int) (seed: int) (options: TableOptions) : TableOptions =
        Require.atLeast 0 (nameof count) count

        { options with
            Draws = count
            Seed = seed
        }

    /// Called after each block of rows.
    let progress (listener: FitProgress -> unit) (options: TableOptions) : TableOptions =
        { options with Progress = listener }

    /// Once the token is cancelled, making the table raises an OperationCanceledException.
    let cancelledBy (token: CancellationToken) (options: TableOptions) : TableOptions = { options with Token = token }
