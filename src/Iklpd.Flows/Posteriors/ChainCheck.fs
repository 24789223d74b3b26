/// The check that does not depend on the flow: chains that move by HMC and by jumps between the modes' Gaussians.
module internal Iklpd.Flows.ChainCheck

open Iklpd

/// Enough for a standard error from the scatter of their means, and to fill a batch.
let private chains = 128

/// The effective sample size sought. Where the draws are nearly independent, the target is nearly Gaussian and has no
/// odd tail to find, so the lesser one does.
let private goal = 2500.0
let private lesserGoal = 1000.0
let private nearlyIndependent = 0.55

/// Evaluations of the target. That is a few times what the flow's training takes.
let private budget = 4e5

/// The flow misses a draw whose density ratio exceeds this: all its proposals have a handful of draws for 1% of such
/// mass.
let private missedRatio = 100.0

/// With more of the mass missed, a long tail can change an sd by several percent.
let private mostMissed = 5e-4

/// With this much missed, of at least so many draws, a longer run would not change the verdict.
let private plainlyMissed = 2e-3
let private leastToFail = 4000

/// With a smaller effective share of its draws, a flow passes its check but chains do better.
let private leastEfficiency = 0.3

/// Above this kurtosis, a thousandth of the mass can hold a tenth of the variance.
let private mostKurtosis = 8.0

/// The share of the jumps that come from the search's own fits.
let private searchShare = 0.25

/// The most draws on each side of a bridge. More would be too correlated to help much.
let private bridgeDraws = 8000

/// The search's components, for what the chains have not yet seen, and the slices.
let private gaussians (inference: Inference) (adapted: Adaptation) : Proposal =
    let found, slices =
        Modes.mixture (List.concat inference.Found.Groups), adapted.OfSlices

    ModeMixture(
        Array.append found.Parts slices.Parts,
        Array.append (Vec.scale searchShare found.Masses) (Vec.scale (1.0 - searchShare) slices.Masses)
    )
        .Proposal

let moves (inference: Inference) (adapted: Adaptation) : Transition list =
    [
        Moves.jump inference.Lenient (gaussians inference adapted)
        Moves.withinParts inference.Lenient adapted.OfSlices
    ]

/// Half start from the flow's draws, if there is a flow, and the others from each mode's components in turn.
let private starts (inference: Inference) (weighed: WeighedFlow option) (random: System.Random) : ChainState[] =
    let ofFlow =
        match weighed with
        | Some flow ->
            WeightedDraws.resample (chains / 2) random flow.Sample
            |> Array.map (Array.get (WeightedDraws.states flow.Sample))
        | None -> [||]

    let groups = Array.ofList inference.Found.Groups

    let points =
        Array.init (chains - ofFlow.Length) (fun j ->
            let group = groups[j % groups.Length] in
            MultiNormal.draw 1.0 random group[j / groups.Length % group.Length].Normal)

    let finite =
        (points, inference.Lenient.Values points)
        ||> Array.map2 (fun point value -> { Position = point; LogTarget = value })
        |> Array.filter (fun state -> state.LogTarget > -infinity)
        |> Array.append ofFlow

    Array.init chains (fun j -> finite[j % finite.Length])

let private logRatiosAt (proposal: Proposal) (draws: WeightedDraws) : float[] =
    Vec.minus draws.LogTargets (proposal.LogDensityAt draws.Positions)

/// The share of the chains' draws that lie where the flow has next to no mass. Its own weights cannot show that.
let missedBy (weighed: WeighedFlow) (draws: WeightedDraws) : float =
    logRatiosAt weighed.Map.Proposal draws
    |> Array.averageBy (fun logRatio ->
        if logRatio - weighed.Integral.LogIntegral > log missedRatio then
            1.0
        else
            0.0)

