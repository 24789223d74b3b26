/// Summaries of values with weights.
module internal Iklpd.Weighted

open System

/// The mean and sd of a mixture of parts with these means and sds. The masses need not sum to 1.
let moments (masses: float[]) (means: float[]) (sds: float[]) : struct (float * float) =
    let n = masses.Length
    let total = Vec.sumOver n (fun j -> masses[j])
    // Measured from the heaviest part and in units of the widest, so that neither a far origin nor a scale costs
    // digits.
    let origin = means[Array.IndexOf(masses, Vec.largest masses)]
    let shift = Vec.sumOver n (fun j -> masses[j] * (means[j] - origin)) / total

    match
        Vec.maxOver n (fun j ->
            if masses[j] > 0.0 then
                max sds[j] (abs (means[j] - origin))
            else
                0.0)
    with
    | 0.0 -> struct (origin, 0.0)
    | unit ->
        let variance =
            Vec.sumOver n (fun j ->
                let offset, sd = (means[j] - origin - shift) / unit, sds[j] / unit

                if masses[j] > 0.0 then
                    masses[j] * (offset * offset + sd * sd)
                else
                    0.0)

        struct (origin + shift, unit * sqrt (variance / total))

/// 1/Σ w² of the normalised weights with these logarithms: the number of equal weights that would be as even.
let effectiveCount (logs: float[]) : float =
    let top = Vec.maxOver logs.Length (Array.get logs)
    let weights = Vec.init logs.Length (fun j -> exp (logs[j] - top))
    pown (Array.sum weights) 2 / Vec.dot weights weights

/// Values in ascending order, with the weight below each.
[<Sealed>]
type Sorted(values: float[], weights: float[]) =
    let ascending, below =
        let keys, masses = Array.copy values, Array.copy weights
        Array.Sort(keys, masses)
        keys, Array.scan (+) 0.0 masses

    static let firstAbove (sorted: float[]) (value: float) : int =
        let rec search (low: int) (high: int) =
            let middle = (low + high) / 2

            if low = high then low
            elif sorted[middle] > value then search low middle
            else search (middle + 1) high

        search 0 sorted.Length

    member _.Total: float = Array.last below

    /// The weight of the values up to and including this one.
    member _.WeightUpTo(value: float) : float = below[firstAbove ascending value]

    /// The value at which the running weight passes this one; beyond the ends, the nearest end.
    member _.AtWeight(weight: float) : float =
        ascending[Math.Clamp(firstAbove below weight - 1, 0, ascending.Length - 1)]

    member this.Quantile(probability: float) : float = this.AtWeight(probability * this.Total)

    /// The sd of a normal law with the same central 68%.
    member this.Spread: float = 0.5 * (this.Quantile 0.84 - this.Quantile 0.16)
