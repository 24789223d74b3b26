/// The check of a flow that does not depend on it: chains that move by NUTS and by jumps between the modes' Gaussians.
module internal Iklpd.Flows.ChainCheck

open Iklpd

/// The draws of the first round. Their effective share shows how much more is needed.
let private firstDraws = 1024

/// The effective sample size sought. Where the draws are nearly independent, the target is nearly Gaussian and has no
/// odd tail to find, so the lesser one does. The first round grows at most so many times.
let private goal = 2500.0
let private lesserGoal = 1000.0
let private nearlyIndependent = 0.55
let private mostGrowth = 16.0

/// The flow misses a draw whose density ratio exceeds this: all its proposals have a handful of draws for 1% of such
/// mass.
let private missedRatio = 100.0

/// With more of the mass missed, a long tail can change an sd by several percent.
let private mostMissed = 5e-4

/// Above this kurtosis, a thousandth of the mass can hold a tenth of the variance.
let private mostKurtosis = 8.0

/// The draws that are kept for a summary, times the dimension, and at most; unless more are asked for.
let private keptEntries = 500_000
let private mostKept = 32_000

/// The most draws on each side of a bridge: for a reported evidence in few dimensions, and otherwise. More would be too
/// correlated to help much.
let private bridgeDraws = 8000
let private fewBridgeDraws = 2000
let private fewDimensions = 32

/// `share` makes the stage's share from a round's evaluations.
let sampler (inference: Inference) (stage: Stage) (share: float -> float) (stream: int) : Sampler =
    Sampler(
        inference.Lenient,
        inference.Stream stream,
        max inference.Options.Draws (System.Math.Clamp(keptEntries / inference.Lenient.Space.Free, 4000, mostKept)),
        fun spent times ->
            inference.Tracker.Draws <-
                Some(fun () ->
                    WeightedDraws.ofChains times.Head.Length (Array.concat (Array.transpose (List.rev times))))

            inference.Tracker.Report(stage, share spent)
    )

/// The first round, of so many chains from the particles.
let start (inference: Inference) (chains: int) (tempered: Tempering.Population) : ChainRun =
    let states =
        Array.init chains (fun j -> tempered.Particles[j * tempered.Particles.Length / chains])

    (sampler inference Stage.Checking (fun _ -> 0.0) 6)
        .Start(Adaptation.ofModes (Modes.mixture inference.Merged), tempered.Kernel, firstDraws, states)

/// The round, long enough to judge a flow by.
let lengthen (inference: Inference) (first: ChainRun) : ChainRun =
    let chains =
        sampler inference Stage.Checking (fun spent -> spent / (mostGrowth * first.Tally.Evaluations)) 10

    let rec grow (run: ChainRun) : ChainRun =
        let shortfall =
            ChainMixing.shortfall
                (if run.Efficiency >= nearlyIndependent then
                     lesserGoal
                 else
                     goal)
                run.Kept
                run.Mixed

        let room = mostGrowth * float first.Cycles / float run.Cycles

        if shortfall > 1.0 && room > 1.0 then
            grow (chains.Lengthen(run, min room (1.15 * shortfall)))
        else
            run

    grow first

let private logRatiosAt (proposal: Proposal) (draws: WeightedDraws) : float[] =
    Vec.minus draws.LogTargets (proposal.LogDensityAt draws.Positions)

/// For each of the chains' proposals: the evidence from both, and its draws, each with log π and log(π/q). The most
/// precise comes first.
let evidence
    (inference: Inference)
    (isReported: bool)
    (run: ChainRun)
    : (LogEvidence * (float[] * float * float)[]) list =
    let draws =
        WeightedDraws.thin
            (if
                 isReported
                 && not inference.IsCostly
                 && inference.Lenient.Space.Free <= fewDimensions
             then
                 bridgeDraws
             else
                 fewBridgeDraws)
            run.Kept

    [
        for proposal, _ in run.Kernel.Jumps do
            let proposed =
                Weighing.propose inference.Lenient proposal (inference.Stream 7) draws.Shares.Length

            LogEvidence.bridge
                (proposed |> Array.map (fun (_, _, logRatio) -> logRatio))
                draws
                (logRatiosAt proposal draws),
            proposed
    ]
    |> List.sortBy (fst >> _.LogError)

/// At most three names, and how many more.
let someOf (names: string list) : string =
    String.concat ", " (List.truncate 3 names)
    + (if names.Length > 3 then
           $" and {names.Length - 3} more"
       else
           "")

/// What keeps chains from counting as mixed, with this effective sample size.
let mixingFaults (least: float) (run: ChainRun) : string list =
    [
        if ChainMixing.shortfall least run.Kept run.Mixed > 1.0 then
            sprintf
                "The chains mix too slowly in %s: their %d draws are worth only %.0f. Try another parametrisation."
                run.Mixed.Slowest
                run.Kept.Shares.Length
                run.Mixed.LeastEffective
        if not run.Mixed.Drifting.IsEmpty then
            $"The chains are still drifting in {someOf run.Mixed.Drifting}."
    ]

/// Where the flow's weighted draws and the chains disagree.
let private disagreements (inference: Inference) (weighed: WeighedFlow) (run: ChainRun) : string list =
    let statistics, bridged =
        Statistics(inference.Lenient.Space, run.Adapted.OfModes, run.Kept), fst (evidence inference false run).Head

    let means (draws: WeightedDraws) =
        statistics.Map(draws, WeightedDraws.mean draws)

    // The flow's own weights cannot show where it has next to no mass.
    let missed =
        logRatiosAt weighed.Proposal run.Kept
        |> Array.averageBy (fun logRatio ->
            if logRatio - weighed.Integral.LogIntegral > log missedRatio then
                1.0
            else
                0.0)

    let different =
        [
            for (title, a), (_, b) in List.zip (means weighed.Sample) (means run.Kept) do
                if
                    statistics.IsReal(a.Average - b.Average, Special.hypot a.StandardError b.StandardError, b.Deviation)
                then
                    title
        ]

    [
        if missed > mostMissed then
            sprintf "The flow has next to no mass where %.2g%% of the chains' draws lie." (100.0 * missed)
        if not different.IsEmpty then
            $"The flow and the chains disagree on {someOf (List.distinct different)}."
        if not (LogEvidence.agree weighed.Integral bridged) then
            $"The log evidence is {LogEvidence.show weighed.Integral} with the flow, \
              but {LogEvidence.show bridged} without it."
    ]

/// What is wrong with a flow. If nothing shows, chains that have not mixed still leave it in doubt.
let faults (inference: Inference) (weighed: WeighedFlow) (run: ChainRun) : string list =
    match Weighing.faults weighed @ disagreements inference weighed run with
    | [] -> mixingFaults lesserGoal run
    | found -> found

/// Why MCMC should finish, even if the flow passed. A tail that chains seldom reach can hold much of a variance.
let doubts (inference: Inference) (weighed: WeighedFlow) : string list =
    let draws, space = weighed.Sample, inference.Lenient.Space

    let isLongTailed (k: int) =
        let values = WeightedDraws.column k draws.Positions

        1.0
        + pown (WeightedDraws.spread draws values (WeightedDraws.mean draws values)).Deviation 2
            >
            mostKurtosis

    Weighing.doubts weighed
    @ [
        for k in Option.toList (List.tryFind isLongTailed [ 0 .. space.Free - 1 ]) do
            if space.Free > 1 then
                $"{space.FreeNames[k]} has a tail too long for the check."
    ]