/// The run ends early once the flow has plainly failed.
let run (inference: Inference) (weighed: WeighedFlow option) : ChainRun =
    let random = inference.Stream 6

    let shortfall (draws: WeightedDraws) (mixing: ChainMixing) =
        match weighed with
        | Some _ when mixing.LeastEffective >= nearlyIndependent * float draws.Shares.Length ->
            ChainMixing.shortfall lesserGoal draws mixing
        | Some flow when
            draws.Shares.Length >= leastToFail
            && (not (Weighing.faults flow).IsEmpty || missedBy flow draws > plainlyMissed)
            ->
            0.0
        | _ -> ChainMixing.shortfall goal draws mixing

    let plan =
        {
            Adapt = Adaptation.refit
            MovesFor = fun adapted _ -> moves inference adapted
            Shortfall = shortfall
            LeastDraws = 1
            Budget = budget
            Spent = fun spent -> inference.Report(Stage.Checking, spent, budget)
            Cancellation = inference.Options.Token
        }

    Sampler.run
        plan
        inference.Lenient.Space
        random
        (starts inference weighed random, Adaptation.ofModes (Modes.mixture inference.Merged), [])

/// The evidence from the chains and the modes' Gaussians alone.
let evidence (inference: Inference) (run: ChainRun) : LogEvidence =
    let proposal, draws =
        gaussians inference run.Adapted, WeightedDraws.thin bridgeDraws run.Kept

    let _, _, logRatios =
        Array.unzip3 (Weighing.propose inference.Lenient proposal (inference.Stream 7) draws.Shares.Length)

    LogEvidence.bridge logRatios draws (logRatiosAt proposal draws)

/// The evidence from the chains and the flow.
let evidenceWith (weighed: WeighedFlow) (run: ChainRun) : LogEvidence =
    let draws = WeightedDraws.thin bridgeDraws run.Kept
    LogEvidence.bridge weighed.LogRatios draws (logRatiosAt weighed.Map.Proposal draws)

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

let evidenceFaults (withFlow: LogEvidence) (without: LogEvidence) : string list =
    [
        if not (LogEvidence.agree withFlow without) then
            $"The log evidence is {LogEvidence.show withFlow} with the flow, but {LogEvidence.show without} without it."
    ]

/// Where the flow's weighted draws and the chains disagree.
let private disagreements (inference: Inference) (weighed: WeighedFlow) (run: ChainRun) : string list =
    let statistics, missed =
        Statistics(inference.Lenient.Space, run.Adapted.OfModes, run.Kept), missedBy weighed run.Kept

    let means (draws: WeightedDraws) =
        statistics.Map(draws, WeightedDraws.mean draws)

    let different =
        [
            for { Title = title; Summary = a }, { Summary = b } in List.zip (means weighed.Sample) (means run.Kept) do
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
        yield! evidenceFaults weighed.Integral (evidence inference run)
    ]

/// What is wrong with a flow. If nothing shows, chains that have not mixed still leave it in doubt.
let faults (inference: Inference) (weighed: WeighedFlow) (run: ChainRun) : string list =
    match Weighing.faults weighed @ disagreements inference weighed run with
    | [] -> mixingFaults lesserGoal run
    | found -> found

/// Why MCMC should finish though the flow has passed. A curved tail that chains seldom reach can hold much of a
/// variance.
let doubts (inference: Inference) (weighed: WeighedFlow) (run: ChainRun) : string list =
    let draws = weighed.Sample

    let isLongTailed (k: int) =
        let values = WeightedDraws.column k draws.Positions

        let squares = WeightedDraws.spread draws values (WeightedDraws.mean draws values)
        let kurtosis = 1.0 + pown squares.Deviation 2
        kurtosis > mostKurtosis

    [
        if weighed.Efficiency < leastEfficiency then
            sprintf "Only %.0f%% of the flow's draws are effective." (100.0 * weighed.Efficiency)
        if not run.Adapted.Cuts.IsEmpty then
            for k in
                List.filter isLongTailed [ 0 .. inference.Lenient.Space.Free - 1 ]
                |> List.truncate 1 do
                $"The posterior is curved, \
                  and {inference.Lenient.Space.FreeNames[k]} has a tail too long for the check."
    ]
