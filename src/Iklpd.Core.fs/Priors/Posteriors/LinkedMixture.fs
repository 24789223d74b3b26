namespace Iklpd

/// A mixture of Gaussians on the scale of some links, as a distribution of θ. Its margins and draws are exact. Its
/// covariances and contrasts are those of a fixed sample.
[<Sealed>]
type internal LinkedMixture(prior: JointPrior) =
    static let sampled = 20_000

    let masses, parts = Array.unzip (JointPrior.parts prior)

    let sums, toTheta =
        Array.scan (+) 0.0 masses, Array.map (Gaussian.toTheta prior.Links) parts

    let draws (count: int) (random: System.Random) : float[][] =
        Array.init count (fun _ ->
            let j = Seed.pick random sums
            toTheta[j](Gaussian.draw random parts[j]))

    let sample: Lazy<IJoint> =
        lazy
            (AtomicPosterior(
                AtomColumns(Array.transpose (draws sampled (Seed.stream 0 0))),
                Array.create sampled (1.0 / float sampled),
                (fun _ -> nan)
            )
            :> IJoint)

    interface IJoint with
        member _.Dimension = prior.Links.Length

        member _.Marginal k =
            UnivariateUpdate(JointPrior.margin k prior).Unchanged

        member this.Covariance(k, other) =
            if k = other then
                pown ((this :> IJoint).Marginal k).Sd 2
            else
                sample.Value.Covariance(k, other)

        member _.Contrast(weights, nullValue) =
            sample.Value.Contrast(weights, nullValue)

        member _.Draws(count, random) = draws count random
