/// Draws from N(0, I). They are made on the CPU, so a seed gives the same ones on every device.
module internal Iklpd.Flows.Particles

open System
open Iklpd

let private gaussian (place: Placement) (dimension: int) (uniforms: float[]) : Tensor =
    let centred =
        uniforms
        |> Array.map (fun u -> Math.Clamp(2.0 * u - 1.0, -1.0 + 1e-10, 1.0 - 1e-10))

    ((Tensors.matrix place.Double (uniforms.Length / dimension) centred).t().erfinv()
     *. sqrt 2.0)
        .to_type(place.Type)
        .contiguous()

let independent (place: Placement) (dimension: int) (count: int) (random: Random) : Tensor =
    gaussian place dimension (Array.init (dimension * count) (fun _ -> random.NextDouble()))

/// Each is N(0, I), but together they cover it evenly, which makes means less noisy: a Kronecker sequence with a
/// random shift in few dimensions, and pairs of opposite points in more.
let even (place: Placement) (dimension: int) (count: int) (random: Random) : Tensor =
    if dimension <= 6 then
        // The first coordinate is evenly spaced. The root of x^d = x + 1 generalises the golden ratio for the others.
        let root =
            (2.0, [ 1..40 ]) ||> List.fold (fun x _ -> (1.0 + x) ** (1.0 / float dimension))

        let strides =
            Array.init dimension (fun k -> if k = 0 then 1.0 / float count else root ** -float k)

        let shifts = Array.init dimension (fun _ -> random.NextDouble())

        Array.init (dimension * count) (fun i ->
            let x = shifts[i % dimension] + float (i / dimension) * strides[i % dimension] in x - floor x)
        |> gaussian place dimension
    else
        let half = Array.init (dimension * ((count + 1) / 2)) (fun _ -> random.NextDouble())

        Array.init (dimension * count) (fun i ->
            if i < half.Length then
                half[i]
            else
                1.0 - half[i - half.Length])
        |> gaussian place dimension
