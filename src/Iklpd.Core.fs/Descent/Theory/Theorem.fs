namespace Iklpd

/// The bounds of Yao, Huang and Yang. Throughout, initialKl is KL(ρ*‖ρ_0), totalTime is τ_1 + … + τ_k, and the
/// modulus is the λ of Functional.Modulus. The paper prints Theorems 1, 2 and 4 and Lemma A1 with λ/2 in its place;
/// pass half the modulus for those weaker forms.
[<RequireQualifiedAccess>]
module Theorem =
    let private nonNegative (values: (string * float) list) : unit =
        for name, value in values do
            if value <> infinity then
                Require.nonNegative name value

    /// Theorem 1 for λ > 0: KL(ρ*‖ρ_t) along the gradient flow.
    let flowKl (modulus: float) (time: float) (initialKl: float) : float =
        nonNegative [ nameof modulus, modulus; nameof time, time; nameof initialKl, initialKl ]
        exp (log initialKl - modulus * time)

    /// Theorems 1 and 2 for λ = 0: F − min F at the time average, and at the best iterate.
    let excess (totalTime: float) (initialKl: float) : float =
        Require.positive (nameof totalTime) totalTime
        nonNegative [ nameof initialKl, initialKl ]
        initialKl / totalTime

    /// Theorem 2 for λ > 0: KL(ρ*‖ρ_k) after exact steps of the given sizes.
    let exactKl (modulus: float) (stepSizes: seq<float>) (initialKl: float) : float =
        nonNegative [ nameof modulus, modulus; nameof initialKl, initialKl ]

        (initialKl, stepSizes)
        ||> Seq.fold (fun kl tau ->
            Require.positive (nameof stepSizes) tau
            kl / (1.0 + modulus * tau))

    /// Theorem 3: min F(ρ_l) − min F, through any ρ with the given KL(ρ‖ρ_0) and W1(ρ, ρ*).
    let singularExcess (lipschitz: float) (totalTime: float) (kl: float) (wasserstein1: float) : float =
        nonNegative [ nameof lipschitz, lipschitz; nameof wasserstein1, wasserstein1 ]
        excess totalTime kl + lipschitz * wasserstein1

    /// Lemma A2: KL(ρ* ∗ N(0, σ²I)‖N(0, β²I)), for a discrete ρ* within a radius of the origin.
    let smoothedKl (dimension: int) (radius: float) (beta: float) (sigma: float) : float =
        Require.atLeast 1 (nameof dimension) dimension
        nonNegative [ nameof radius, radius ]
        Require.positive (nameof beta) beta
        Require.positive (nameof sigma) sigma
        let d = float dimension

        d * log (beta / sigma)
        + (d * sigma * sigma + radius * radius) / (2.0 * beta * beta)
        - 0.5 * d

    /// Theorem 3 for a ρ* with a density on a hyperplane through the origin, and ρ_0 = N(0, β²I). Of order
    /// codimension·log k/k. planeKl is the KL from that density to N(0, β²I) within the plane.
    let hyperplaneExcess
        (codimension: int)
        (planeKl: float)
        (beta: float)
        (lipschitz: float)
        (totalTime: float)
        : float =
        Require.positive (nameof lipschitz) lipschitz
        Require.positive (nameof totalTime) totalTime
        nonNegative [ nameof planeKl, planeKl ]
        let sigma = 1.0 / (lipschitz * totalTime)
        let across = max 0.0 (smoothedKl codimension 0.0 beta sigma)
        singularExcess lipschitz totalTime (planeKl + across) (sigma * sqrt (float codimension))

    /// Theorem 3 for a discrete ρ* within a radius of the origin, and ρ_0 = N(0, β²I). Of order d·log k/k.
    let discreteExcess (dimension: int) (radius: float) (beta: float) (lipschitz: float) (totalTime: float) : float =
        hyperplaneExcess dimension (smoothedKl dimension radius beta beta) beta lipschitz totalTime

    /// Lemma A1: F(ρ_k) − F(ρ) for an exact step from `previous` to `next`, and any `other` ρ.
    let oneStep
        (divergence: Divergence)
        (modulus: float)
        (tau: float)
        (previous: Measure)
        (next: Measure)
        (other: Measure)
        : float =
        nonNegative [ nameof modulus, modulus ]
        Require.positive (nameof tau) tau
        let d = Divergence.value divergence

        match d other previous with
        | System.Double.PositiveInfinity -> infinity
        | before ->
            (before - d other next - d next previous) / tau
            - (if modulus = 0.0 then
                   0.0
               else
                   modulus * Discrepancy.kl other next)

    /// The recursion behind Theorem 4: KL(ρ*‖ρ_k) from KL(ρ*‖ρ_(k−1)), after a step whose η has this oscillation.
    let inexactStepKl (modulus: float) (tau: float) (oscillation: float) (previousKl: float) : float =
        nonNegative [ nameof oscillation, oscillation ]
        pown (sqrt (exactKl modulus [ tau ] previousKl) + sqrt 2.0 * tau * oscillation) 2

    /// The factor by which each of Theorem 4's steps would shrink KL, if it were exact.
    let private contractionOf (modulus: float) (tau: float) (steps: int) : float =
        Require.positive (nameof modulus) modulus
        Require.atLeast 1 (nameof steps) steps
        exactKl modulus [ tau ] 1.0

    /// Theorem 4(1): KL(ρ*‖ρ_k) for oscillations of at most scale·ratio^k and a constant τ.
    let geometricErrorKl
        (modulus: float)
        (tau: float)
        (scale: float)
        (ratio: float)
        (steps: int)
        (initialKl: float)
        : float =
        Require.fraction (nameof ratio) ratio
        let contraction = contractionOf modulus tau steps
        let r = ratio / sqrt contraction
        // At r = 1 the geometric series has no bound but its length.
        let series = min (float steps) (max 1.0 r / abs (1.0 - r))

        (2.0 * initialKl + 2.0 * inexactStepKl modulus tau (scale * series) 0.0)
        * pown (max (ratio * ratio) contraction) steps

    /// Theorem 4(2): KL(ρ*‖ρ_k) for oscillations of at most scale·k^(−power) and a constant τ.
    let polynomialErrorKl
        (modulus: float)
        (tau: float)
        (scale: float)
        (power: float)
        (steps: int)
        (initialKl: float)
        : float =
        Require.positive (nameof power) power
        let contraction = contractionOf modulus tau steps
        // The error of j steps ago is at most (1 + j)^power times the latest.
        let series =
            Vec.sumOver steps (fun j -> contraction ** (0.5 * float j) * (1.0 + float j) ** power)

        2.0 * initialKl * pown contraction steps
        + 2.0 * inexactStepKl modulus tau (scale * series * float steps ** -power) 0.0

    /// Theorem 5(1): the least E F(ρ_l) − min F over l < k, for any k step sizes. secondMoment is E L(ξ)².
    let stochasticExcess (secondMoment: float) (stepSizes: seq<float>) (initialKl: float) : float =
        nonNegative [ nameof secondMoment, secondMoment ]
        let taus = Array.ofSeq stepSizes
        Array.iter (Require.positive (nameof stepSizes)) taus
        excess (Array.sum taus) (initialKl + 0.25 * secondMoment * Vec.dot taus taus)

    /// Theorem 5(2): the same for λ > 0 and Schedule.stronglyConvex.
    let stochasticStronglyConvexExcess (secondMoment: float) (modulus: float) (steps: int) (initialKl: float) : float =
        nonNegative [ nameof secondMoment, secondMoment; nameof initialKl, initialKl ]
        Require.positive (nameof modulus) modulus
        Require.atLeast 1 (nameof steps) steps

        (modulus * initialKl + log (float steps + 1.0) * secondMoment / (2.0 * modulus))
        / float steps
