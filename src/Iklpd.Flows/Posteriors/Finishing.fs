/// MCMC that finishes the job when no flow is good enough. It runs in rounds. A round refits the Gaussians to the last
/// one's draws; one that comes near its goal is lengthened, and any other counts as warm-up.
module internal Iklpd.Flows.Finishing

open System
open Iklpd

/// The effective sample size that is sought for a mean, for each draw asked for. And the least for any statistic that
/// counts as converged, at which an error is 0.022 sd.
let private effectivePerDraw = 0.7
let private leastEffective = 2000.0

/// The error of an sd that is sought, as a share, with the usual number of draws. With long tails the draws
/// themselves have a larger error, and so many effective ones for each are enough.
let private sdErrorGoal = 0.0125
let private usualDraws = 1e4
let private effectiveForSd = 1.0

/// Evaluations of the target, with the usual number of draws: for convergence, and after a search that has failed.
let private usualBudget = 4e6
let private budgetInDoubt = 4e5

/// For precision beyond convergence: this many over the dimension, and from a usual run of Stan's up to several.
let private precisionWork = 1e7
let private leastForPrecision = 2.5e5
let private mostForPrecision = 6e5

/// A round is at most so many times as long as the last, and is lengthened by this much more than its shortfall.
let private growth = 3.0
let private margin = 1.15

/// The draws of the first round after a refit; and the most refits, for a posterior that is curved or has divergences.
let private firstDraws = 2048
let private mostRefits = 4

/// With this effective share, a refit could gain little.
let private goodEfficiency = 0.5

/// Windows follow at most so many coordinates of so many modes. One that the slices chose has this share of their cuts.
let private mostFollowed = 2
let private leastCutShare = 0.3

/// Up to so many dimensions, they follow any divergences and go deep into the tails. Beyond the second, there are none.
let private fewDimensions = 64
let private mostDimensions = 512

/// Divergences count from this share of the paths. They point to a coordinate if their mean is so many sds and so many
/// of its own errors away from that of all draws.
let private leastDiverging = 3e-3
let private leastShift = 0.5
let private leastErrors = 4.0

let private diverges (run: ChainRun) : bool =
    float run.Tally.Divergences.Count > max 2.0 (leastDiverging * float run.Tally.Accepted.Count)

/// The coordinates in one of whose tails paths diverge, as in the neck of a funnel; the plainest first.
let private suspects (run: ChainRun) : int list =
    let starts = run.Tally.Divergences

    let shift (k: int) =
        let all = WeightedDraws.mean run.Kept (WeightedDraws.column k run.Kept.Positions)
        abs (Seq.averageBy (Array.item k) starts - all.Average) / all.Deviation

    [
        if diverges run then
            for k in 0 .. run.Kept.Positions[0].Length - 1 -> k, shift k
    ]
    |> List.filter (fun (_, size) -> size > max leastShift (leastErrors / sqrt (float starts.Count)))
    |> List.sortByDescending snd
    |> List.map fst

/// Adds Gaussians along the coordinates in which the target is least like one.
let private withWindows (inference: Inference) (run: ChainRun) (adapted: Adaptation) : Adaptation =
    let d, cuts = inference.Lenient.Space.Free, adapted.Cuts

    let isDeep, mode =
        d <= fewDimensions || run.Kernel.IsCareful, inference.Found.Groups.Head.Head

    let wanted =
        [
            for k, count in List.countBy id cuts |> List.sortByDescending snd do
                if float count >= leastCutShare * float cuts.Length then
                    k
            if isDeep then
                yield! suspects run
            if
                cuts.IsEmpty
                && run.Adapted.Windows.IsEmpty
                && run.Tally.Divergences.Count = 0
                && run.Efficiency < goodEfficiency
                && d <= mostDimensions
            then
                yield!
                    [ Profile.leastGaussian mode (Array.concat run.Times) ]
                    |> List.filter (Profile.isPromising inference.Fitter (inference.Stream 11) mode)
        ]

    let windows (k: int) =
        [
            for group in List.truncate mostFollowed inference.Found.Groups ->
                Profile.along inference.Fitter isDeep group.Head k
        ]

    let added =
        wanted
        |> List.except (List.map fst adapted.Windows)
        |> List.truncate (
            if d <= mostDimensions then
                mostFollowed - adapted.Windows.Length
            else
                0
        )

    { adapted with
        Windows = adapted.Windows @ [ for k in added -> k, windows k ]
        IsLocal = adapted.IsLocal || not cuts.IsEmpty || isDeep && diverges run
    }

