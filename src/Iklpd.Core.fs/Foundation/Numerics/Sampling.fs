/// Draws from the families' laws, at a cost that stays small for counts in the billions.
module internal Iklpd.Sampling

open System
open MathNet.Numerics.Distributions

/// From this mean on, a Poisson law's skewness is below 1e-3, and the normal stands in.
[<Literal>]
let private NormalMean = 1e6

/// Up to so many trials are drawn one by one.
[<Literal>]
let private FewTrials = 16.0

/// With mean 1.
let gamma (shape: float) (random: Random) : float = Gamma.Sample(random, shape, shape)

let poisson (mean: float) (random: Random) : float =
    if mean >= NormalMean then
        round (mean * (1.0 + Seed.gaussian random / sqrt mean))
    elif mean > 0.0 then
        float (Poisson.Sample(random, mean))
    else
        0.0

/// Given at least 1: the first event, and those in what is left of the mean after it.
let truncatedPoisson (mean: float) (random: Random) : float =
    1.0 + poisson (mean + Vec.log1p (random.NextDouble() * Vec.expm1 -mean)) random

/// The middle one of the trials' uniform numbers has a beta law, and settles half of them.
let rec binomial (trials: float) (chance: float) (random: Random) : float =
    if trials <= FewTrials then
        Vec.sumOver (int trials) (fun _ -> if random.NextDouble() < chance then 1.0 else 0.0)
    else
        let rank = ceil (0.5 * trials)
        let middle = Beta.Sample(random, rank, trials + 1.0 - rank)

        if middle < chance then
            rank + binomial (trials - rank) ((chance - middle) / (1.0 - middle)) random
        else
            binomial (rank - 1.0) (chance / middle) random
