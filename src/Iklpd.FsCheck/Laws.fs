namespace Iklpd

open FsCheck
open FsCheck.FSharp

/// The laws of the module Law, as properties of a functional. A case where it is not finite is discarded.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Laws =
    /// True if there is no counterexample, and otherwise labelled with it.
    let holds (counterexample: Counterexample option) : Property =
        Prop.label (counterexample |> Option.map string |> Option.defaultValue "") counterexample.IsNone

    let private forPairs
        (measures: Arbitrary<Measure>)
        (functional: Functional)
        (options: 'T list)
        (law: 'T -> Functional -> Measure -> Measure -> Counterexample option)
        : Property =
        Prop.forAll
            (Arb.zip (Arb.zip (measures, measures), Arb.fromGen (Gen.elements options)))
            (fun ((a, b), option) ->
                System.Double.IsFinite(Functional.valueOrNan functional a + Functional.valueOrNan functional b)
                ==> lazy (holds (law option functional a b)))

    /// Convexity with the functional's own λ.
    let convexity (measures: Arbitrary<Measure>) (functional: Functional) : Property =
        forPairs measures functional [ 0.125..0.125..0.875 ] Law.convexity

    /// The first variation against differences of the value.
    let firstVariation (measures: Arbitrary<Measure>) (functional: Functional) : Property =
        forPairs measures functional [ () ] (fun () -> Law.firstVariation)

    /// Lemma A1 on real steps, which gives the theorems' rates. The measures must share their atoms.
    let oneStep (measures: Arbitrary<Measure>) (divergence: Divergence) (functional: Functional) : Property =
        forPairs measures functional [ 0.01; 0.1; 1.0; 10.0; 100.0 ] (fun tau -> Law.oneStep tau divergence)
