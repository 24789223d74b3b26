/// A smooth prior that fits nearly as well as a given discrete one. Each atom is spread into a cloud as wide as the
/// likelihood of the rows that it serves, and KL proximal steps then sharpen the clouds only as far as the data demand.
module internal Iklpd.Smoothing

open System

/// Evenly spread points of N(0, I), in opposite pairs.
let private gaussianCloud (dimension: int) (pairs: int) : float[][] =
    let halton = Halton.sequence (dimension + 1)

    // Box and Muller's transform; in one dimension, a quantile function that is close to the normal one.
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
let private spread (job: Job) (prior: Measure) : Measure =
    let mixture, p = Mixture.create job prior.Support.Points prior.Logs, job.Axes.Length
    let budget, usual = (if p = 1 then 200.0 else 1200.0), job.Likelihood.Family.Widths

    let cloud (slope: Slope) (weight: float) =
        let width (k: int) =
            let own = sqrt (slope.Height / slope.Metric[k])
            if own > 0.0 && own < 1e3 * usual[k] then own else usual[k]

        // Where a chart ends, the cloud is reflected.
        let moved (z: float[]) =
            Vec.init p (fun k ->
                let step = z[k] * width k
                let plain = Axis.move job.Axes[k] slope.Point[k] step

                if job.Axes[k].IsSquareRoot || job.Axes[k].IsArcsine then
                    slope.Point[k] + Axis.offset job.Axes[k] slope.Point[k] step
                else
                    plain)
            |> Domain.clamp job.Domain

        let points =
            gaussianCloud p (12 + int (budget * (0.5 * weight + 0.5 / float mixture.Count)))
            |> Array.map moved

        Array.append [| slope.Point |] points
        |> Array.map (fun point -> point, weight / float (points.Length + 1))

    Array.map2 cloud (Slope.measure job mixture.Mixed mixture.Points) mixture.Weights
    |> Array.concat
    |> Array.sortBy fst
    |> Array.unzip
    ||> Measure.create

let smooth (job: Job) (allowance: float) (prior: Measure) : Measure =
    let loss = Functional.npmle job.Likelihood

    let goal, start =
        Functional.value loss prior + allowance / job.Likelihood.TotalWeight, spread job prior

    if goal = infinity then
        Require.reject (nameof prior) "It gives some row density 0."

    let step =
        Step.inexact (Accuracy.Oscillation(Tolerance.geometric 0.1 0.5)) Divergence.kl loss
        |> Step.cancelledBy job.Token

    // The loss is convex, so on the way between two measures it is at most their mix.
    let landing (before: Measure, high: float) (after: Measure, low: float) =
        Measure.mix (Math.Clamp((high - goal) / (high - low), 0.0, 1.0)) before after

    let rec sharpen (measure: Measure, value: float) (k: int) =
        if value <= goal then
            measure
        elif k > 45 || job.IsCancelled then
            landing (measure, value) (prior, Functional.value loss prior)
        else
            let next =
                step.Advance(
                    {
                        Index = k
                        StepSize = 2.0 ** float k
                        Token = job.Token
                    },
                    measure
                )

            let after = next.Measure, next.Report.Value

            if snd after <= goal then
                landing (measure, value) after
            else
                sharpen after (k + 1)

    sharpen (start, Functional.value loss start) 1
