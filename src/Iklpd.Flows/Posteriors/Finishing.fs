/// MCMC that finishes the job when the flow alone is not good enough. It keeps the target whatever the flow is like.
module internal Iklpd.Flows.Finishing

open Iklpd

/// In few dimensions a batch costs little more than one point, so there are many chains, and each is short.
let private fewDimensions = 32
let private manyChains = 256
let private fewChains = 128

/// The effective sample size that is sought for a mean, for each draw asked for. And the least for any statistic that
/// counts as converged, at which an error is 0.022 sd.
let private effectivePerDraw = 0.8
let private leastEffective = 2000.0

/// Chains whose draws are worth less than this share also take costly paths of short steps.
let private slowMixing = 0.35

/// The error of an sd that is sought, as a share, with the usual number of draws. With long tails the draws
/// themselves have a larger error, and so many effective ones for each are enough.
let private sdErrorGoal = 0.0125
let private usualDraws = 1e4
let private effectiveForSd = 1.5

/// Heavy tails never reach these goals, so they make a run at most so many times as long as other statistics need.
let private mostForPrecision = 4.0

/// Evaluations of the target, with the usual number of draws. That is several times a usual run of Stan. After a search
/// that has failed, no length of run gives convergence.
let private usualBudget = 4e6
let private budgetInDoubt = 4e5

/// With a larger error, two estimates of the evidence would agree on anything.
let private mostEvidenceError = 0.5

/// The coordinates that are profiled: at most so many, each with this share of the slices' cuts.
let private mostProfiled = 2
let private leastCutShare = 0.3

/// With more modes or dimensions, the profiles' Gaussians would cost more than they save.
let private mostProfiledModes = 2
let private mostProfiledDimensions = 256

/// Gaussians along the coordinates in which the target is least like one: those along which the slices were cut, or
/// else the slowest if it is slow.
let private profiles (inference: Inference) (check: ChainRun) (adapted: Adaptation) : MultiNormal[] =
    let coordinates =
        match adapted.Cuts, check.Mixed.SlowestCoordinate with
        | [], (k, effective) ->
            [
                if effective < slowMixing * float check.Kept.Shares.Length then
                    k
            ]
        | cuts, _ ->
            [
                for k, count in
                    cuts
                    |> List.countBy id
                    |> List.sortByDescending snd
                    |> List.truncate mostProfiled do
                    if float count >= leastCutShare * float cuts.Length then
                        k
            ]

    [|
        if inference.Lenient.Space.Free <= mostProfiledDimensions then
            for group, k in List.allPairs (List.truncate mostProfiledModes inference.Found.Groups) coordinates do
                yield! Profile.along inference.Fitter group.Head k
    |]

let run (inference: Inference) (flow: Proposal) (check: ChainRun) : ChainRun =
    let density, draws = inference.Lenient, float inference.Options.Draws

    let budget =
        (if inference.Found.Misgivings.IsEmpty then
             usualBudget
         else
             budgetInDoubt)
        * max 1.0 (draws / usualDraws)

    let moves (adapted: Adaptation) (leastShare: float) =
        [
            yield! ChainCheck.moves inference adapted
            Moves.jump density flow
            if leastShare < slowMixing then
                Moves.carefully density adapted.OfModes
        ]

    // Convergence goes by statistics that always have moments, and precision by the parameters as they are reported.
    let shortfall (kept: WeightedDraws) (mixing: ChainMixing) =
        let points = density.Constrain kept.Positions

        let ofEntry (k: int) =
            let values = WeightedDraws.column k points
            let mean = WeightedDraws.mean kept values
            let spread = WeightedDraws.spread kept values mean

            let ofSd =
                min (pown (0.5 * spread.StandardError / sdErrorGoal) 2 / usualDraws) (effectiveForSd / spread.Effective)

            draws * max (effectivePerDraw / mean.Effective) ofSd

        let longest =
            mostForPrecision * ChainMixing.shortfall (effectivePerDraw * draws) kept mixing

        max
            (ChainMixing.shortfall leastEffective kept mixing)
            (min longest (Vec.largest (Array.init density.Space.Dimension ofEntry)))

    let random = inference.Stream 8

    let first = Adaptation.refit check.Kept check.Adapted
    let profiled = profiles inference check first

    let withProfiles (adapted: Adaptation) =
        if profiled.Length = 0 then
            adapted
        else
            { adapted with
                OfSlices = Profile.weighted density random (Array.append adapted.OfSlices.Parts profiled)
            }

    let plan =
        {
            Adapt = fun kept -> Adaptation.refit kept >> withProfiles
            MovesFor = moves
            Shortfall = shortfall
            LeastDraws = inference.Options.Draws
            Budget = budget
            Spent = fun spent -> inference.Report(Stage.Finishing, spent, budget)
            Cancellation = inference.Options.Token
        }

    let states =
        Sampler.branches
            (if density.Space.Free <= fewDimensions then
                 manyChains
             else
                 fewChains)
            check.Kept

    Sampler.run plan density.Space random (states, withProfiles first, check.StepSizes)

/// The more precise of the two estimates of the evidence, and what is wrong with the run.
let judge (inference: Inference) (weighed: WeighedFlow) (run: ChainRun) : LogEvidence * string list =
    let withFlow, without =
        ChainCheck.evidenceWith weighed run, ChainCheck.evidence inference run

    let best = List.minBy _.LogError [ withFlow; without ]

    best,
    [
        yield! ChainCheck.mixingFaults leastEffective run
        yield! ChainCheck.evidenceFaults withFlow without
        if not (best.LogError <= mostEvidenceError) then
            $"The log evidence is too uncertain to check the chains by: {LogEvidence.show best}."
    ]
