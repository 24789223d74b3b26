namespace Iklpd

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Gap =
    /// How far a convex F can be above its minimum among measures on some atoms, from their weights, which sum to 1,
    /// and δF/δρ at each. `entropy` is the factor of entropy in F, which tightens the figure; with 0 it is
    /// ∫ δF/δρ dρ − min δF/δρ. It is a bound on fixed atoms, and an estimate where the atoms are draws of a density.
    let ofVariation (entropy: float) (weights: float[]) (variation: float[]) : float =
        Require.nonNegative (nameof entropy) entropy
        Require.atLeast 1 (nameof weights) weights.Length
        Require.oneWeightEach (nameof variation) weights variation
        let logs = Vec.logs weights

        Entropic.gap
            entropy
            (if entropy = 0.0 then
                 variation
             else
                 Vec.addScaled variation -entropy logs)
            logs
