namespace Iklpd

open System
open MathNet.Numerics.Distributions

/// Seeded draws from the laws of LogDensity, with the same parameters. One thread may use it at a time.
[<Sealed>]
type Variates(seed: int) =
    let random = Random seed

    /// For any other law.
    member _.Random: Random = random

    member _.Normal(mean: Real, sd: Real) : float =
        Normal.Sample(random, mean.Value, sd.Value)

    member _.StudentT(freedom: Real, location: Real, scale: Real) : float =
        StudentT.Sample(random, location.Value, scale.Value, freedom.Value)

    member _.Gamma(shape: Real, rate: Real) : float =
        Gamma.Sample(random, shape.Value, rate.Value)

    member _.Beta(a: Real, b: Real) : float = Beta.Sample(random, a.Value, b.Value)

    member _.Binomial(trials: int, probability: Real) : int =
        Binomial.Sample(random, probability.Value, trials)

    member _.Poisson(mean: Real) : int =
        if mean.Value = 0.0 then
            0
        else
            Poisson.Sample(random, mean.Value)

    member this.NegativeBinomial(mean: Real, size: Real) : int =
        this.Poisson(mean * this.Gamma(size, size))
