/// Takes many points up to their peaks at once, by damped Newton steps within a trust region. The function that they
/// climb is log D or D − 1, whose level at a peak is the gap that this peak shows.
module internal Iklpd.NewtonAscent

/// How exactly peaks are located.
type Accuracy =
    {
        /// A point stops once its predicted gain is below this share of its level.
        Relative: float
        /// Or below this.
        Absolute: float
        /// Of two points within this squared distance in widths, the lower is dropped.
        Apart: float
    }

/// For a gap that is reported: ten digits, down to the given error, with the halves of a splitting atom kept apart.
let finalAccuracy (error: float) : Accuracy =
    {
        Relative = 1e-10
        Absolute = error
        Apart = 3e-3
    }

let private mostSteps = 50

/// Keeps the gain that is predicted for a start finite along a flat direction.
let private ridgeForGain = 1e-3

/// The first ridge is small for a point whose Newton gain is below this, and otherwise gives a cautious step.
let private nearPeak = 1e-4
let private smallRidge = 0.002
let private cautiousRidge = 0.2

/// The ridge falls by this factor after a step that rose, and grows by it, to at least the restart, after one that
/// fell.
let private ridgeFactor = 10.0
let private restartRidge = 0.01

/// A point whose steps fail even with this ridge is at its peak to within rounding.
let private mostRidge = 1e4

/// Only with less ridge is a small gain believed. More would hide a very flat direction, where an atom is about to
/// split.
let private trustedRidge = 1e-4

/// A smaller gain is rounding.
let private leastGain = 1e-13

/// A peak below level 0 is of no use, so it is left once the gain would close less than this share of the distance.
let private hopelessShare = 0.2

/// A start whose gain is within this factor of the absolute accuracy, at a level within the band, is an atom at rest.
let private restingFactor = 10.0
let private restingBand = 0.5

/// Below this level, about log 1e-100, the derivatives have underflowed.
let private lowestLevel = -230.0

type private Climber =
    {
        At: Derivatives
        Ridge: float
        IsDone: bool
    }

type private Proposal =
    {
        Point: float[]
        Ridge: float
        Gain: float
    }

/// No step is longer than √(p + 1) widths.
let private propose (problem: Problem) (ridge: float) (at: Derivatives) : Proposal =
    let p = problem.Dimension

    let step, used =
        match Derivatives.factorConcave ridge at with
        | Some(factor, used) -> Triangular.solve factor at.Gradient, used
        | None -> Array.zeroCreate p, ridge

    let share =
        min 1.0 (sqrt (float (p + 1) / Derivatives.squaredLength at (fun k -> step[k])))

    {
        Point = problem.Move at.Point (fun k -> share * step[k])
        Ridge = used
        Gain = 0.5 * Vec.dot step at.Gradient
    }

let private update (accuracy: Accuracy) (climber: Climber) (proposal: Proposal) (found: Derivatives) : Climber =
    let level = climber.At.Value

    let enough =
        max
            accuracy.Absolute
            (if level < 0.0 then
                 -hopelessShare * level
             else
                 accuracy.Relative * level)

    let isDone =
        not (proposal.Gain > leastGain)
        || (proposal.Ridge < trustedRidge && proposal.Gain < enough)

    if found.Value > level then
        {
            At = found
            Ridge = proposal.Ridge / ridgeFactor
            IsDone = isDone
        }
    else
        { climber with
            Ridge = max restartRidge (ridgeFactor * proposal.Ridge)
            IsDone = isDone || proposal.Ridge > mostRidge
        }

let private setOut (problem: Problem) (accuracy: Accuracy) (at: Derivatives) : Climber =
    let gain = (propose problem ridgeForGain at).Gain

    {
        At = at
        Ridge = if gain < nearPeak then smallRidge else cautiousRidge
        IsDone =
            at.Value < lowestLevel
            || (gain < restingFactor * accuracy.Absolute && abs at.Value < restingBand)
    }

/// The distinct peaks that the starts lead to.
let toPeaks
    (problem: Problem)
    (accuracy: Accuracy)
    (evaluate: float[][] -> Derivatives[])
    (starts: float[][])
    : Derivatives[] =
    let rec loop (climbers: Climber[]) (left: int) : Derivatives[] =
        match climbers |> Array.partition _.IsDone with
        | finished, active when active.Length > 0 && left > 0 && not problem.IsCancelled ->
            let proposals = active |> Array.map (fun own -> propose problem own.Ridge own.At)

            let moved =
                Array.map3 (update accuracy) active proposals (evaluate (Array.map _.Point proposals))

            loop
                (Array.append finished moved
                 |> Neighbours.localMaxima problem accuracy.Apart [||] _.At)
                (left - 1)
        | _ -> climbers |> Array.map _.At

    loop (evaluate starts |> Array.map (setOut problem accuracy)) mostSteps
