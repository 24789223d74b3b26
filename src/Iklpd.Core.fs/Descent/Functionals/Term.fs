namespace Iklpd

/// A functional at a measure, with exact derivatives in θ.
type internal Tangent =
    {
        /// δF/δρ
        At: Real[] -> Real
        /// The centred second variation at the atoms and its derivatives in either argument, as Problem.GramWithScores.
        Gram: unit -> float[]
    }

/// A part of a functional that is neither linear nor entropy.
type internal Term =
    {
        Value: Measure -> float
        /// δF/δρ at a measure, as a function of θ.
        Variation: Measure -> float[] -> float
        On: Support -> Objective
        /// The rows, if this is their NPMLE loss.
        Rows: Likelihood option
        /// φ, φ′ and φ″, if this is ∫ φ(ρ(θ)) dθ.
        OfDensity: (float -> float * float * float) option
        Exact: (Measure -> Tangent) option
        /// The term with its kinks rounded off from below, to a width.
        Smoothed: (float -> Term) option
        /// Whether its convexity and its first variation are ours, and need no check.
        IsTrusted: bool
    }

module internal Term =
    let create (value: Measure -> float) (variation: Measure -> float[] -> float) (on: Support -> Objective) : Term =
        {
            Value = value
            Variation = variation
            On = on
            Rows = None
            OfDensity = None
            Exact = None
            Smoothed = None
            IsTrusted = false
        }

    let ofTangent (value: Measure -> float) (tangent: Measure -> Tangent) (on: Support -> Objective) : Term =
        { create value (fun measure -> Jet.constants >> (tangent measure).At >> _.Value) on with
            Exact = Some tangent
        }

    let symmetrised (kernel: float[] -> float[] -> float) (x: float[]) (y: float[]) : float =
        let at (a: float[]) (b: float[]) =
            Jet.calling (nameof kernel) (fun () -> a) (fun () -> kernel (Array.copy a) (Array.copy b))

        match 0.5 * (at x y + at y x) with
        | value when System.Double.IsFinite value -> value
        | value ->
            $"It must be finite, but is {Require.show value} at {Require.showPoint x} and {Require.showPoint y}."
            |> Require.reject (nameof kernel)

    let symmetric (support: Support) (kernel: float[] -> float[] -> float) : float[] =
        Vec.lowerTriangle support.Count (fun j k -> symmetrised kernel support.Points[j] support.Points[k])

    /// A function of the weights of exactly `count` atoms, in their order. Its first variation is 0 off the atoms.
    let ofWeights (argument: string) (count: int) (objective: Objective) : Term =
        let on (support: Support) : Objective =
            if support.Count <> count then
                Require.reject argument $"There are {count}, but the measure has {support.Count} atoms."

            objective

        let variation (measure: Measure) : float[] -> float =
            let gradient = (on measure.Support measure.Logs).Gradient

            measure.Support.TryFind
            >> Option.map (Array.get gradient)
            >> Option.defaultValue 0.0

        { create (fun measure -> (on measure.Support measure.Logs).Value) variation on with
            IsTrusted = true
        }

    let custom
        (value: Measure -> float)
        (firstVariation: Measure -> float[] -> float)
        (secondVariation: (Measure -> float[] -> float[] -> float) option)
        : Term =
        let variation (measure: Measure) : float[] -> float =
            let at = firstVariation measure
            fun point -> Jet.calling (nameof firstVariation) (fun () -> point) (fun () -> at point)

        let on (support: Support) (logs: float[]) : Expansion =
            let measure = Measure(support, logs)

            {
                Value = value measure
                Gradient = support.Map(variation measure)
                Curvature =
                    secondVariation
                    |> Option.map (fun second ->
                        lazy (symmetric support (second measure) |> Expansion.centred 1 measure.Masses)
                        |> Expansion.ofMatrix support.Count)
            }

        create value variation on
