namespace Iklpd

/// One term of a functional, for a step that represents measures in its own way and so evaluates each term itself.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Summand =
    /// ∫ ρ log ρ
    | Entropy
    /// Σ w log w over the weights of atoms, as in Functional.klTo. It has no value for a density.
    | EntropyOfWeights
    /// ∫ V dρ
    | Potential of potential: IPotential
    /// ∫ φ(ρ(θ)) dθ, by the function that gives φ, φ′ and φ″ at a density.
    | InternalEnergy of phi: (float -> float * float * float)
    /// The NPMLE loss of these rows. NpmleLoss.atParticles evaluates it.
    | NpmleLoss of likelihood: Likelihood
    /// Any other term, by its value and its first variation at a measure on atoms.
    | Other of value: (Measure -> float) * firstVariation: (Measure -> float[] -> float)

[<RequireQualifiedAccess>]
module Summand =
    /// The terms of a functional, each with its positive factor.
    let all (functional: Functional) : (float * Summand) list =
        Functional.requireUnconstrained functional
        let parts = functional.Parts

        [
            parts.Volume, Summand.Entropy
            parts.Entropy - parts.Volume, Summand.EntropyOfWeights
            for factor, potential in parts.Potentials do
                factor, Summand.Potential potential
            for factor, term in parts.Terms do
                match term.Rows, term.OfDensity with
                | Some likelihood, _ -> factor, Summand.NpmleLoss likelihood
                | None, Some phi -> factor, Summand.InternalEnergy phi
                | None, None -> factor, Summand.Other(term.Value, term.Variation)
        ]
        |> List.filter (fun (factor, _) -> factor > 0.0)

    /// ∫ V dρ. Summand.all gives this very potential back, from any sum or multiple of the functional.
    let functionalOf (potential: IPotential) : Functional = Functional.ofPotential potential
