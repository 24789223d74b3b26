/// Early stopping of IKLPD on the NPMLE loss. The iterates grow from a smooth start to an NPMLE that overfits, and
/// held-out rows say how far to go.
module internal Iklpd.Flows.HeldOutStop

open Iklpd

/// The best total of τ is anywhere from ten to thousands, and the held-out likelihood is flat within a factor of three.
let schedule: Schedule = Schedule.geometric 2.0 3.0
let private mostSteps = 12

/// The search ends after so many steps that add less than this to the mean held-out log-likelihood.
let private patience = 2
let private leastGain = 1e-4

let private heldOutShare = 0.2

/// The search takes up to two steps more than the final run, on four fifths of the rows.
let private searchShare = 0.6

/// A run of at most so many steps, which never counts as converged once its monitor is cancelled.
let until (monitor: FitMonitor) (converged: Stop<Flow>) (most: int) (iterates: seq<Iterate<Flow>>) : RunResult<Flow> =
    let goesOn = Stop.convergedWhen (fun _ -> not monitor.Token.IsCancellationRequested)
    Run.until (Stop.cancelled monitor.Token ||| (goesOn &&& converged) ||| Stop.afterSteps most) iterates

/// `iterates` gives a run on some rows by the schedule above, and reports its share of so many steps to a monitor.
let run
    (seed: int)
    (monitor: FitMonitor)
    (iterates: FitMonitor -> string -> int -> Likelihood -> seq<Iterate<Flow>>)
    (likelihood: Likelihood)
    : RunResult<Flow> =
    let kept, heldOut = NpmleLoss.holdOut heldOutShare seed likelihood

    let trial =
        Seq.cache (iterates (monitor.Part(0.0, searchShare)) "choosing the number of steps" mostSteps kept)

    let keepBest (step: int, best: float) (iterate: Iterate<Flow>) : int * float =
        match
            Likelihood.logLikelihood heldOut (FlowPrior.atoms iterate.Measure)
            / heldOut.TotalWeight
        with
        | score when score > best + leastGain -> iterate.Index, score
        | _ -> step, best

    // Item k is the best of the first k steps.
    let bestSteps =
        trial |> Seq.scan keepBest (1, -infinity) |> Seq.map fst |> Seq.cache

    let isPast =
        Stop.convergedWhen (fun iterate -> iterate.Index >= Seq.item iterate.Index bestSteps + patience)

    let search = until monitor isPast mostSteps trial

    if search.Reason.IsCancelled then
        search
    else
        let steps = Seq.item search.Last.Index bestSteps

        iterates (monitor.Part(searchShare, 1.0)) "training" steps likelihood
        |> until monitor (Stop.convergedWhen (fun iterate -> search.Converged && iterate.Index >= steps)) steps
