namespace Iklpd.Flows

open System
open System.Collections.Immutable
open Iklpd

/// Pareto-smoothed importance sampling (Vehtari et al., 2024), from independent draws of a flow to its target. An eighth
/// of the draws start from a wider base, to cover the tails.
[<Sealed>]
type Importance
    internal
    (draws: float[][], weights: float[], paretoK: float, logEvidence: float, logEvidenceError: float, lost: float) =
    let exposed = Support draws

    member internal _.Points: float[][] = draws
    member internal _.Masses: float[] = weights

    /// The share of the draws at which the target was NaN or had no mass.
    member internal _.Lost: float = lost

    member _.Draws: ImmutableArray<ImmutableArray<float>> = exposed.Exposed

    /// They sum to 1.
    member _.Weights: ImmutableArray<float> =
        Runtime.InteropServices.ImmutableCollectionsMarshal.AsImmutableArray weights

    /// k̂, the shape of the weights' tail. Above 0.7, estimates and their errors are unreliable.
    member _.ParetoK: float = paretoK

    /// 1/Σ weight²
    member _.EffectiveSampleSize: float = 1.0 / Vec.dot weights weights

    /// The logarithm of the integral of the target as it was given.
    member _.LogEvidence: float = logEvidence

    /// Its Monte Carlo standard error.
    member _.LogEvidenceError: float = logEvidenceError

module internal Importance =
    /// Shape and scale of a generalised Pareto distribution for ascending excesses, by Zhang and Stephens (2009).
    /// The grid of 30 + √n candidates and the prior are those that the papers give.
    let private fitTail (x: float[]) : float * float =
        let n, count = float x.Length, 30 + int (sqrt (float x.Length))

        let shapeAt (b: float) =
            x |> Array.averageBy (fun excess -> Vec.log1p (-b * excess))

        let quartile = max x[int (n / 4.0 + 0.5) - 1] (1e-300 * Array.last x)

        let candidates =
            Array.init count (fun j ->
                1.0 / Array.last x
                + (1.0 - sqrt (float count / (float j + 0.5))) / (3.0 * quartile))

        let profile =
            candidates
            |> Array.map (fun b -> let k = shapeAt b in if b = 0.0 then -infinity else n * (log (-b / k) - k - 1.0))

        let b = Vec.expectation (Vec.exps (Vec.normalise profile)) candidates
        // A weak prior cotangents the shape towards ½.
        (n * shapeAt b + 5.0) / (n + 10.0), -(shapeAt b) / b

    /// The tail is the largest fifth of the ratios, or 3√n of them if that is fewer (Vehtari et al., 2024).
    let private tailLength (count: float) : int =
        int (min (0.2 * count) (3.0 * sqrt count))

    /// Ratios that differ by less than this differ by rounding, and have no tail.
    let private leastRange = 1e-6

    /// Ratios whose largest is 1, with their tail replaced by the fitted quantiles; and k̂.
    let smooth (ratios: float[]) : float[] * float =
        let order, sorted = Array.init ratios.Length id, Array.copy ratios
        Array.Sort(sorted, order)

        let length = tailLength (float ratios.Length)
        let first = ratios.Length - length
        let cutoff = sorted[first - 1]

        if cutoff > 1.0 - leastRange then
            ratios, 0.0
        else
            match fitTail (sorted[first..] |> Array.map (fun ratio -> ratio - cutoff)) with
            | shape, scale when Double.IsFinite(shape + scale) ->
                let smoothed = Array.copy ratios

                for i in 0 .. length - 1 do
                    smoothed[order[first + i]] <-
                        min
                            1.0
                            (cutoff
                             + scale / shape * Vec.expm1 (-shape * Vec.log1p (-(float i + 0.5) / float length)))

                smoothed, shape
            | _ -> ratios, infinity

    let ofLogRatios (draws: float[][]) (logRatios: float[]) : Importance =
        let n = float draws.Length

        let logs =
            logRatios |> Array.map (fun log -> if Double.IsNaN log then -infinity else log)

        let top = Vec.largest logs

        if not (Double.IsFinite top) then
            Require.reject "target" "It is NaN or has no mass at every draw of the flow."

        let ratios = logs |> Array.map (fun log -> exp (log - top))
        let mean, (smoothed, shape) = Array.average ratios, smooth ratios

        let error =
            sqrt (Array.averageBy (fun ratio -> pown (ratio / mean - 1.0) 2) ratios / (n - 1.0))

        let lost = logs |> Array.averageBy (fun log -> if log = -infinity then 1.0 else 0.0)

        let weights =
            Array.map2 (fun weight log -> if log = -infinity then 0.0 else weight) smoothed logs

        Importance(draws, Vec.scale (1.0 / Array.sum weights) weights, shape, top + log mean, error, lost)

    /// Equally weighted draws by systematic resampling, which repeats a draw only if its weight exceeds 1/count.
    let resample (count: int) (random: Random) (importance: Importance) : float[][] =
        let sums, phase = Array.scan (+) 0.0 importance.Masses, random.NextDouble()

        let taken (i: int) =
            int (ceil (sums[i] / Array.last sums * float count - phase))

        let picks =
            [|
                for i in 0 .. sums.Length - 2 do
                    for _ in taken i .. taken (i + 1) - 1 -> importance.Points[i]
            |]

        random.Shuffle picks
        picks
