namespace Iklpd.Flows

open System.Threading
open Iklpd

/// How to sample a posterior. Start from PosteriorOptions.defaults.
[<NoComparison; NoEquality>]
type PosteriorOptions =
    internal
        {
            Draws: int
            Architecture: Architecture option
            Starts: float[] list
            MostStarts: int option
            Training: FlowOptions -> FlowOptions
            Progress: FitProgress -> unit
            Token: CancellationToken
        }

[<RequireQualifiedAccess>]
module PosteriorOptions =
    /// 10,000 draws, and all else chosen from the target.
    let defaults: PosteriorOptions =
        {
            Draws = 10000
            Architecture = None
            Starts = []
            MostStarts = None
            Training = id
            Progress = ignore
            Token = CancellationToken.None
        }

    let draws (draws: int) (options: PosteriorOptions) : PosteriorOptions =
        Require.atLeast 1 (nameof draws) draws
        { options with Draws = draws }

    let architecture (architecture: Architecture) (options: PosteriorOptions) : PosteriorOptions =
        if architecture.IsMixture then
            Require.reject
                (nameof architecture)
                "The chains of a posterior need coupling blocks. For a mixture, use FlowStep.retrain."

        { options with
            Architecture = Some architecture
        }

    /// Points at which the log-density is finite, for modes that are hard to find. The search still tries its own.
    let starts (starts: seq<float[]>) (options: PosteriorOptions) : PosteriorOptions =
        { options with
            Starts = [ for start in starts -> Array.copy start ]
        }

    /// The most starts of its own that the search for modes may try. By default that falls with the dimension.
    let mostStarts (count: int) (options: PosteriorOptions) : PosteriorOptions =
        Require.atLeast 1 (nameof count) count

        { options with MostStarts = Some count }

    /// Changes the options of the flow steps: `PosteriorOptions.training (FlowOptions.particles 1024)`.
    let training (change: FlowOptions -> FlowOptions) (options: PosteriorOptions) : PosteriorOptions =
        { options with
            Training = options.Training >> change
        }

    /// Where a target on tensors is evaluated, and the flow is trained: "cpu", "cuda" or "cuda:N".
    let device (device: string) (options: PosteriorOptions) : PosteriorOptions =
        FlowOptions.device device FlowOptions.defaults |> ignore<FlowOptions>
        training (FlowOptions.device device) options

    /// The listener gets the stage and the share done: after each iteration of training, and each cycle of the chains.
    let progress (listener: FitProgress -> unit) (options: PosteriorOptions) : PosteriorOptions =
        { options with Progress = listener }

    /// Once the token is cancelled, the fit throws a CancelledException<PosteriorSample>, whose Best is sampled from
    /// the flow or the chains so far.
    let cancelledBy (token: CancellationToken) (options: PosteriorOptions) : PosteriorOptions =
        { options with Token = token }
