/// Early stopping of IKLPD on the NPMLE loss. The iterates grow from a smooth start to an NPMLE that overfits, and
/// held-out rows say how far to go.
module internal Iklpd.Flows.HeldOutStop

open System.Threading
open Iklpd

/// The best total of τ is anywhere from ten to thousands, and the held-out likelihood is flat within a factor of three.
let schedule: Schedule = Schedule.geometric 2.0 3.0
let private mostSteps = 12

/// The search ends after so many steps that add less than this to the mean held-out log-likelihood.
let private patience = 2
let private leastGain = 1e-4

/// The step with the best held-out likelihood so far, that likelihood, and the last flow.
[<NoComparison>]
type private Best =
    {
        Step: int
        Score: float
        Last: Flow option
    }

/// The rows to fit on, and those held out.
let private split (seed: int) (likelihood: Likelihood) : Likelihood * Likelihood =
    likelihood.Rows.RequireUsable()
    let weights = likelihood.Rows.GivenWeights

    let parts (fold: float[]) =
        likelihood.With(likelihood.Rows.WithWeights(HeldOut.rest weights fold)),
        likelihood.With(likelihood.Rows.WithWeights fold)

    HeldOut.split (Seed.stream seed -4) weights
    |> Seq.map parts
    |> Seq.tryFind (fun (kept, heldOut) -> kept.TotalWeight > 0.0 && heldOut.TotalWeight > 0.0)
    |> Option.defaultWith (fun () -> Require.reject (nameof likelihood) "It has too few usable rows to hold some out.")

/// `iterates` gives a run on some rows, by the schedule above.
let run
    (seed: int)
    (token: CancellationToken)
    (iterates: Likelihood -> seq<Iterate<Flow>>)
    (likelihood: Likelihood)
    : RunResult<Flow> =
    let kept, heldOut = split seed likelihood

    let update (best: Best) (iterate: Iterate<Flow>) : Best =
        match
            Likelihood.logLikelihood heldOut (FlowPrior.atoms iterate.Measure)
            / heldOut.TotalWeight
        with
        | score when score > best.Score + leastGain ->
            {
                Step = iterate.Index
                Score = score
                Last = Some iterate.Measure
            }
        | _ ->
            { best with
                Last = Some iterate.Measure
            }

    let isPast =
        Stop.custom "past the best" (fun iterate -> iterate.Index >= iterate.Measure.Step + patience)

    let search =
        Run.scan
            update
            {
                Step = 1
                Score = -infinity
                Last = None
            }
            (iterates kept)
        |> Run.until (Stop.cancelled token ||| isPast ||| Stop.afterSteps mostSteps)

    match search.Measure.Last with
    | Some flow when search.Reason.IsCancelled -> RunResult(search.Last.WithMeasure flow, search.Reason, search.Reports)
    | _ ->
        let final =
            iterates likelihood
            |> Run.until (Stop.cancelled token ||| Stop.afterSteps search.Measure.Step)

        if search.Reason.IsRule && not final.Reason.IsCancelled then
            RunResult(final.Last, StopReason.Converged, final.Reports)
        else
            final
