/// A plain function and its gradient at many points.
module internal Iklpd.Flows.Pointwise

open Iklpd
open Iklpd.Kernels

/// The step of a central difference, as a share of the points' scatter or of the distance to a bound.
let private relativeStep = 1e-4

/// The typical distance between two points, in each coordinate.
let scatter (points: float[][]) : float[] =
    Array.init points[0].Length (fun k ->
        Vec.typical (Array.init points.Length (fun j -> abs (points[j][k] - points[(j + 1) % points.Length][k]))))

/// Central differences, with steps set by a scatter and the nearness of a bound.
let differenced
    (bounds: (float * float)[])
    (scatter: float[])
    (f: float[] -> float)
    (point: float[])
    : float * float[] =
    let derivative (k: int) =
        let lower, upper = Bijection.interior bounds[k]
        let room = min (point[k] - lower) (upper - point[k])

        let step =
            max (relativeStep * min scatter[k] room) (4.0 * Vec.Epsilon * abs point[k])

        match max lower (point[k] - step), min upper (point[k] + step) with
        | low, high when low < high ->
            (f (Array.updateAt k high point) - f (Array.updateAt k low point))
            / (high - low)
        | _ -> 0.0

    f (Array.copy point), Array.init point.Length derivative

let requireGradient (dimension: int) (gradient: float[]) : unit =
    if gradient.Length <> dimension then
        Require.reject (nameof gradient) $"It has {gradient.Length} entries, but a point has {dimension}."

let map (threads: int) (f: 'Point -> 'T) (points: 'Point[]) : 'T[] =
    let found = Array.zeroCreate points.Length

    let grain =
        if threads = 1 then
            points.Length
        else
            1 + points.Length / (4 * threads)

    Chunks.Run(threads, points.Length, grain, (fun j -> found[j] <- f points[j]))
    found
