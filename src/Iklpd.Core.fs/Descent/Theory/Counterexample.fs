namespace Iklpd

open System
open System.Collections.Immutable

/// Measures at which a law fails by more than rounding.
[<Sealed>]
type Counterexample internal (law: string, measures: Measure[], left: float, right: float) =
    inherit ShownAsText()

    /// The law in words, with the measures called a, b and c.
    member _.Law: string = law

    member _.Measures: ImmutableArray<Measure> = ImmutableArray.Create<Measure> measures

    /// The two sides of the law.
    member _.Left: float = left

    member _.Right: float = right

    override _.ToString() : string =
        let heading =
            $"Fails: {law}. The sides are {Require.show left} and {Require.show right}."

        String.Join(
            "\n",
            heading
            :: [
                for i, measure in Array.indexed measures -> $"{char (int 'a' + i)}:\n{measure}"
            ]
        )

/// A step found that its functional is not convex, or has a wrong first variation. No gap would hold for it.
[<Sealed>]
type CounterexampleException internal (counterexample: Counterexample) =
    inherit ArgumentException($"It is not convex, or its first variation is wrong. {counterexample}", "functional")

    member _.Counterexample: Counterexample = counterexample
