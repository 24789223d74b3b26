/// Sparse counts show a prior's mean and variance, but not how near to 0 it reaches. A log-normal prior reaches far
/// less near than a gamma prior with the same two moments, and its intervals miss if the latter is true. So a fitted
/// prior is averaged with that twin, unless the rows reject it. For a probability the twin is a beta distribution.
module internal Iklpd.SkewedTwin

open MathNet.Numerics.Distributions

/// The twin has a normal component at each of these normal scores.
let private scores = [| -2.5 .. 0.5..2.5 |]

/// With a larger shape the twin is nearly the prior itself, and with a smaller one its lower quantiles underflow.
let private leastShape, mostShape = 0.3, 15.0

/// The rows reject a twin whose log-likelihood is this much lower.
let private rejectingFall = 4.0

/// Rows whose typical error is below this share of the prior's sd show its shape for themselves.
let private leastErrorShare = 0.4

/// The quantile function of the gamma or beta distribution with the mean and variance of the prior's bulk.
let private twinOf (prior: UnivariatePrior) : (float -> float) option =
    let link, struct (mean, sd) = prior.Link, Component.momentsOn prior.Link prior.Bulk

    let isUseful (shape: float) = leastShape < shape && shape < mostShape
    let shape, size = pown (mean / sd) 2, mean * (1.0 - mean) / (sd * sd) - 1.0

    if link.High = 1.0 && isUseful (min mean (1.0 - mean) * size) then
        Some(fun p -> Beta.InvCDF(mean * size, (1.0 - mean) * size, p))
    elif link.High > 1.0 && isUseful shape then
        Some(fun p -> mean / shape * Gamma.InvCDF(shape, 1.0, p))
    else
        None

let hedge (problem: UnivariateProblem) (prior: UnivariatePrior) : UnivariatePrior =
    let logLikelihood (own: UnivariatePrior) : float =
        let score = TrendFit.logDensity problem.Covariates own
        Vec.dot problem.Weights (problem.Context.Init(problem.Rows.Length, 128, fun i -> score i problem.Rows[i]))

    let isSparse () : bool =
        let struct (_, sd) = Component.moments prior.Bulk
        problem.Errors.Quantile 0.5 > leastErrorShare * sd

    let twin (quantile: float -> float) : UnivariatePrior =
        { prior with
            Bulk =
                Component.scaled (Component.total prior.Bulk) (Component.atQuantiles scores (quantile >> prior.Link.Of))
        }

    let isPlain =
        prior.Link.Low = 0.0 && prior.Trend = Trend.none && prior.Bulk.Length > 0

    match (if isPlain && isSparse () then twinOf prior else None) |> Option.map twin with
    | Some other when
        other.Bulk
        |> Array.forall (fun part -> System.Double.IsFinite part.Width && part.Width > 0.0)
        && logLikelihood other > logLikelihood prior - rejectingFall
        ->
        { prior with
            Bulk = Component.scaled 0.5 (Array.append prior.Bulk other.Bulk)
        }
    | _ -> prior
