namespace Iklpd

open System

/// A functional F(ρ) on probability measures. Functionals add, and scale by non-negative numbers.
[<Sealed>]
type Functional
    internal (entropy: float, potentials: (float * (float[] -> float)) list, terms: (float * Term) list, modulus: float)
    =
    // Entropy and potentials stay apart from the rest, because a step takes them in closed form.
    member internal _.Entropy: float = entropy
    member internal _.Potentials: (float * (float[] -> float)) list = potentials
    member internal _.Terms: (float * Term) list = terms

    /// The λ of F(ρ′) ≥ F(ρ) + ∫ δF/δρ d(ρ′ − ρ) + λ·KL(ρ′‖ρ).
    member _.Modulus: float = modulus

    static member (+)(f: Functional, g: Functional) : Functional =
        Functional(f.Entropy + g.Entropy, f.Potentials @ g.Potentials, f.Terms @ g.Terms, f.Modulus + g.Modulus)

    static member (*)(factor: float, f: Functional) : Functional =
        Require.nonNegative (nameof factor) factor

        let scaled (parts: (float * 'Part) list) =
            if factor = 0.0 then
                []
            else
                parts |> List.map (fun (weight, part) -> factor * weight, part)

        Functional(factor * f.Entropy, scaled f.Potentials, scaled f.Terms, factor * f.Modulus)

    static member (*)(f: Functional, factor: float) : Functional = factor * f

    /// The zero functional, so that List.sum works.
    static member Zero: Functional = Functional(0.0, [], [], 0.0)

[<RequireQualifiedAccess>]
module Functional =
    let private ofTerm (term: Term) : Functional = Functional(0.0, [], [ 1.0, term ], 0.0)

    /// The NPMLE loss: the weighted mean of −log ∫ p(x_i|θ) dρ(θ).
    let npmle (likelihood: Likelihood) : Functional = ofTerm (MixtureLoss.term likelihood)

    /// ∫ V dρ. Where V is +∞, a step leaves no mass.
    let potential (v: float[] -> float) : Functional = Functional(0.0, [ 1.0, v ], [], 0.0)

    /// ∫ ρ log ρ, the convex sign of entropy. On atoms it is Σ w log w. λ = 1.
    let entropy: Functional = Functional(1.0, [], [], 1.0)

    /// KL(ρ‖π) for a target given by its log-density; if that is not normalised, up to a constant. λ = 1.
    let klToDensity (logDensity: float[] -> float) : Functional =
        entropy + potential (fun point -> -(logDensity point))

    /// KL(ρ‖target), which is infinite if ρ has mass where the target has none. λ = 1.
    let klTo (target: Measure) : Functional =
        klToDensity (Measure.logWeightAt target)

    /// ½ ∬ kernel dρ dρ. It is convex, as its λ = 0 claims, if the kernel is conditionally positive definite,
    /// like exp(−‖x − y‖²) or −‖x − y‖.
    let interaction (kernel: float[] -> float[] -> float) : Functional = ofTerm (Term.interaction kernel)

    /// Your own, with λ = 0. The first variation is applied to a measure once and then to many θ, so do the work
    /// that depends only on the measure before taking θ.
    let custom (value: Measure -> float) (firstVariation: Measure -> float[] -> float) : Functional =
        ofTerm (Term.custom value firstVariation None)

    /// Your own, with the second variation δ²F/δρ²(θ, θ′), which makes steps exactly second order.
    let customWithCurvature
        (value: Measure -> float)
        (firstVariation: Measure -> float[] -> float)
        (secondVariation: Measure -> float[] -> float[] -> float)
        : Functional =
        ofTerm (Term.custom value firstVariation (Some secondVariation))

    /// The same functional, with your claim for λ.
    let withModulus (modulus: float) (functional: Functional) : Functional =
        Require.nonNegative (nameof modulus) modulus
        Functional(functional.Entropy, functional.Potentials, functional.Terms, modulus)

    let private potentialAt (functional: Functional) (point: float[]) : float =
        match
            functional.Potentials
            |> List.sumBy (fun (factor, v) -> factor * v (Array.copy point))
        with
        | value when value > -infinity -> value
        | value ->
            Require.reject (nameof functional) $"Its potential is {Require.show value} at {Require.showPoint point}."

    /// The sum of the potentials at each atom.
    let internal potentialOn (support: Support) (functional: Functional) : float[] =
        Array.map (potentialAt functional) support.Points

    /// All but entropy and potentials; None if that is nothing.
    let internal smoothOn (support: Support) (functional: Functional) : Objective option =
        match functional.Terms |> List.map (fun (factor, term) -> factor, term.On support) with
        | [] -> None
        | parts -> Some(fun logs -> parts |> List.map (fun (factor, part) -> factor, part logs) |> Expansion.sum)

    /// Entropy and potentials at a measure. Mass that has underflowed still counts against an infinite potential.
    let internal separableValue (functional: Functional) (potential: float[]) (measure: Measure) : float =
        if Array.exists2 (fun v log -> v = infinity && log > -infinity) potential measure.Logs then
            infinity
        else
            Vec.expectation measure.Masses potential
            + functional.Entropy * Vec.expectation measure.Masses measure.Logs

    /// F(ρ)
    let value (functional: Functional) (measure: Measure) : float =
        let total =
            separableValue functional (potentialOn measure.Support functional) measure
            + (functional.Terms
               |> List.sumBy (fun (factor, term) -> factor * term.Value measure))

        if Double.IsNaN total then
            Require.reject (nameof functional) "Its value at this measure is NaN."

        total

    /// δF/δρ at a measure, as a function of θ. It is defined up to a constant. With entropy it is −∞ off the atoms.
    let firstVariation (functional: Functional) (measure: Measure) : float[] -> float =
        let parts =
            functional.Terms
            |> List.map (fun (factor, term) -> factor, term.Variation measure)

        fun point ->
            if point.Length <> measure.Dimension then
                Require.reject
                    (nameof point)
                    $"It has {point.Length} coordinates, but the atoms have {measure.Dimension}."

            match potentialAt functional point with
            | Double.PositiveInfinity -> infinity
            | potential ->
                let ofEntropy =
                    if functional.Entropy = 0.0 then
                        0.0
                    else
                        functional.Entropy * (Measure.logWeightAt measure point + 1.0)

                potential
                + ofEntropy
                + (parts |> List.sumBy (fun (factor, part) -> factor * part (Array.copy point)))
