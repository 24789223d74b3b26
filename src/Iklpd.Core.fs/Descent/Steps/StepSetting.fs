/// A proximal step on fixed atoms as an entropic problem. Up to a constant, F + D(·, ρ_(k−1))/τ is
/// F + Φ/τ − ∫ δΦ/δρ(ρ_(k−1)) dρ/τ, with Φ the generator of D.
module internal Iklpd.StepSetting

open System

/// One step's problem, on all atoms.
type Setting =
    {
        Previous: Measure
        Functional: Functional
        /// F's linear part and its terms.
        Potential: float[]
        Own: Objective option
        /// The terms of Φ/τ.
        Generated: Objective option
        /// The linear part of the step's objective. It is +∞ where no mass may go.
        Linear: float[]
        Epsilon: float
        /// The atoms that may have mass.
        Kept: int[]
    }

let setUp (divergence: Divergence) (functional: Functional) (tau: float) (previous: Measure) : Setting =
    let support, generator = previous.Support, (1.0 / tau) * divergence.Curved

    let potential, generated =
        Functional.potentialOn support functional, Functional.smoothOn support generator

    if
        generated
        |> Option.exists (fun objective -> not (Double.IsFinite (objective previous.Logs).Value))
    then
        Require.reject
            (nameof divergence)
            "Its generator is not finite at this measure. It may need mass on every atom."

    let linear =
        Vec.minus potential (Functional.gradientOn generator support previous.Logs)

    if not (Vec.maxOver linear.Length (fun j -> -linear[j]) < infinity) then
        Require.reject (nameof divergence) "Its generator's first variation is NaN or +∞ at this measure."

    match Vec.indicesWhere linear.Length (fun j -> linear[j] < infinity) with
    | [||] -> Require.reject (nameof functional) "It is infinite at every atom that has mass."
    | kept ->
        {
            Previous = previous
            Functional = functional
            Potential = potential
            Own = Functional.smoothOn support functional
            Generated = generated
            Linear = linear
            Epsilon = functional.Parts.Entropy + generator.Parts.Entropy
            Kept = kept
        }

/// η from the terms' gradient, with everything on the kept atoms. Without entropy an atom may be empty, and there η
/// need only be no lower than elsewhere.
let residual (setting: Setting) (gradient: float[]) (logs: float[]) : Residual =
    let slope = Vec.plus gradient (Vec.pick setting.Kept setting.Linear)

    let eta =
        if setting.Epsilon > 0.0 then
            Vec.addScaled slope setting.Epsilon logs
        else
            let level = Vec.expectation (Vec.exps logs) slope
            Vec.init slope.Length (fun j -> if exp logs[j] > 0.0 then slope[j] else min slope[j] level)

    Residual.ofValues (Vec.exps (Vec.pick setting.Kept setting.Previous.Logs)) eta

/// The log-weights that a step starts from.
let before (setting: Setting) : float[] =
    Vec.pick setting.Kept setting.Previous.Logs
    |> Array.map (fun log -> if log = -infinity then -700.0 else log)
    |> Vec.normalise
