/// Pareto-smoothed importance weights (Vehtari et al., 2024).
module internal Iklpd.Flows.ParetoSmoothing

open System
open Iklpd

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
    // A weak prior pulls the shape towards ½.
    (n * shapeAt b + 5.0) / (n + 10.0), -(shapeAt b) / b

/// The tail is the largest fifth of the ratios, or 3√n of them if that is fewer (Vehtari et al., 2024).
let private tailLength (count: float) : int =
    int (min (0.2 * count) (3.0 * sqrt count))

/// Ratios that differ by less than this differ by rounding, and have no tail.
let private leastRange = 1e-6

/// Ratios whose largest is 1, with their tail replaced by the fitted quantiles; and k̂.
let smooth (ratios: float[]) : float[] * float =
    let order = Vec.order ratios
    let sorted = Vec.pick order ratios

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
