/// At a kink or a singular optimum, no one tangent of F shows that it is least. So a run that stalls goes on with
/// F_μ ≤ F, whose kinks are rounded off to the width μ. Any gap of F_μ, plus F − F_μ, is one of F, and μ falls with it.
module internal Iklpd.Smoothing

/// F − F_μ is aimed at this share of the gap. With less, Newton's method would start too far from the next optimum.
let private errorShare = 0.05

let at (width: float) (functional: Functional) : Functional =
    let smoothed (term: Term) =
        term.Smoothed
        |> Option.map (fun rounded -> rounded width)
        |> Option.defaultValue term

    Functional
        { functional.Parts with
            Terms = [ for factor, term in functional.Parts.Terms -> factor, smoothed term ]
        }

/// The first width, for a gap. It is 0 if F has nothing to round off. On a kink itself rounding changes nothing, so the
/// error is also taken halfway to the highest peak.
let first (functional: Functional) (position: GeneralRound.Position) (gap: float) : float =
    let widest (measure: Measure) =
        let value = Functional.valueOrNan functional measure

        seq { for power in -16.0 .. 16.0 -> 10.0 ** power }
        |> Seq.map (fun width -> width, value - Functional.valueOrNan (at width functional) measure)
        |> Seq.takeWhile (fun (_, error) -> error <= errorShare * gap)
        |> Seq.fold
            (fun (best, most) (width, error) -> if error > 2.0 * most then width, error else best, most)
            (0.0, 0.0)
        |> fst

    position.Measure
    :: [
        for peak in Array.truncate 1 position.Search.Peaks ->
            Measure.mix 0.5 position.Measure (Measure.uniform [ peak ])
    ]
    |> List.map widest
    |> List.max

let next (width: float) (error: float) (gap: float) : float =
    if error > 0.0 then
        width * min 1.0 (errorShare * gap / error)
    else
        width

/// F_μ may be least where F itself is singular. This mixes in as much of the start as makes F least, and gives F there.
let regular (functional: Functional) (start: Measure) (measure: Measure) : Measure * float =
    measure
    :: [ for power in -12.0 .. 0.5..0.0 -> Measure.mix (10.0 ** power) measure start ]
    |> List.map (fun mixed -> mixed, Functional.valueOrNan functional mixed)
    |> List.minBy (fun (_, value) -> if System.Double.IsNaN value then infinity else value)
