/// Estimates sup D in three dimensions and more: L-BFGS ascents from many starts, of which Newton's method finishes the
/// best.
module internal Iklpd.LbfgsSearch

open System

/// The error of D in the first climbs.
let private roughError = 1e-3

/// Rough heights are in doubt by their rounding error, plus this share of the rough error for the pairs left out.
let private omittedShare = 0.03

/// A peak this many doubts above 1 makes exact climbs pointless. Otherwise those within so many of 1 are climbed again.
let private clearlyAbove = 100.0
let private perhapsAbove = 10.0

/// A gain below this share of the last gap is not worth a step.
let private gainShare = 1e-3

/// For how many widths a slope is trusted to go on, in a quick search and in the others.
let private quickHorizon = 0.3
let private wideHorizon = 1.5

/// Climbers count as one within this squared distance per axis, within limits, since distances grow with the dimension.
let private apartPerAxis = 0.05
let private leastApart = 0.1
let private mostApart = 0.7

/// The distance that tells points apart, for ascents that start close to an atom and for peaks that were climbed
/// exactly.
let private closeApart = 0.05
let private exactApart = 1e-3

/// Along a flat ridge, what is left to gain may be this many times the squared slope; this many times is likelier.
let private mostGain = 300.0
let private likelyGain = 20.0

/// Newton's method finishes the climbs only if no peak is this many times the tolerance above 1, and only so many.
/// Each of its steps costs a Hessian over all rows.
let private nearEnd = 10.0
let private mostFinished = 256

/// A squared slope below this share of the accuracy leaves nothing to finish.
let private flatShare = 0.01

/// Near the end the gap must be right to many digits, so the points that may be highest go all the way up. Returns
/// where they end, and the others.
let private finish
    (problem: NpmleProblem)
    (mixture: Mixture)
    (best: float)
    (points: Derivatives[])
    : Derivatives[] * Derivatives[] =
    let accuracy = NewtonAscent.finalAccuracy problem.ExactError

    let isHopeful (at: Derivatives) =
        let squaredSlope = Derivatives.squaredSlope at

        squaredSlope > flatShare * accuracy.Absolute
        && at.Value + mostGain * squaredSlope > best

    if best > 1.0 + nearEnd * problem.Tolerance || problem.IsCancelled then
        [||], points
    else
        // By the likelier gain, or low points on long slopes would displace those that are nearly there.
        let hopeful, others = Array.partition isHopeful points

        let ranked =
            hopeful
            |> Array.sortByDescending (fun at -> at.Value + likelyGain * Derivatives.squaredSlope at)

        NewtonSearch.climb problem accuracy mixture (Array.map _.Point ranked[.. mostFinished - 1]),
        Array.append ranked[mostFinished..] others

/// Rough sums find the peaks. Those near 1 are climbed again by exact ones, unless higher peaks make that pointless.
/// Returns the doubt in their heights too. Some starts are close to an atom, and must not be taken for it.
let private climbTwice
    (problem: NpmleProblem)
    (rough: LbfgsAscent.Accuracy)
    (mixture: Mixture, atoms: Derivatives[])
    (starts: float[][], close: float[][])
    : Derivatives[] * float =
    let climb (accuracy: LbfgsAscent.Accuracy) =
        LbfgsAscent.toPeaks problem accuracy mixture atoms

    let peaks, error = climb rough starts
    let doubt = error + omittedShare * roughError

    if peaks |> Array.exists (fun peak -> peak.Value > 1.0 + clearlyAbove * doubt) then
        Array.append peaks (fst (climb { rough with Apart = closeApart } close)), doubt
    else
        let exact =
            { rough with
                AllowedError = problem.ExactError
                LeastGain = problem.ExactError
                Apart = exactApart
            }

        let near, low =
            peaks
            |> Array.partition (fun at ->
                at.Value + mostGain * Derivatives.squaredSlope at > 1.0 - perhapsAbove * doubt)

        Array.append low (fst (climb exact (Array.append (Array.map _.Point near) close))), 0.0

let run (problem: NpmleProblem) (breadth: Breadth) (findings: Findings) (refined: Refined) : Search =
    let mixture, last, p = refined.Mixture, findings.Search, float problem.Dimension

    let atoms, surrogate =
        match refined.Sparse with
        | Some(surrogate, atoms) -> atoms, lazy surrogate
        | None ->
            let atoms, _ =
                problem.FirstDerivatives(mixture.Cache, mixture.Points, problem.ExactError)

            atoms, lazy (Surrogate.around roughError mixture.Cache (Surrogate.atomsOf atoms mixture.Weights))

    let beside, close =
        if breadth = Wide && not problem.IsCancelled then
            Starts.leastCurvature problem surrogate.Value
        else
            [||], [||]

    let starts =
        Array.append beside (StartPlan.starts problem breadth findings (mixture, atoms))

    let rough: LbfgsAscent.Accuracy =
        {
            AllowedError = roughError
            LeastGain = max problem.ExactError (gainShare * min 1.0 last.Gap.Value)
            Horizon = if breadth = Quick then quickHorizon else wideHorizon
            Apart = Math.Clamp(apartPerAxis * p, leastApart, mostApart)
        }

    let peaks, doubt = climbTwice problem rough (mixture, atoms) (starts, close)

    // The wide search before an exhaustive one has climbed from the atoms themselves.
    let known, unclimbed =
        if breadth = Exhaustive then
            exp last.Gap.Value, [||]
        else
            Vec.largest (Array.map _.Value atoms), atoms

    let finished =
        finish problem mixture (max known (Vec.largest (Array.map _.Value peaks)))

    let sharp =
        if breadth = Exhaustive then
            Coalitions.peaks problem mixture findings.Count
            |> NewtonSearch.climb problem (NewtonAscent.finalAccuracy problem.ExactError) mixture
        else
            [||]

    Array.concat [ fst (finished unclimbed); finished peaks ||> Array.append; sharp ]
    |> Neighbours.localMaxima problem exactApart atoms id
    |> Search.estimate problem doubt known
