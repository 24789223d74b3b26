namespace Iklpd

open System.Threading

/// How to compute an NPMLE. Start from NpmleOptions.defaults.
type NpmleOptions =
    internal
        {
            Settings: NpmleSettings
            Listener: FitProgress -> unit
        }

[<RequireQualifiedAccess>]
module NpmleOptions =
    /// Free atoms, a gap of 1e-6 and at most 200 rounds.
    let defaults: NpmleOptions =
        {
            Settings = NpmleSolver.defaults
            Listener = ignore
        }

    /// The gap at which to stop.
    let tolerance (tolerance: float) (options: NpmleOptions) : NpmleOptions =
        Require.positive (nameof tolerance) tolerance

        { options with
            Settings.Tolerance = tolerance
        }

    let maxRounds (maxRounds: int) (options: NpmleOptions) : NpmleOptions =
        Require.atLeast 1 (nameof maxRounds) maxRounds

        { options with
            Settings.MaxRounds = maxRounds
        }

    /// Allows atoms only at these points. The gap then compares with the best measure on them.
    let onGrid (grid: seq<float[]>) (options: NpmleOptions) : NpmleOptions =
        let points = grid |> Seq.map Array.copy |> Array.ofSeq
        let support, _ = Support.Of(nameof grid, points)

        if support.Count < points.Length then
            Require.reject (nameof grid) "Its points must be distinct."

        { options with
            Settings.Grid = Some support.Points
        }

    /// A warm start. It may have weights of 0, and need not explain every row. With a grid it must lie on that grid.
    let startFrom (start: Measure) (options: NpmleOptions) : NpmleOptions =
        { options with
            Settings.Start = Some start
        }

    /// Called after each round.
    let progress (listener: FitProgress -> unit) (options: NpmleOptions) : NpmleOptions =
        { options with Listener = listener }

    /// Once the token is cancelled, the fit raises a CancelledException that holds its best result so far.
    let cancelledBy (token: CancellationToken) (options: NpmleOptions) : NpmleOptions =
        { options with Settings.Token = token }
