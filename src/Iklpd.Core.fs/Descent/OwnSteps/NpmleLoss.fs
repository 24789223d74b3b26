namespace Iklpd

/// What a step on particles or on densities needs of the NPMLE loss.
[<RequireQualifiedAccess>]
module NpmleLoss =
    /// A row's estimate is moved off a bound by a likelihood's width, but by at most this share of the axis.
    let private mostMargin = 0.25

    /// Rows with equal estimates would otherwise give a start with no width on a bounded axis.
    let private leastFreeSd = 0.1

    /// A row's own best variance is the floor, which says nothing. So log v starts this far below that of all rows,
    /// with this standard deviation.
    let private logVarianceShift = 1.0
    let private logVarianceSd = 1.5

    /// A row's weight is split as this many rows at most. More would change the held-out share by under 0.1%.
    let private mostCopies = 1e6

    /// Two rows part in a third of the splits that hold out a fifth, so this many tries fail only with fewer rows.
    let private mostSplits = 100

    /// The loss of weighted particles, its first variation −D at each, and the gradient of −D at each. The particles
    /// lie end to end in one array, as do the gradients, and their weights sum to 1. With `gradientError` None there
    /// are no gradients. Otherwise they and D may have about that relative error: 1e-4 lets the kernels skip more. No
    /// rows × particles matrix is held.
    let atParticles
        (gradientError: float option)
        (likelihood: Likelihood)
        (particles: float[])
        (weights: float[])
        : float * float[] * float[] =
        let family, domain, p =
            likelihood.Family, likelihood.Domain, likelihood.Domain.Dimension

        Option.iter (Require.nonNegative (nameof gradientError)) gradientError

        if not family.IsSmooth then
            Require.reject (nameof likelihood) $"The {family.Name} family gives particles no gradient. Use Npmle.fit."

        if weights.Length = 0 || particles.Length <> p * weights.Length then
            $"There are {particles.Length} numbers for {weights.Length} weights, but θ has {p} coordinates."
            |> Require.reject (nameof particles)

        Array.iter (Require.nonNegative (nameof weights)) weights

        for i in 0 .. particles.Length - 1 do
            if not (domain.Low[i % p] <= particles[i] && particles[i] <= domain.High[i % p]) then
                Require.reject (nameof particles) $"Particle {i / p} is not in the likelihood's domain, {domain}."

        let marginals = likelihood.Rows.Sums.Marginals(particles, Vec.logs weights)

        let variation, gradients =
            match gradientError with
            | Some allowed -> MixtureLoss.variationAt allowed family marginals particles
            | None -> Vec.scale -1.0 (MixtureLoss.gradientFunction marginals (Array.chunkBySize p particles)), [||]

        -(likelihood.Rows.MeanLog marginals), variation, gradients

    /// The means and sds of a normal start that covers the rows' own estimates. They are on the unconstrained scale:
    /// the log of the distance to a single bound, and the logit between two.
    let normalStart (likelihood: Likelihood) : float[] * float[] =
        likelihood.Rows.RequireOwn(nameof likelihood, "flow as their prior")
        let family, domain = likelihood.Family, likelihood.Domain
        let typical = Array.tryHead family.Seeds

        let moments (k: int) =
            let low, high, transform = domain.Low[k], domain.High[k], family.Transforms[k]

            let margin (bound: float) (sign: float) =
                min (mostMargin * (high - low)) (abs (Transform.move transform bound (sign * family.Widths[k]) - bound))

            let free (x: float) =
                (if low > -infinity then
                     log (max (x - low) (margin low 1.0))
                 else
                     0.0)
                - (if high < infinity then
                       (if low > -infinity then 1.0 else -1.0)
                       * log (max (high - x) (margin high -1.0))
                   else
                       0.0)

            let isBounded = low > -infinity || high < infinity

            let unconstrained = if isBounded then free else id

            let floor =
                if isBounded then
                    leastFreeSd
                else
                    Transform.offset transform 0.0 family.Widths[k]

            match transform, typical with
            | Logarithmic, Some seed -> free seed[k] - logVarianceShift, logVarianceSd
            | _ ->
                let mean = likelihood.Rows.MeanOfBest(k, unconstrained)
                mean, max floor (sqrt (likelihood.Rows.MeanOfBest(k, fun x -> pown (unconstrained x - mean) 2)))

        Array.init domain.Dimension moments |> Array.unzip

    /// The rows to fit on, and a seeded share of them that is held out. A row of weight 3 is three rows, which may
    /// part.
    let holdOut (share: float) (seed: int) (likelihood: Likelihood) : Likelihood * Likelihood =
        Require.fraction (nameof share) share
        likelihood.Rows.RequireOwn(nameof likelihood, "held-out share")
        likelihood.Rows.RequireUsable()
        let weights, random = likelihood.Rows.GivenWeights, Seed.stream seed -4

        let part (shares: float[]) =
            likelihood.With(likelihood.Rows.WithWeights(Array.map2 (*) weights shares))

        let split (_: int) =
            let shares =
                weights
                |> Array.map (fun weight ->
                    let copies = System.Math.Clamp(ceil weight, 1.0, mostCopies)
                    Sampling.binomial copies share random / copies)

            part (Array.map ((-) 1.0) shares), part shares

        Seq.init mostSplits split
        |> Seq.tryFind (fun (kept, heldOut) -> kept.TotalWeight > 0.0 && heldOut.TotalWeight > 0.0)
        |> Option.defaultWith (fun () ->
            Require.reject (nameof likelihood) "It has too few usable rows to hold some out.")
