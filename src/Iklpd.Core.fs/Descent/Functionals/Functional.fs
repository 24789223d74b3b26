namespace Iklpd

open System

/// A functional F(ρ) on probability measures. Functionals add, and scale by non-negative numbers.
[<Sealed>]
type Functional internal (parts: Parts) =
    member internal _.Parts: Parts = parts

    /// The λ of F(ρ′) ≥ F(ρ) + ∫ δF/δρ d(ρ′ − ρ) + λ·KL(ρ′‖ρ).
    member _.Modulus: float = parts.Modulus

    static member (+)(f: Functional, g: Functional) : Functional =
        Functional(Parts.sum [ 1.0, f.Parts; 1.0, g.Parts ])

    static member (*)(factor: float, f: Functional) : Functional =
        Require.nonNegative (nameof factor) factor
        Functional(Parts.sum [ factor, f.Parts ])

    static member (*)(f: Functional, factor: float) : Functional = factor * f

    /// The zero functional, so that List.sum works.
    static member Zero: Functional = Functional Parts.zero

[<RequireQualifiedAccess>]
module Functional =
    let internal ofTerm (term: Term) : Functional =
        Functional
            { Parts.zero with
                Terms = [ 1.0, term ]
            }

    let internal ofPotential (potential: IPotential) : Functional =
        Functional
            { Parts.zero with
                Potentials = [ 1.0, potential ]
            }

    let private ofFunction
        (at: float[] -> float)
        (withGradient: (float[] -> float * float[]) option)
        (onReals: (Real[] -> Real) option)
        : Functional =
        ofPotential
            { new IPotential with
                member _.At = at
                member _.WithGradient = withGradient
                member _.OnReals = onReals
            }

    /// The functional on the measures that meet some constraints, beside any that it has. Sums keep the constraints of
    /// all their parts. Steps on atoms obey them, and the value and the first variation take no notice of them.
    let subjectTo (constraints: seq<MomentConstraint>) (functional: Functional) : Functional =
        functional
        + Functional
            { Parts.zero with
                Constraints = List.ofSeq constraints
            }

    let internal requireUnconstrained (functional: Functional) : unit =
        if not functional.Parts.Constraints.IsEmpty then
            Require.reject (nameof functional) "It has constraints, which only the built-in steps on atoms obey."

    /// A copy of a functional whose mini-batches come from your function of a size and a source of randomness.
    /// Their expectation must be the functional.
    let withBatches (draw: int -> Random -> Functional) (functional: Functional) : Functional =
        Functional
            { functional.Parts with
                Batch = Some(fun size random -> (draw size random).Parts)
            }

    /// The NPMLE loss: the weighted mean of −log ∫ p(x_i|θ) dρ(θ). Its mini-batches are rows, drawn with replacement.
    let npmle (likelihood: Likelihood) : Functional =
        ofTerm (MixtureLoss.term likelihood)
        |> withBatches (fun size random ->
            ofTerm (MixtureLoss.term (likelihood.With(likelihood.Rows.Draw(size, random)))))

    /// −Σ α_j log w_j, with a count α_j for each of a measure's atoms in their order. Beside the NPMLE loss of n rows,
    /// (1/n)·pseudoCounts α counts as α_j more rows that are known to come from atom j. It needs fixed atoms.
    let pseudoCounts (counts: float[]) : Functional =
        Array.iter (Require.nonNegative (nameof counts)) counts
        ofTerm (PseudoCounts.term (Array.copy counts))

    /// The mean of some functionals. Its mini-batches are means of a few of them, drawn with replacement.
    let average (functionals: seq<Functional>) : Functional =
        let all = Array.ofSeq functionals

        let mean (chosen: Functional[]) =
            Functional(Parts.sum [ for f in chosen -> 1.0 / float chosen.Length, f.Parts ])

        if all.Length = 0 then
            Require.reject (nameof functionals) "There are none."

        mean all
        |> withBatches (fun size random -> mean (Array.init size (fun _ -> all[random.Next all.Length])))

    /// An unbiased estimate F_ξ of a functional. Parts that have no mini-batches stay as they are.
    let miniBatch (size: int) (seed: int) (functional: Functional) : Functional =
        Require.atLeast 1 (nameof size) size

        match functional.Parts.Batch with
        | Some batch ->
            Functional
                { batch size (Seed.stream seed 0) with
                    Constraints = functional.Parts.Constraints
                }
        | None ->
            Require.reject (nameof functional) "It has no mini-batches. Build it with npmle, average or withBatches."

    /// ∫ V dρ. Where V is +∞, a step leaves no mass.
    let potential (v: float[] -> float) : Functional = ofFunction v None None

    /// ∫ V dρ, from a function that gives V and ∇V. Flows need the gradient, and otherwise take finite differences.
    let potentialWithGradient (v: float[] -> float * float[]) : Functional = ofFunction (v >> fst) (Some v) None

    /// ∫ V dρ, for a V on Reals. All its derivatives are exact.
    let differentiablePotential (v: Real[] -> Real) : Functional =
        ofFunction (Jet.constants >> v >> _.Value) (Some(Jet.gradient v)) (Some v)

    /// Φ(∫ φ dρ), from the features φ(θ) and a convex Φ of their integrals. All its derivatives are exact. Outside
    /// its domain, Φ may be +∞ or NaN.
    let ofMoments (features: Real[] -> Real[]) (phi: Real[] -> Real) : Functional =
        ofTerm (Moments.term features phi 0.0)

    /// ∫ ρ log ρ, the convex sign of entropy. On atoms that are no quadrature grid it is Σ w log w. λ = 1.
    let entropy: Functional =
        Functional
            { Parts.zero with
                Entropy = 1.0
                Volume = 1.0
                Modulus = 1.0
            }

    /// KL(ρ‖π) for a target given by its log-density; if that is not normalised, up to a constant. λ = 1.
    let klToDensity (logDensity: float[] -> float) : Functional =
        entropy + potential (fun point -> -(logDensity point))

    /// KL(ρ‖target), which is infinite if ρ has mass where the target has none. λ = 1.
    let klTo (target: Measure) : Functional =
        Functional
            { (klToDensity (Measure.logWeightAt target)).Parts with
                Volume = 0.0
            }

    /// ∫ φ(ρ(θ)) dθ for a convex φ, from φ, φ′ and φ″. On atoms that are no quadrature grid it is Σ φ(w).
    let internalEnergy
        (phi: float -> float)
        (derivative: float -> float)
        (secondDerivative: float -> float)
        : Functional =
        ofTerm (InternalEnergy.term phi derivative secondDerivative)

    /// ½ ∬ kernel dρ dρ. It is convex, as its λ = 0 claims, if the kernel is conditionally positive definite,
    /// like exp(−‖x − y‖²) or −‖x − y‖.
    let interaction (kernel: float[] -> float[] -> float) : Functional = ofTerm (Interaction.term kernel)

    /// The same for a kernel on Reals. All its derivatives are exact.
    let differentiableInteraction (kernel: Real[] -> Real[] -> Real) : Functional =
        ofTerm (Interaction.differentiable kernel)

    /// The squared maximum mean discrepancy from a target, ∬ kernel d(ρ − target)², for a symmetric kernel that is
    /// conditionally positive definite.
    let kernelDiscrepancy (kernel: Real[] -> Real[] -> Real) (target: Measure) : Functional =
        let term = Interaction.differentiable kernel
        let embedding, constant = (term.Exact.Value target).At, term.Value target

        2.0
        * (ofTerm term + differentiablePotential (fun point -> constant - embedding point))

    /// Your own functional, with λ = 0. The first variation is applied to a measure once and then to many θ, so do the
    /// work that depends only on the measure before taking θ.
    let custom (value: Measure -> float) (firstVariation: Measure -> float[] -> float) : Functional =
        ofTerm (Term.custom value firstVariation None)

    /// Your own functional, with the second variation δ²F/δρ²(θ, θ′), which makes steps exactly second order.
    let customWithCurvature
        (value: Measure -> float)
        (firstVariation: Measure -> float[] -> float)
        (secondVariation: Measure -> float[] -> float[] -> float)
        : Functional =
        ofTerm (Term.custom value firstVariation (Some secondVariation))

    /// A copy of a functional, with your claim for λ.
    let withModulus (modulus: float) (functional: Functional) : Functional =
        Require.nonNegative (nameof modulus) modulus

        Functional
            { functional.Parts with
                Modulus = modulus
            }
