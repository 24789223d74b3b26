namespace Iklpd.CSharp

open FsCheck
open FsCheck.FSharp

/// Generators of measures for C#, with their shrinkers.
[<AbstractClass; Sealed>]
type Measures =
    static member private Wrap(core: Arbitrary<Iklpd.Measure>) : Arbitrary<Measure> = core |> Arb.convert Measure _.Core

    /// Weights on the atoms of a measure that have mass.
    static member On(like: Measure) : Arbitrary<Measure> =
        Measures.Wrap(Iklpd.Measures.on like.Core)

    /// Measures on atoms of their own in a domain.
    static member Within(domain: Domain) : Arbitrary<Measure> =
        Measures.Wrap(Iklpd.Measures.within domain.Core)

/// The laws as properties of a functional, for C#. A case where it is not finite is discarded.
[<AbstractClass; Sealed>]
type Laws =
    static member private Unwrap(measures: Arbitrary<Measure>) : Arbitrary<Iklpd.Measure> =
        measures |> Arb.convert _.Core Measure

    /// Convexity with the functional's own λ.
    static member Convexity(functional: Functional, measures: Arbitrary<Measure>) : Property =
        Iklpd.Laws.convexity (Laws.Unwrap measures) functional.Core

    /// The first variation against differences of the value.
    static member FirstVariation(functional: Functional, measures: Arbitrary<Measure>) : Property =
        Iklpd.Laws.firstVariation (Laws.Unwrap measures) functional.Core

    /// Lemma A1 on real steps. The measures must share their atoms.
    static member OneStep(functional: Functional, divergence: Divergence, measures: Arbitrary<Measure>) : Property =
        Iklpd.Laws.oneStep (Laws.Unwrap measures) divergence.Core functional.Core