/// How many times as long the run should be, for the parameters as they are reported.
let private imprecision (inference: Inference) (kept: WeightedDraws) : float =
    let points = inference.Lenient.Constrain kept.Positions

    float inference.Options.Draws
    * Vec.maxOver points[0].Length (fun k ->
        let values = WeightedDraws.column k points
        let mean = WeightedDraws.mean kept values
        let spread = WeightedDraws.spread kept values mean

        max
            (effectivePerDraw / mean.Effective)
            (min (pown (0.5 * spread.StandardError / sdErrorGoal) 2 / usualDraws) (effectiveForSd / spread.Effective)))

let run (inference: Inference) (first: ChainRun) : ChainRun =
    let density, draws, random =
        inference.Lenient, float inference.Options.Draws, inference.Stream 8

    let scale, search =
        max 1.0 (draws / usualDraws), Modes.mixture (List.concat inference.Found.Groups)

    let budget =
        scale
        * (if inference.Found.Misgivings.IsEmpty then
               usualBudget
           else
               budgetInDoubt)

    let forPrecision =
        scale
        * Math.Clamp(precisionWork / float density.Space.Free, leastForPrecision, mostForPrecision)

    let rec go (spent: float) (refits: int) (run: ChainRun) : ChainRun =
        let cost = run.Tally.Evaluations

        let sampler (before: float) =
            ChainCheck.sampler
                inference
                Stage.Finishing
                (fun own -> (before + own) / (before + own + forPrecision))
                (random.Next(12, Int32.MaxValue))

        let room, isSettled = (budget - spent) / cost, run.Mixed.Drifting.IsEmpty

        let forCount, forConvergence =
            draws / float run.Kept.Shares.Length, ChainMixing.shortfall leastEffective run.Kept run.Mixed

        let wanted =
            List.max
                [
                    forConvergence
                    if not isSettled then
                        1.5
                    if cost * margin < forPrecision && forConvergence < forPrecision / cost then
                        min (forPrecision / cost / margin) (imprecision inference run.Kept)
                ]

        let isNew =
            diverges run
            && (not (run.Kernel.IsCareful && run.Adapted.IsLocal)
                || (run.Adapted.Windows.Length < mostFollowed
                    && not (List.except (List.map fst run.Adapted.Windows) (suspects run)).IsEmpty))

        let isCurved =
            max wanted forCount > growth
            && run.Efficiency < goodEfficiency
            && not run.Adapted.Cuts.IsEmpty

        if
            room > 1.0 + growth
            && (refits = 0 || refits < mostRefits && (isNew || isCurved || not isSettled))
        then
            let adapted =
                Adaptation.refit (Array.concat run.Times) run.Adapted
                |> withWindows inference run

            let kernel =
                Adaptation.kernel
                    search
                    (run.Kernel.IsCareful || run.Tally.Divergences.Count > 0)
                    run.Kernel.StepSize
                    adapted

            let length =
                if refits = 0 || isNew then
                    firstDraws
                else
                    int (Math.Clamp(wanted, 1.0, growth) * float (run.Cycles * run.Kept.Chains))

            go (spent + cost) (refits + 1) ((sampler (spent + cost)).Start(adapted, kernel, length, run.Times.Head))
        elif forCount > 1.0 || (wanted > 1.0 && room > margin) then
            go
                spent
                refits
                ((sampler spent).Lengthen(run, max forCount (min room (min (margin * wanted) (1.0 + growth)))))
        else
            run

    go 0.0 0 first

/// What is wrong with the run, from ChainCheck.evidence.
let faults
    (inference: Inference)
    (run: ChainRun)
    (bridges: (LogEvidence * (float[] * float * float)[]) list)
    : string list =
    let best, names = fst bridges.Head, inference.Lenient.Space.FreeNames

    // Importance sampling often falls short, but it is seldom too high.
    let others =
        [
            for bridged, proposed in bridges do
                bridged

                match LogEvidence.ofRatios (proposed |> Array.map (fun (_, _, logRatio) -> logRatio)) with
                | weighed when weighed.LogIntegral > best.LogIntegral -> weighed
                | _ -> ()
        ]

    let isServed (k: int) =
        List.exists (fst >> (=) k) run.Adapted.Windows
        && Vec.largest run.Tally.JumpChances[1..] >= Moves.leastJumpChance

    [
        yield! ChainCheck.mixingFaults leastEffective run
        for other in others |> List.filter (LogEvidence.agree best >> not) |> List.truncate 1 do
            $"The chains may miss some mass: two estimates of the log evidence are \
              {LogEvidence.show best} and {LogEvidence.show other}."
        for k in suspects run |> List.truncate 1 |> List.filter (isServed >> not) do
            $"{run.Tally.Divergences.Count} paths diverged in a tail of {names[k]}, where the chains may miss mass. \
              If that is a funnel, write the model in non-centred form."
    ]
