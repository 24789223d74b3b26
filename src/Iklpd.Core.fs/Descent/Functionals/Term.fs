namespace Iklpd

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
    }

module internal Term =
    let private symmetric (support: Support) (kernel: float[] -> float[] -> float) : float[] =
        let at (j: int) (k: int) =
            kernel (Array.copy support.Points[j]) (Array.copy support.Points[k])

        Vec.lowerTriangle support.Count (fun j k ->
            match 0.5 * (at j k + at k j) with
            | value when System.Double.IsFinite value -> value
            | value ->
                let places =
                    $"{Require.showPoint support.Points[j]} and {Require.showPoint support.Points[k]}"

                Require.reject (nameof kernel) $"It must be finite, but is {Require.show value} at {places}.")

    /// ½ ∬ kernel dρ dρ
    let interaction (kernel: float[] -> float[] -> float) : Term =
        let variation (measure: Measure) (point: float[]) : float =
            measure
            |> Measure.expect (fun atom ->
                0.5
                * (kernel (Array.copy point) (Array.copy atom) + kernel atom (Array.copy point)))

        let on (support: Support) : Objective =
            let matrix = symmetric support kernel

            fun logs ->
                let weights = Vec.exps logs
                let gradient = Kernels.Vectors.SymmetricProduct(matrix, weights)

                {
                    Value = 0.5 * Vec.dot weights gradient
                    Gradient = gradient
                    Curvature = Some(Expansion.ofMatrix support.Count (lazy (Expansion.centred weights matrix)))
                }

        {
            Value = fun measure -> 0.5 * Measure.expect (variation measure) measure
            Variation = variation
            On = on
            Rows = None
            OfDensity = None
        }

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

        {
            Value = fun measure -> (on measure.Support measure.Logs).Value
            Variation = variation
            On = on
            Rows = None
            OfDensity = None
        }

    let custom
        (value: Measure -> float)
        (variation: Measure -> float[] -> float)
        (secondVariation: (Measure -> float[] -> float[] -> float) option)
        : Term =
        let on (support: Support) (logs: float[]) : Expansion =
            let measure = Measure(support, logs)

            {
                Value = value measure
                Gradient = support.Map(variation measure)
                Curvature =
                    secondVariation
                    |> Option.map (fun second ->
                        lazy (symmetric support (second measure) |> Expansion.centred measure.Masses)
                        |> Expansion.ofMatrix support.Count)
            }

        {
            Value = value
            Variation = variation
            On = on
            Rows = None
            OfDensity = None
        }
