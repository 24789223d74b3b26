namespace Iklpd

open System

/// A row's posterior for one coordinate, or for a contrast.
type internal IMarginal =
    abstract Mean: float
    abstract Sd: float

    /// The least value at which the distribution function reaches the probability.
    abstract Quantile: probability: float -> float

    /// P(θ below, at, above the threshold), as shares of their own sum, so that a certain event has exactly 1.
    abstract Split: threshold: float -> struct (float * float * float)

/// A row's posterior for all of θ.
type internal IJoint =
    abstract Dimension: int
    abstract Marginal: coordinate: int -> IMarginal
    abstract Covariance: coordinate: int * other: int -> float

    /// The distribution of Σ weights_k θ_k, by Contrast.at.
    abstract Contrast: weights: float[] * nullValue: float -> IMarginal

    abstract Draws: count: int * random: Random -> float[][]

module internal Place =
    /// Refuses a coordinate or a row that is not among so many.
    let require (count: int) (argument: string) (place: int) : unit =
        if place < 0 || place >= count then
            Require.reject argument $"It must be from 0 to {count - 1}, but is {place}."

module internal Contrast =
    /// A sum that is this small beside its terms is rounding error.
    let private cancelled = 1e-13

    /// Σ weights_k (values_k − origin). It is exactly 0 where the terms cancel, so that equal effects differ by
    /// nothing.
    let about (origin: float) (weights: float[]) (values: float[]) : float =
        let sum = Vec.sumOver weights.Length (fun k -> weights[k] * (values[k] - origin))

        let size =
            Vec.sumOver weights.Length (fun k -> abs (weights[k] * (values[k] - origin)))

        if abs sum <= cancelled * size then 0.0 else sum

    /// The contrast when every coordinate is at the null.
    let ofNull (nullValue: float) (weights: float[]) : float =
        nullValue * about 0.0 weights (Array.create weights.Length 1.0)

    /// Σ weights_k values_k, which is exactly ofNull when it should be.
    let at (nullValue: float) (weights: float[]) (values: float[]) : float =
        ofNull nullValue weights + about nullValue weights values

module internal Joint =
    /// A distribution with other marginals. Its covariances, contrasts and draws stay.
    let withMarginals (marginal: int -> IMarginal) (joint: IJoint) : IJoint =
        { new IJoint with
            member _.Dimension = joint.Dimension
            member _.Marginal k = marginal k
            member _.Covariance(k, other) = joint.Covariance(k, other)
            member _.Contrast(weights, nullValue) = joint.Contrast(weights, nullValue)
            member _.Draws(count, random) = joint.Draws(count, random)
        }

    /// A marginal with another mean, sd and quantile function.
    let restated (mean: float, sd: float) (quantile: float -> float) (plain: IMarginal) : IMarginal =
        { new IMarginal with
            member _.Mean = mean
            member _.Sd = sd
            member _.Quantile probability = quantile probability
            member _.Split threshold = plain.Split threshold
        }

/// Independent coordinates.
[<Sealed>]
type internal Product(marginals: IMarginal[], contrast: float[] -> float -> IMarginal) =
    /// One coordinate, which has no contrasts but multiples of itself.
    static member Of(only: IMarginal, multiple: float -> IMarginal) : IJoint =
        Product([| only |], fun weights _ -> multiple weights[0])

    interface IJoint with
        member _.Dimension = marginals.Length
        member _.Marginal k = marginals[k]

        member _.Covariance(k, other) =
            if k = other then pown marginals[k].Sd 2 else 0.0

        member _.Contrast(weights, nullValue) = contrast weights nullValue

        member _.Draws(count, random) =
            Array.init count (fun _ ->
                marginals
                |> Array.map (fun marginal -> marginal.Quantile(max 1e-300 (random.NextDouble()))))
