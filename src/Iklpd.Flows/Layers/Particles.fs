/// Draws from N(0, I), which lie point after point. They are made on the CPU, so a seed gives the same ones on every
/// device.
module internal Iklpd.Flows.Particles

open System
open Iklpd

/// Widened draws keep this share of the worth of plain ones in the bulk, and in return reach far into the tails.
let private widenedEfficiency = 0.7

/// Uniform draws keep this far from 0 and 1, which is 6.5 standard deviations.
let private margin = 5e-11

/// In more dimensions, a few hundred points of a Kronecker sequence are no more even than random ones.
let private mostEvenDimensions = 6

/// Each is uniform on the unit cube, but together they cover it evenly, which makes means less noisy: a Kronecker
/// sequence with a random shift in few dimensions, and pairs of opposite points in more.
let private evenUniforms (dimension: int) (count: int) (random: Random) : float[] =
    if dimension <= mostEvenDimensions then
        // The first coordinate is evenly spaced. The root of x^d = x + 1 generalises the golden ratio for the others.
        let root =
            (2.0, [ 1..40 ]) ||> List.fold (fun x _ -> (1.0 + x) ** (1.0 / float dimension))

        let strides =
            Array.init dimension (fun k -> if k = 0 then 1.0 / float count else root ** -float k)

        let shifts = Array.init dimension (fun _ -> random.NextDouble())

        Array.init (dimension * count) (fun i ->
            let x = shifts[i % dimension] + float (i / dimension) * strides[i % dimension] in x - floor x)
    else
        let half = Array.init (dimension * ((count + 1) / 2)) (fun _ -> random.NextDouble())

        Array.init (dimension * count) (fun i ->
            if i < half.Length then
                half[i]
            else
                1.0 - half[i - half.Length])

let private gaussian (uniform: float) : float =
    Special.normalQuantile (Math.Clamp(uniform, margin, 1.0 - margin))

let independent (dimension: int) (count: int) (random: Random) : float[] =
    Array.init (dimension * count) (fun _ -> gaussian (random.NextDouble()))

let even (dimension: int) (count: int) (random: Random) : float[] =
    evenUniforms dimension count random |> Array.map gaussian

/// Draws that cover N(0, I) evenly together with their opposites.
let halves (dimension: int) (count: int) (random: Random) : float[] =
    if dimension <= mostEvenDimensions then
        evenUniforms dimension count random
        |> Array.mapi (fun i u -> gaussian (if i % dimension = 0 then 0.5 * u else u))
    else
        independent dimension count random

/// From a dimension and a count, draws with weights that sum to 1.
type Design = int -> int -> Random -> float[] * float[]

let equallyWeighted (draw: int -> int -> Random -> float[]) : Design =
    fun dimension count random -> draw dimension count random, Vec.even count

/// Even draws from N(0, s²·I), with the weights that make them stand for N(0, I). Their efficiency is ((2s² −
/// 1)/s⁴)^(d/2).
let widened (dimension: int) (count: int) (random: Random) : float[] * float[] =
    let share = widenedEfficiency ** (2.0 / float dimension)

    let variance, draws =
        (1.0 + sqrt (1.0 - share)) / share, even dimension count random

    let logs =
        Array.chunkBySize dimension draws
        |> Array.map (fun z -> 0.5 * (1.0 - variance) * Vec.dot z z)

    Vec.scale (sqrt variance) draws, Vec.exps (Vec.normalise logs)
