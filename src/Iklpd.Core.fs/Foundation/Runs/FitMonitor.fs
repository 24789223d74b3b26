namespace Iklpd

open System
open System.Threading

/// How far a fit has come.
type FitProgress =
    {
        /// What the fit is doing, in a few words.
        Stage: string
        /// An estimate of the share of the work that is done. It never falls, and is 1 only in the last report.
        Share: float
    }

/// A fit was cancelled, and had a result to keep. That result says that it did not converge.
[<Sealed>]
type CancelledException<'Result>(best: 'Result, token: CancellationToken) =
    inherit OperationCanceledException("The fit was cancelled. Best holds its best result so far.", token)

    member _.Best: 'Result = best

/// A fit's link to its caller: the token that cancels it, and the listener to its progress. Reports reach the listener
/// one at a time and with a share that never falls, whichever threads make them.
[<Sealed>]
type FitMonitor private (token: CancellationToken, send: FitProgress -> unit, from: float, until: float) =
    /// Only Finish reports a share of 1.
    static let mostUnfinished = 0.99

    new(token: CancellationToken, listener: FitProgress -> unit) =
        let reached = ref 0.0

        let send (progress: FitProgress) =
            lock reached (fun () ->
                reached.Value <- max reached.Value progress.Share
                listener { progress with Share = reached.Value })

        FitMonitor(token, send, 0.0, mostUnfinished)

    member _.Token: CancellationToken = token

    /// Says what the fit is doing, and what share of this monitor's part of the work is done.
    member _.Report(stage: string, share: float) : unit =
        let within = if share > 0.0 then min share 1.0 else 0.0

        send
            {
                Stage = stage
                Share = from + within * (until - from)
            }

    /// The monitor of a part of the work, which lies between two shares of this one's.
    member _.Part(first: float, last: float) : FitMonitor =
        FitMonitor(token, send, from + first * (until - from), from + last * (until - from))

    /// The last report of a fit that was not cancelled.
    member _.Finish() : unit = send { Stage = "done"; Share = 1.0 }
