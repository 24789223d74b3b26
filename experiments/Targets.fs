/// The paper's distributions in the plane, with exact samplers.
module Iklpd.Experiments.Targets

open System
open Iklpd.Flows

let gaussian (random: Random) : float =
    sqrt (-2.0 * log (1.0 - random.NextDouble()))
    * cos (2.0 * Math.PI * random.NextDouble())

let private plane = [ Parameter.vector "theta" 2 Constraint.Real ]

/// exp(−‖θ‖^(2α)/2α)
let radial (alpha: int) : Target =
    Target.ofGradient plane (fun t ->
        let square = t[0] * t[0] + t[1] * t[1]
        let pull = pown square (alpha - 1)
        -pull * square / (2.0 * float alpha), [| -pull * t[0]; -pull * t[1] |])

/// By rejection from a square outside which the density is below e^−28.
let private draw (reach: float) (logDensity: float[] -> float) (random: Random) : float[] =
    Seq.initInfinite (fun _ -> Array.init 2 (fun _ -> reach * (2.0 * random.NextDouble() - 1.0)))
    |> Seq.find (fun point -> log (random.NextDouble()) < logDensity point)

let drawRadial (alpha: int) (random: Random) : float[] =
    draw 3.5 (fun t -> -pown (t[0] * t[0] + t[1] * t[1]) alpha / (2.0 * float alpha)) random

/// At most about 0.
let private moonsLogDensity (t: float[]) : float =
    let side = abs t[0]

    -0.5 * pown ((Double.Hypot(t[0], t[1]) - 2.0) / 0.2) 2
    - 0.5 * pown ((side - 2.0) / 0.3) 2
    + log (1.0 + exp (-4.0 * side / 0.09))

let twoMoons: Target = Target.ofFunction plane moonsLogDensity

let drawTwoMoons (random: Random) : float[] = draw 3.5 moonsLogDensity random
