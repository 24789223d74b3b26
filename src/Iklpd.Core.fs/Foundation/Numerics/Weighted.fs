/// Summaries of values with weights.
module internal Iklpd.Weighted

open System

/// The mean and sd of a mixture of parts with these means and sds, or of points if there are no sds. The masses need
/// not sum to 1.
let moments (masses: float[]) (means: float[]) (sds: float[]) : struct (float * float) =
    Kernels.Vectors.Moments(ReadOnlySpan masses, ReadOnlySpan means, ReadOnlySpan sds)

/// 1/Σ w² of the normalised weights with these logarithms: the number of equal weights that would be as even.
let effectiveCount (logs: float[]) : float =
    let weights =
        Array.append logs (Array.create (Kernels.Lanes.RoundUp logs.Length - logs.Length) -infinity)

    Kernels.Vectors.Normalise(Span weights) |> ignore<float>
    1.0 / Vec.dot weights weights

/// Values in ascending order, with the weight below each.
[<Sealed>]
type Sorted(values: float[], weights: float[]) =
    let ascending, below =
        let order = Vec.order values
        Vec.pick order values, Array.scan (+) 0.0 (Vec.pick order weights)

    member _.Total: float = Array.last below

    /// The weight of the values up to and including this one.
    member _.WeightUpTo(value: float) : float =
        below[Kernels.Ascending.CountUpTo(ascending, value)]

    /// The value at which the running weight passes this one; beyond the ends, the nearest end.
    member _.AtWeight(weight: float) : float =
        ascending[Math.Clamp(Kernels.Ascending.CountUpTo(below, weight) - 1, 0, ascending.Length - 1)]

    member this.Quantile(probability: float) : float = this.AtWeight(probability * this.Total)

    /// The sd of a normal law with the same central 68%.
    member this.Spread: float = 0.5 * (this.Quantile 0.84 - this.Quantile 0.16)
