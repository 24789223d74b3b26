namespace Iklpd

open System

/// The Bregman divergence D(ρ, ρ′) = Φ(ρ) − Φ(ρ′) − ∫ δΦ/δρ(ρ′) d(ρ − ρ′) of a convex generator Φ.
[<Sealed>]
type Divergence internal (generator: Functional) =
    member _.Generator: Functional = generator

    /// Φ without its linear part, which cancels in D.
    member internal _.Curved: Functional =
        Functional
            { generator.Parts with
                Potentials = []
                Volume = 0.0
            }

[<RequireQualifiedAccess>]
module Divergence =
    /// Your own. For Φ = ∫ φ(ρ(θ)) dθ, build the generator with Functional.internalEnergy.
    let ofGenerator (generator: Functional) : Divergence =
        if generator.Parts.Entropy = 0.0 && generator.Parts.Terms.IsEmpty then
            Require.reject (nameof generator) "It is linear, so its divergence would be 0."

        Divergence generator

    /// ∫ ρ log(ρ/ρ′), from φ = ρ log ρ.
    let kl: Divergence = Divergence Functional.entropy

    /// ∫ (ρ − ρ′)², from φ = ρ². Its steps can empty an atom and fill it again.
    let squaredL2: Divergence =
        Divergence(Functional.internalEnergy (fun x -> x * x) (fun x -> 2.0 * x) (fun _ -> 2.0))

    /// ∫ ρ/ρ′ − log(ρ/ρ′) − 1, from φ = −log ρ. Every atom must have mass.
    let itakuraSaito: Divergence =
        Divergence(Functional.internalEnergy (fun x -> -(log x)) (fun x -> -1.0 / x) (fun x -> 1.0 / (x * x)))

    /// From φ = ρ·asinh(ρ/β) − √(ρ² + β²): like KL for densities far above β, and like L2 far below.
    let hyperbolic (beta: float) : Divergence =
        Require.positive (nameof beta) beta
        // With β added, nothing cancels for small densities.
        let phi (x: float) =
            x * Math.Asinh(x / beta) - x * x / (Double.Hypot(x, beta) + beta)

        Divergence(Functional.internalEnergy phi (fun x -> Math.Asinh(x / beta)) (fun x -> 1.0 / Double.Hypot(x, beta)))

    /// Σ w log(w/w′) from log-weights, in terms that are each non-negative.
    let internal relativeEntropy (logs: float[]) (reference: float[]) : float =
        Vec.sumOver logs.Length (fun j ->
            let rise = logs[j] - reference[j]

            if logs[j] = -infinity then exp reference[j]
            elif rise = infinity then infinity
            elif rise > -1.0 then exp logs[j] * (rise + Vec.expm1 -rise)
            else exp logs[j] * (rise - 1.0) + exp reference[j])

    /// D(measure, reference)
    let value (divergence: Divergence) (measure: Measure) (reference: Measure) : float =
        let support, logs, referenceLogs = Measure.align measure reference
        let entropy = divergence.Generator.Parts.Entropy

        let ofTerms (objective: Objective) =
            let here, there = (objective logs).Value, objective referenceLogs
            let moves = Vec.minus (Vec.exps logs) (Vec.exps referenceLogs)

            if here = infinity || there.Value = infinity then
                infinity
            else
                here - there.Value - Vec.expectation moves there.Gradient

        let total =
            (if entropy = 0.0 then
                 0.0
             else
                 entropy * relativeEntropy logs referenceLogs)
            + (Functional.smoothOn support divergence.Generator
               |> Option.map ofTerms
               |> Option.defaultValue 0.0)

        if Double.IsNaN total then
            Require.reject (nameof divergence) "Its generator is NaN at one of these measures."

        total
