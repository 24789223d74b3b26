/// Simulated tables for the other families, for curved priors, and for errors that are not as a table states them.
module Iklpd.Experiments.FamilyCases

open System
open Iklpd
open Iklpd.Experiments.AnswerCases
open MathNet.Numerics.Distributions

/// A prior on many draws of θ, which stands for their law.
let private cloud (draw: Random -> float[]) (random: Random) : Prior =
    Prior.ofMeasure (Measure.uniform (Array.init 2000 (fun _ -> draw random)))

/// Rows that are made from their θ. Only the first coordinates are scored.
let private drawn
    (scored: int)
    (priorOf: Random -> Prior)
    (make: Random -> float[][] -> Likelihood)
    (rows: int)
    (random: Random)
    : Simulation =
    let prior = priorOf random
    let truth = Prior.draws rows (random.Next()) prior
    let likelihood = make random truth

    {
        Data = Dataset.create likelihood
        Truth = truth |> Array.map (Array.truncate scored)
        OracleRows = likelihood
        OraclePrior = prior
        Shifts = Array.zeroCreate rows
    }

/// Rows of one parameter, each with one observation.
let private single
    (prior: Prior)
    (observe: Random -> float -> float)
    (family: float[] -> Likelihood)
    : int -> Random -> Simulation =
    drawn 1 (fun _ -> prior) (fun random truth -> family [| for theta in truth -> observe random theta[0] |])

let private positiveCount (random: Random) (mean: float) : float =
    Seq.initInfinite (fun _ -> float (Poisson.Sample(random, mean)))
    |> Seq.find (fun count -> count > 0.0)

/// Weibull times of shape 1.5 in litters of four, censored at 3.
let private litters (random: Random) (truth: float[][]) : Likelihood =
    let times =
        [|
            for theta in truth do
                for _ in 1..4 -> Weibull.Sample(random, 1.5, theta[0])
        |]

    Likelihood.weibull
        (Array.map (min 3.0) times)
        (Same 1.5)
        (Each [| for time in times -> if time < 3.0 then 1.0 else 0.0 |])
    |> Groups.likelihood (Groups.ofLabels (Seq.init times.Length (fun i -> i / 4)))

/// So many measurements of each θ = (means, variances).
let private measured (repeats: int) (random: Random) (truth: float[][]) : Likelihood =
    let d = truth[0].Length / 2

    let rows =
        Likelihood.locationScale
            [
                for k in 0 .. d - 1 ->
                    [|
                        for theta in truth do
                            for _ in 1..repeats -> Normal.Sample(random, theta[k], sqrt theta[d + k])
                    |],
                    0.01
            ]

    if repeats = 1 then
        rows
    else
        Groups.likelihood (Groups.ofLabels (Seq.init rows.RowCount (fun i -> i / repeats))) rows

let private scaledMoons (random: Random) : float[] =
    Array.append (Targets.drawTwoMoons random) (Array.init 2 (fun _ -> max 0.01 (ChiSquared.Sample(random, 1.0))))

let private fallingVariance (random: Random) : float[] =
    let mean = Normal.Sample(random, 0.5, 1.0)
    [| mean; 0.01 + LogNormal.Sample(random, -0.5 * mean, 0.4) |]

/// Counts in each coordinate, with sizes from 5 to 100.
let private severalCounts
    (family: (float[] * PerRow)[] -> Likelihood)
    (count: Random -> float -> float -> int)
    (random: Random)
    (truth: float[][])
    : Likelihood =
    Array.transpose truth
    |> Array.map (fun thetas ->
        let sizes = thetas |> Array.map (fun _ -> round (5.0 * 20.0 ** random.NextDouble()))
        Array.map2 (fun theta size -> float (count random theta size)) thetas sizes, Each sizes)
    |> family

let private relatedRates (random: Random) : float[] =
    let a, b = Targets.gaussian random, Targets.gaussian random
    Array.init 4 (fun k -> exp (-1.5 + 0.5 * a + 0.2 * (float k - 1.5) * b))

let private twoArms (random: Random) : float[] =
    let control = Normal.Sample(random, -1.5, 0.7)

    [|
        for logit in [ control; control + Laplace.Sample(random, 0.1, 0.2) ] -> 1.0 / (1.0 + exp -logit)
    |]

/// Unit errors that all correlate at 0.5. The oracle knows that, and the table says it or not.
let private overlapping (isStated: bool) (prior: Prior) (rows: int) (random: Random) : Simulation =
    let d, truth = prior.Dimension, Prior.draws rows (random.Next()) prior

    let x =
        truth
        |> Array.map (fun theta ->
            let shared = Targets.gaussian random

            theta
            |> Array.map (fun value -> value + sqrt 0.5 * (shared + Targets.gaussian random)))
        |> Array.transpose

    let known =
        Likelihood.correlatedNormal
            x
            [
                for k in 0 .. d - 1 do
                    for l in k .. d - 1 -> Same(if k = l then 1.0 else 0.5)
            ]

    {
        Data =
            Dataset.create (
                if isStated then
                    known
                else
                    Likelihood.multivariateNormal [ for column in x -> column, Same 1.0 ]
            )
        Truth = truth
        OracleRows = known
        OraclePrior = prior
        Shifts = Array.zeroCreate rows
    }

