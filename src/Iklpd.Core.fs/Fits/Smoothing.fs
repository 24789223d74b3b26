/// A smooth prior that fits nearly as well as a given discrete one. Each atom is spread into a cloud as wide as the
/// likelihood of the rows that it serves, and KL proximal steps then sharpen the clouds only as far as the data demand.
module internal Iklpd.Smoothing

open System
open System.Threading

/// Pairs of points for all clouds together, on a line and otherwise. Half go by the atoms' weights, and half evenly.
/// The steps' time grows faster than this number.
let private pairsOnLine = 200.0
let private pairsInSpace = 1200.0

/// Every cloud has this many more, so that a light atom has tails too.
let private leastPairs = 12

/// An atom's own width counts only up to this many typical ones. Beyond, its rows hardly constrain it.
let private widest = 1e3

/// Each step doubles τ, so the one that passes the goal passes it by little. After the most, τ is too large to matter.
let private schedule = Schedule.custom (fun k -> 2.0 ** float k)
let private mostSteps = 45

/// The steps need not be exact, since only the loss of the result is promised.
let private accuracy = Accuracy.Oscillation(Tolerance.geometric 0.1 0.5)

/// Evenly spread points of N(0, I), in opposite pairs.
let private gaussianCloud (dimension: int) (pairs: int) : float[][] =
    let halton = Halton.sequence (dimension + 1)

    // Box and Muller's transform; in one dimension, Tukey's lambda approximation of the normal quantile.
    let point (index: int) =
        if dimension = 1 then
            let p = 0.5 + 0.5 * (float index + 0.5) / float pairs
            [| 4.91 * (p ** 0.14 - (1.0 - p) ** 0.14) |]
        else
            let u = halton index

            Vec.init dimension (fun k ->
                sqrt (-2.0 * log u[k / 2 * 2])
                * cos (Math.PI * (2.0 * u[k / 2 * 2 + 1] + 0.5 * float (k % 2))))

    Array.init pairs point |> Array.collect (fun z -> [| z; Vec.scale -1.0 z |])

/// The prior's own atoms stay, so that the steps can always reach its likelihood.
let private blurred (problem: NpmleProblem) (prior: Measure) : Measure =
    let mixture, p = Atoms.ofMeasure problem prior, problem.Dimension

    let budget, usual =
        (if p = 1 then pairsOnLine else pairsInSpace), problem.Family.Widths

    let cloud (atom: Derivatives) (weight: float) =
        let width (k: int) =
            let own = sqrt (atom.Value / atom.Precision[k])

            if own > 0.0 && own < widest * usual[k] then
                own
            else
                usual[k]

        // Where the range of a transform ends, the cloud is reflected.
        let moved (z: float[]) =
            Vec.init p (fun k ->
                let step = z[k] * width k
                let plain = Transform.move problem.Transforms[k] atom.Point[k] step

                if problem.Transforms[k].IsSquareRoot || problem.Transforms[k].IsArcsine then
                    atom.Point[k] + Transform.offset problem.Transforms[k] atom.Point[k] step
                else
                    plain)
            |> Domain.clamp problem.Domain

        let points =
            gaussianCloud p (leastPairs + int (budget * (0.5 * weight + 0.5 / float mixture.Count)))
            |> Array.map moved

        Array.append [| atom.Point |] points
        |> Array.map (fun point -> point, weight / float (points.Length + 1))

    Array.map2 cloud (fst (problem.FirstDerivatives(mixture.Cache, mixture.Points, 0.0))) mixture.Weights
    |> Array.concat
    |> Array.sortBy fst
    |> Array.unzip
    ||> Measure.create

let smooth (allowance: float) (token: CancellationToken) (likelihood: Likelihood) (prior: Measure) : Measure =
    let loss = Functional.npmle likelihood
    let atPrior = Functional.value loss prior
    let goal = atPrior + allowance / likelihood.TotalWeight

    if goal = infinity then
        Require.reject (nameof prior) "It gives some row density 0."

    let start =
        blurred (NpmleProblem(likelihood.Rows, NpmleOptions.defaults.Settings.Tolerance, token)) prior

    let atStart = Functional.value loss start

    // The loss is convex, so on the way between two measures it is at most their mix.
    let atGoalBetween (before: Measure, high: float) (after: Measure, low: float) =
        Measure.mix (Math.Clamp((high - goal) / (high - low), 0.0, 1.0)) before after

    let withLoss (iterate: Iterate<Measure>) = iterate.Measure, iterate.Report.Value

    if atStart <= goal then
        start
    else
        // Each iterate stands for the measure before it and its own, each with its loss.
        let result =
            Run.iterates (Step.inexact accuracy Divergence.kl loss |> Step.cancelledBy token) schedule start
            |> Run.scan (fun (_, before) iterate -> before, withLoss iterate) ((start, atStart), (start, atStart))
            |> Run.until (
                Stop.custom "within the allowance" (fun iterate -> iterate.Report.Value <= goal)
                ||| Stop.cancelled token
                ||| Stop.afterSteps mostSteps
            )

        match result.Measure with
        | before, after when snd after <= goal -> atGoalBetween before after
        | _, after -> atGoalBetween after (prior, atPrior)
