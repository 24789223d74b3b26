/// The laws that a class of priors must obey.
[<AutoOpen>]
module Iklpd.PriorCheck

open System
open System.Threading

/// The law of weights repeats the rows above the median this many times.
let private repeats = 5

/// Weighted and repeated rows get different folds, so their fits' log-likelihoods may differ by a little, and by this
/// much for each row. A class that ignores weights loses several times as much.
let private foldNoise = 4.0
let private foldNoisePerRow = 0.02

let private unless (holds: bool) (law: string) (left: float) (right: float) : Counterexample option =
    if holds then
        None
    else
        Some(Counterexample(law, [||], left, right))

let private logLikelihood (data: Dataset) (prior: Prior) : float =
    Prior.posteriors prior data
    |> Seq.map _.LogMarginal
    |> Array.ofSeq
    |> Vec.dot (Dataset.weights data)

/// A class's laws on some usable rows.
type private Laws(seed: int, data: Dataset, priors: ClassParts) =
    let table = data.Likelihood.Rows
    let weights, best = table.Reader.Weights, table.Observations.BestPoints[0]
    let median = Weighted.Sorted(best, weights).Quantile 0.5

    let fitWith (nullValue: float option) (monitor: FitMonitor) (rows: Dataset) : Prior =
        (priors.Fit (FitContext(nullValue, seed, table.Threads, monitor)) (FitRows(rows, seed))).Prior

    let unwatched = FitMonitor(CancellationToken.None, ignore<FitProgress>)
    let fit: Dataset -> Prior = fitWith None unwatched
    let first = lazy (logLikelihood data (fit data))

    member _.SuitsRows() : Counterexample option =
        try
            unless (Double.IsFinite first.Value) "the log-likelihood of the fitted rows > −∞" first.Value -infinity
        with :? ArgumentException as refusal ->
            unless false $"the class gives a prior for the rows. {refusal.Message}" nan nan

    member _.Repeats() : Counterexample option =
        let second = logLikelihood data (fit data)
        unless (second = first.Value) "two fits with the same seed have the same log-likelihood" first.Value second

    member _.WeighsRows() : Counterexample option =
        let times = best |> Array.map (fun at -> if at > median then repeats else 1)

        let copies =
            times |> Array.mapi (fun i count -> Array.create count i) |> Array.concat

        let weighted =
            Excerpt.ofDataset data (Subset.ofWeights (Array.map2 (float >> (*)) times weights))

        let repeated =
            Excerpt.ofDataset
                data
                {
                    Numbers = copies
                    Weights = Vec.pick copies weights
                }

        let left, right =
            logLikelihood weighted (fit weighted), logLikelihood weighted (fit repeated)

        unless
            (abs (left - right)
             <= foldNoise + foldNoisePerRow * weighted.Likelihood.TotalWeight)
            "the log-likelihood of a fit to rows with weights = that of a fit to as many copies of them"
            left
            right

    member _.HonoursNull() : Counterexample option =
        let domain = data.Likelihood.Domain

        if
            data.Likelihood.Family.IsDiscrete
            || not (Domain.contains (Array.create domain.Dimension median) domain)
        then
            None
        else
            let mass = Prior.massAt 0 median (fitWith (Some median) unwatched data)
            unless (mass > 0.0) $"with a null at {Require.show median}, the prior's mass there > 0" mass 0.0

    member _.Cancels() : Counterexample option =
        use source = new CancellationTokenSource()

        try
            fitWith None (FitMonitor(source.Token, fun _ -> source.Cancel())) data
            |> ignore<Prior>

            unless false "a fit that is cancelled as it begins throws, as FitContext.Report does" nan nan
        with :? OperationCanceledException ->
            None

[<RequireQualifiedAccess>]
module Check =
    /// Fits a class to the rows a few times, and gives the first law that fails. The prior must have the rows'
    /// dimension and domain, and give each row a positive density. Equal seeds must give equal fits, and weights must
    /// act as frequencies. A null must get a point mass, and a cancelled fit must throw. A few hundred rows are enough.
    let priorClass (seed: int) (data: Dataset) (priors: PriorClass) : Counterexample option =
        let rows = FitRows(Prior.unitsOf data, seed)
        ClassParts.require rows priors.Parts
        let laws = Laws(seed, rows.Replicated, priors.Parts)

        [
            laws.SuitsRows
            laws.Repeats
            laws.WeighsRows
            laws.HonoursNull
            laws.Cancels
        ]
        |> List.tryPick (fun law -> law ())
