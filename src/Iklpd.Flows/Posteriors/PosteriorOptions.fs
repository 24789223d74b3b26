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
            Device: string
            Starts: float[] list
            MostStarts: int option
            /// With it, a flow is always trained.
            Training: (FlowOptions -> FlowOptions) option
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
            Device = "cpu"
            Starts = []
            MostStarts = None
            Training = None
            Progress = ignore
            Token = CancellationToken.None
        }

    let draws (draws: int) (options: PosteriorOptions) : PosteriorOptions =
        Require.atLeast 1 (nameof draws) draws
        { options with Draws = draws }

    /// Has a flow of this architecture trained, whether or not the fit needs one.
    let architecture (architecture: Architecture) (options: PosteriorOptions) : PosteriorOptions =
        if architecture.IsMixture then
            Require.reject
                (nameof architecture)
                "The chains of a posterior need coupling blocks. For a mixture, use FlowStep.retrain."

        { options with
            Architecture = Some architecture
            Training = Some(defaultArg options.Training id)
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

    /// Has a flow trained, whether or not the fit needs one, with these changes to the options of its steps:
    /// `PosteriorOptions.training (FlowOptions.particles 1024)`, or `PosteriorOptions.training id`.
    let training (change: FlowOptions -> FlowOptions) (options: PosteriorOptions) : PosteriorOptions =
        { options with
            Training = Some(defaultArg options.Training id >> change)
        }

    /// Where a target on tensors is evaluated, and the flow is trained: "cpu", "cuda" or "cuda:N".
    let device (device: string) (options: PosteriorOptions) : PosteriorOptions =
        { options with
            Device = (FlowOptions.device device FlowOptions.defaults).Device
        }

    /// The listener gets the stage and the share done: after each step, each iteration of training, and every few
    /// cycles of the chains.
    let progress (listener: FitProgress -> unit) (options: PosteriorOptions) : PosteriorOptions =
        { options with Progress = listener }

    /// Once the token is cancelled, the fit throws a CancelledException<PosteriorSample>, whose Best is sampled from
    /// the flow or the chains so far.
    let cancelledBy (token: CancellationToken) (options: PosteriorOptions) : PosteriorOptions =
        { options with Token = token }
