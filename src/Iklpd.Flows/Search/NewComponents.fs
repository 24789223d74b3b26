/// Which of a round's starts and summits are worth a Gaussian fit. Components are listed heaviest first.
module internal Iklpd.Flows.NewComponents

open System
open Iklpd

/// A component is kept if its log mass is within this of the largest. An ELBO may fall short by several units.
let private logMassCutoff = 10.0

/// A fit can stall in the neck of a funnel. So one from an ascent without a maximum shows a mode only if its log mass
/// is within this of the largest.
let private logMassOfTwin = 1.5

/// A summit is passed over if it would not matter even with sds this many times the best fit's.
let private widestSummit = 30.0

/// Fits in one round: from maxima, from the highest of the other summits, and from points that only look like a mode.
let private mostOfMaxima = 256
let private mostUnfinished = 1
let private mostAlike = 16

/// In more dimensions a fit is costly, so a chain first leaves a point that is no maximum, for so many rounds of
/// so many cycles. If it comes to a known component, there is nothing to fit.
let private fewDimensions = 32
let private scoutRounds = 12
let private scoutCycles = 3

/// The steps of each.
let private mostSteps = 12

/// The last kind ends after so many fits that found nothing new.
let private mostInVain = 2

/// Such a point lies this many times as far from each component as its typical draws. It is judged, and its fit starts,
/// with this share of the best component's sds.
let private farAway = 3.0
let private narrowing = 0.5

let private least (known: ModeComponent list) : float = known.Head.LogMass - logMassCutoff

let private isFar (known: ModeComponent list) (point: float[]) : bool =
    known
    |> List.forall (fun part -> MultiNormal.squaredDistance part.Normal point > farAway * farAway * float point.Length)

let private mayBeNew (density: FreeDensity) (random: Random) (known: ModeComponent list) (point: float[]) : bool =
    let rec staysFar (kernel: Kernel) (state: ChainState) (left: int) : bool =
        let tally = Tally kernel

        let next =
            (Moves.run density kernel tally random scoutCycles [| state |] |> Array.last)[0]

        isFar known next.Position
        && (left = 1 || staysFar (Moves.withTunedStep tally kernel) next (left - 1))

    point.Length <= fewDimensions
    || staysFar
        { Moves.kernel (ModeMixture([| known.Head.Normal |], [| 1.0 |])) 1.0 with
            Jumps = []
        }
        {
            Position = point
            LogTarget = Array.head (density.Values [| point |])
            Gradient = [||]
        }
        scoutRounds

/// None if the fit fails or adds nothing.
let private adding (known: ModeComponent list) (attempt: unit -> ModeComponent option) : ModeComponent list option =
    try
        attempt ()
        |> Option.filter (fun fit ->
            fit.LogMass >= least known
            && not (known |> List.exists (fun other -> ComponentFitter.Repeats other fit)))
        |> Option.map (fun fit ->
            fit :: List.filter (ComponentFitter.Repeats fit >> not) known
            |> List.sortByDescending _.LogMass)
    with error when FreeDensity.IsOfTarget error ->
        None

/// Fits from the Laplace approximations of the summits that are new and may matter.
let private atSummits
    (fitter: ComponentFitter)
    (random: Random)
    (most: int)
    (summits: Summit[])
    (before: ModeComponent list)
    : ModeComponent list =
    let units, d = before.Head.Normal, float fitter.Density.Space.Free

    // A component explains a summit within an sd of its centre that is about as high as itself.
    let explains (summit: Summit) (part: ModeComponent) =
        abs (MultiNormal.logMassAt part.Normal summit.Height - part.LogMass) < 1.0
        && MultiNormal.squaredDistance part.Normal summit.Peak < 1.0

    let add (known: ModeComponent list, left: int) (summit: Summit) =
        let isSettled (fit: ModeComponent) =
            summit.IsStationary
            || (fit.IsSettled && fit.LogMass > known.Head.LogMass - logMassOfTwin)

        let attempt () =
            (if summit.IsStationary || mayBeNew fitter.Density random known summit.Peak then
                 fitter.Laplace(units, summit)
             else
                 None)
            |> Option.filter (fun laplace -> laplace.LogMass > least known)
            |> Option.bind (fun laplace -> fitter.Fit(mostSteps, known, least known, laplace.Normal))
            |> Option.map (fun fit -> { fit with IsSettled = isSettled fit })

        if
            left = 0
            || MultiNormal.logMassAt units summit.Height + d * log widestSummit < least known
            || List.exists (explains summit) known
        then
            known, left
        else
            defaultArg (adding known attempt) known, left - 1

    fst (Array.fold add (before, most) summits)

/// A mode with a kink, a jump or a funnel has no smooth maximum. It shows as a far point around which the density is
/// about as high as around the best component.
let private alike
    (fitter: ComponentFitter)
    (random: Random)
    (points: float[][])
    (before: ModeComponent list)
    : ModeComponent list =
    let d = float fitter.Density.Space.Free

    let around (point: float[]) =
        MultiNormal.create point (Vec.scale narrowing before.Head.Normal.Cholesky)

    let far = Array.filter (isFar before) points

    let heights =
        far
        |> Array.map (fun point ->
            MultiNormal.draw
                narrowing
                random
                { before.Head.Normal with
                    Location = point
                })
        |> fitter.Density.Values

    // A start is itself off its mode's centre, which lowers the height by about 1 for each dimension.
    let add (known: ModeComponent list, left: int, inVain: int) (point: float[], height: float) =
        if
            left > 0
            && inVain < mostInVain
            && MultiNormal.logMassAt before.Head.Normal (height + d) > least known
            && isFar known point
        then
            match
                adding known (fun () ->
                    if mayBeNew fitter.Density random known point then
                        fitter.Fit(mostSteps, known, least known, around point)
                    else
                        None)
            with
            | Some more -> more, left - 1, inVain
            | None -> known, left, inVain + 1
        else
            known, left, inVain

    let known, _, _ =
        Array.zip far heights
        |> Array.sortByDescending snd
        |> Array.fold add (before, mostAlike, 0)

    known

/// The known components with the new ones, from distinct summits that are given highest first.
let find
    (fitter: ComponentFitter)
    (random: Random)
    (starts: float[][])
    (summits: Summit[])
    (known: ModeComponent list)
    : ModeComponent list =
    let maxima, unfinished = summits |> Array.partition _.IsStationary

    let all =
        known
        |> atSummits fitter random mostOfMaxima maxima
        |> atSummits fitter random mostUnfinished unfinished
        |> alike fitter random (Array.append (Array.map _.Peak unfinished) starts)

    all |> List.filter (fun part -> part.LogMass >= least all)
