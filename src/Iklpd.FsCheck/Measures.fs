namespace Iklpd

open FsCheck
open FsCheck.FSharp

/// Generators of measures, with their shrinkers.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Measures =
    /// An unbounded axis is covered out to about e^span, and a coordinate takes one of so many steps.
    let private span = 3.0
    let private steps = 1000

    /// Weights on the atoms of a measure that have mass: on a few of them, rough, or a bump. They keep its quadrature
    /// rule, and shrink towards even ones.
    let on (like: Measure) : Arbitrary<Measure> =
        let simpler (measure: Measure) =
            let top = Vec.largest measure.Logs

            let logs =
                measure.Logs
                |> Array.map (fun log -> if log > -infinity then round (0.4 * (log - top)) else log)

            [
                if measure.Logs |> Array.exists (fun log -> log > -infinity && log < top - 1.5) then
                    Measure(like.Support, Vec.normalise logs)
            ]

        let draw (case: int) (seed: int) =
            Check.draw like case (Seed.stream seed case) |> Array.head

        Arb.fromGenShrink (
            Gen.map2 draw (Gen.choose (0, Check.cases - 1)) (Gen.choose (0, 1 <<< 30)),
            simpler >> Seq.ofList
        )

    /// Measures on atoms of their own in a domain, bounds included. They shrink to fewer atoms.
    let within (domain: Domain) : Arbitrary<Measure> =
        let atom =
            Gen.choose (0, steps)
            |> Gen.map (fun k -> float k / float steps)
            |> Gen.arrayOfLength domain.Dimension
            |> Gen.map (Domain.ofUnitCube span domain)

        let sites =
            Gen.zip atom (Gen.choose (1, 100) |> Gen.map (fun k -> pown (float k) 3))
            |> Gen.nonEmptyListOf

        let fewer (measure: Measure) =
            seq {
                for j in 0 .. measure.Count - 1 do
                    if measure.Count > 1 then
                        Measure.create (Array.removeAt j measure.Support.Points) (Array.removeAt j measure.Masses)
            }

        Arb.fromGenShrink (sites |> Gen.map (fun found -> List.unzip found ||> Measure.create), fewer)