/// The significant rows of a larger table. Under the prior of all rows, the oracle need not know of the selection.
let private significant (rows: int) (random: Random) : Simulation =
    let prior = sparse 0.9 (Prior.normal 0.0 3.0)

    let truth, x =
        Prior.draws (20 * rows) (random.Next()) prior
        |> Array.map (fun theta -> theta, theta[0] + Targets.gaussian random)
        |> Array.filter (fun (_, x) -> abs x >= 1.96)
        |> Array.take rows
        |> Array.unzip

    {
        Data = Dataset.create (Likelihood.selected 1.96 x (Same 1.0))
        Truth = truth
        OracleRows = Likelihood.normal x (Same 1.0)
        OraclePrior = prior
        Shifts = Array.zeroCreate rows
    }

/// Correlations from samples of 30 to 300, with the textbook error (1 − r²)/√n. The oracle knows the true one.
let private correlations (rows: int) (random: Random) : Simulation =
    let prior = Prior.normal 0.35 0.08

    let truth, sizes =
        Prior.draws rows (random.Next()) prior, Array.init rows (fun _ -> 30.0 * 10.0 ** random.NextDouble())

    let r =
        Array.map2
            (fun (theta: float[]) n -> tanh (Normal.Sample(random, Math.Atanh theta[0], 1.0 / sqrt (n - 3.0))))
            truth
            sizes

    let withErrors (at: float[]) =
        Likelihood.normal r (Each(Array.map2 (fun value n -> (1.0 - value * value) / sqrt n) at sizes))

    {
        Data = Dataset.create (withErrors r)
        Truth = truth
        OracleRows = withErrors (Array.map Array.head truth)
        OraclePrior = prior
        Shifts = Array.zeroCreate rows
    }

/// A family of one's own with two parameters: a logistic error about each of two locations.
let private logistic (random: Random) (truth: float[][]) : Likelihood =
    let logDensity (x: float[]) (theta: float[]) =
        Array.fold2
            (fun sum x location -> sum - 2.0 * log (2.0 * cosh (0.5 * min 600.0 (abs (x - location)))))
            0.0
            x
            theta

    truth
    |> Array.map (Array.map (fun location -> location + Logistic.Sample(random, 0.0, 1.0)))
    |> Likelihood.custom (Domain.real 2) logDensity

/// Each row's likelihood under 20 columns, which stand for means half an error apart.
let private matrix (random: Random) (truth: float[][]) : Likelihood =
    truth
    |> Array.map (fun theta ->
        let x = 0.5 * theta[0] + Targets.gaussian random
        Array.init 20 (fun j -> Normal.PDF(0.5 * float j, 1.0, x)))
    |> Likelihood.ofMatrix

let all: Case list =
    let unsigned (name: string) (make: int -> Random -> Simulation) =
        { case name 2000 make with
            HasSigns = false
        }

    let gammaLaw (shape: float) (random: Random) (mean: float) =
        Gamma.Sample(random, shape, shape / mean)

    [
        case "Two moons" 2000 (flat (cloud Targets.drawTwoMoons))
        case "Correlated errors, d = 3" 2000 (overlapping true (conditions 3))
        case "Correlated errors that the table does not state, d = 6" 3000 (overlapping false (conditions 6))
        case "Correlations with their textbook errors" 2000 correlations
        case "Significant rows only" 2000 significant
        case
            "Student-t rows, 4 df"
            2000
            (single
                (sparse 0.5 (Prior.normal 0.0 3.0))
                (fun random theta -> StudentT.Sample(random, theta, 1.0, 4.0))
                (fun x -> Likelihood.studentT x (Same 1.0) (Same 4.0)))
        case "Location-scale rows, two moons" 2000 (drawn 2 (cloud scaledMoons) (measured 1))
        case "Location-scale groups of three" 2000 (drawn 1 (cloud fallingVariance) (measured 3))
        unsigned
            "Chi-squared, 6 df"
            (single (Prior.logNormal 0.0 0.6) (gammaLaw 3.0) (fun x -> Likelihood.chiSquared x (Same 6.0)))
        unsigned
            "Gamma, shape 2"
            (single (Prior.logNormal 1.0 0.6) (gammaLaw 2.0) (fun x -> Likelihood.gamma x (Same 2.0)))
        unsigned
            "Zero-truncated Poisson"
            (single (Prior.logNormal 1.0 0.6) positiveCount (fun x -> Likelihood.truncatedPoisson x (Same 1.0)))
        unsigned
            "Binomial, Beta(1, 50), 20 trials"
            (single
                (cloud (fun random -> [| Beta.Sample(random, 1.0, 50.0) |]) (Random 0))
                (fun random p -> float (Binomial.Sample(random, p, 20)))
                (fun x -> Likelihood.binomial x (Same 20.0)))
        unsigned "Weibull litters of four, censored" (drawn 1 (fun _ -> Prior.logNormal 0.5 0.4) litters)
        unsigned
            "Four related Poisson rates"
            (drawn
                4
                (cloud relatedRates)
                (severalCounts Likelihood.multivariatePoisson (fun random rate size ->
                    Poisson.Sample(random, rate * size))))
        unsigned
            "Two binomial arms"
            (drawn
                2
                (cloud twoArms)
                (severalCounts Likelihood.multivariateBinomial (fun random p size ->
                    Binomial.Sample(random, p, int size))))
        unsigned "A custom family, two moons" (drawn 2 (cloud Targets.drawTwoMoons) logistic)
        unsigned
            "A matrix of 20 columns"
            (drawn
                1
                (fun _ ->
                    Prior.ofMeasure (
                        Measure.ofWeights [ for j in 0..19 -> Binomial.PMF(0.2, 19, j) + Binomial.PMF(0.7, 19, j) ]
                    ))
                matrix)
    ]
