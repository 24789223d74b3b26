namespace Iklpd.Flows

open System.Threading
open Iklpd

type internal PosteriorSettings =
    {
        Draws: int
        Architecture: Architecture option
        Start: float[] option
        Training: FlowOptions -> FlowOptions
        Progress: Iterate<Flow> -> unit
        Token: CancellationToken
    }

/// How to sample a posterior. Start from PosteriorOptions.defaults.
[<Sealed>]
type PosteriorOptions internal (settings: PosteriorSettings) =
    member internal _.Settings: PosteriorSettings = settings

[<RequireQualifiedAccess>]
module PosteriorOptions =
    /// 10,000 draws, and all else chosen from the target.
    let defaults: PosteriorOptions =
        PosteriorOptions
            {
                Draws = 10000
                Architecture = None
                Start = None
                Training = id
                Progress = ignore
                Token = CancellationToken.None
            }

    let draws (draws: int) (options: PosteriorOptions) : PosteriorOptions =
        Require.atLeast 1 (nameof draws) draws
        PosteriorOptions { options.Settings with Draws = draws }

    let architecture (architecture: Architecture) (options: PosteriorOptions) : PosteriorOptions =
        PosteriorOptions
            { options.Settings with
                Architecture = Some architecture
            }

    /// A point at which the log-density is finite, for a target whose mass is hard to find.
    let start (start: float[]) (options: PosteriorOptions) : PosteriorOptions =
        PosteriorOptions
            { options.Settings with
                Start = Some(Array.copy start)
            }

    /// Changes the options of the flow steps: `PosteriorOptions.training (FlowOptions.device "cuda")`.
    let training (change: FlowOptions -> FlowOptions) (options: PosteriorOptions) : PosteriorOptions =
        PosteriorOptions
            { options.Settings with
                Training = options.Settings.Training >> change
            }

    /// Called after each proximal step.
    let progress (report: Iterate<Flow> -> unit) (options: PosteriorOptions) : PosteriorOptions =
        PosteriorOptions
            { options.Settings with
                Progress = report
            }

    /// Once the token is cancelled, the flow so far is sampled, and the result is not converged.
    let cancelledBy (token: CancellationToken) (options: PosteriorOptions) : PosteriorOptions =
        PosteriorOptions { options.Settings with Token = token }
