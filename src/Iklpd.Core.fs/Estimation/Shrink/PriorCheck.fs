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

let private logLikelihood (data: Dataset) (prior: Prior) : float =
    Prior.posteriors prior data
    |> Seq.map _.LogMarginal
    |> Array.ofSeq
    |> Vec.dot (Dataset.weights data)

/// Each law that a class breaks on some usable rows, with its two sides. The laws are tried lazily.
let private failures (seed: int) (data: Dataset) (priors: PriorClass) : seq<string * float * float> =
    let table, domain = data.Likelihood.Rows, data.Likelihood.Domain
    let weights, best = table.Reader.Weights, table.Observations.BestPoints[0]
    let median = Weighted.Sorted(best, weights).Quantile 0.5

    let fitWith (nullValue: float option) (monitor: FitMonitor) (rows: Dataset) : Prior =
        (priors.Fit (FitContext(nullValue, seed, table.Threads, monitor)) (FitRows(rows, seed))).Prior

    let unwatched = FitMonitor(CancellationToken.None, ignore)
    let fit = fitWith None unwatched
    let first = lazy (logLikelihood data (fit data))

    seq {
        try
            if not (Double.IsFinite first.Value) then
                "the log-likelihood of the fitted rows > −∞", first.Value, -infinity
        with :? ArgumentException as refusal ->
            $"the class gives a prior for the rows. {refusal.Message}", nan, nan

        let second = logLikelihood data (fit data)

        if second <> first.Value then
            "two fits with the same seed have the same log-likelihood", first.Value, second

        let times = best |> Array.map (fun at -> if at > median then repeats else 1)

        let copies =
            times |> Array.mapi (fun i count -> Array.create count i) |> Array.concat

        let weighted =
            Excerpt.create data (Subset.ofWeights (Array.map2 (float >> (*)) times weights))

        let left, right =
            logLikelihood weighted (fit weighted), logLikelihood weighted (fit (Dataset.pick copies data))

        if
            not (
                abs (left - right)
                <= foldNoise + foldNoisePerRow * weighted.Likelihood.TotalWeight
            )
        then
            "the log-likelihood of a fit to rows with weights = that of a fit to as many copies of them", left, right

        if
            not table.Family.IsDiscrete
            && Domain.contains (Array.create domain.Dimension median) domain
        then
            let mass = Prior.massAt 0 median (fitWith (Some median) unwatched data)

            if not (mass > 0.0) then
                $"with a null at {Require.show median}, the prior's mass there > 0", mass, 0.0

        use source = new CancellationTokenSource()

        try
            fitWith None (FitMonitor(source.Token, fun _ -> source.Cancel())) data
            |> ignore<Prior>

            "a fit that is cancelled as it begins throws, as FitContext.Report does", nan, nan
        with :? OperationCanceledException ->
            ()
    }

[<RequireQualifiedAccess>]
module Check =
    /// Fits a class to the rows a few times, and gives the first law that fails. The prior must have the rows'
    /// dimension and domain, and give each row a positive density. Equal seeds must give equal fits, and weights must
    /// act as frequencies. A null must get a point mass, and a cancelled fit must throw. A few hundred rows are enough.
    let priorClass (seed: int) (data: Dataset) (priors: PriorClass) : Counterexample option =
        let rows = FitRows(Prior.unitsOf data, seed)
        Classes.require rows priors

        Seq.tryHead (failures seed rows.Replicated priors)
        |> Option.map (fun (law, left, right) -> Counterexample(law, [||], left, right))
