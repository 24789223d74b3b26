/// A functional's value and its derivatives at a measure.
[<AutoOpen>]
module Iklpd.FunctionalValues

open System

[<RequireQualifiedAccess>]
module Functional =
    let private potentialAt (functional: Functional) (point: float[]) : float =
        match
            functional.Parts.Potentials
            |> List.sumBy (fun (factor, v) ->
                factor
                * Jet.calling "potential" (fun () -> point) (fun () -> v.At(Array.copy point)))
        with
        | value when value > -infinity -> value
        | value ->
            Require.reject (nameof functional) $"Its potential is {Require.show value} at {Require.showPoint point}."

    /// The linear part at each atom: the potentials, and the volumes' share of entropy.
    let internal potentialOn (support: Support) (functional: Functional) : float[] =
        Vec.addScaled (Array.map (potentialAt functional) support.Points) -functional.Parts.Volume support.LogVolumes

    /// A functional's terms, without its entropy and potentials; None if it has no terms.
    let internal smoothOn (support: Support) (functional: Functional) : Objective option =
        match
            functional.Parts.Terms
            |> List.map (fun (factor, term) -> factor, term.On support)
        with
        | [] -> None
        | parts -> Some(fun logs -> parts |> List.map (fun (factor, part) -> factor, part logs) |> Expansion.sum)

    /// Entropy and potentials at a measure. Mass that has underflowed still counts against an infinite potential.
    let internal separableValue (functional: Functional) (potential: float[]) (measure: Measure) : float =
        if Array.exists2 (fun v log -> v = infinity && log > -infinity) potential measure.Logs then
            infinity
        else
            Vec.expectation measure.Masses potential
            + functional.Parts.Entropy * Vec.expectation measure.Masses measure.Logs

    /// δF/δρ at the atoms, up to a constant, as a function of their log-weights.
    let internal gradientOn (functional: Functional) (support: Support) : float[] -> float[] =
        let potential, smooth = potentialOn support functional, smoothOn support functional

        fun logs ->
            let slope =
                match smooth with
                | Some objective -> Vec.plus potential (objective logs).Gradient
                | None -> potential

            if functional.Parts.Entropy = 0.0 then
                slope
            else
                Vec.addScaled slope functional.Parts.Entropy logs

    let internal needsDensity (functional: Functional) : bool =
        functional.Parts.Entropy > 0.0
        || functional.Parts.Terms |> List.exists (fun (_, term) -> term.OfDensity.IsSome)

    /// The functional at any measure with exact derivatives, if all its parts have them.
    let internal exact (functional: Functional) : (Measure -> Tangent) option =
        let parts = functional.Parts

        let tangent (measure: Measure) : Tangent =
            let terms = [ for factor, term in parts.Terms -> factor, term.Exact.Value measure ]

            let all =
                [ for factor, v in parts.Potentials -> factor, v.OnReals.Value ]
                @ [ for factor, term in terms -> factor, term.At ]

            let order = measure.Count * (measure.Dimension + 1)

            {
                At = fun point -> all |> List.sumBy (fun (factor, at) -> factor * at (Array.copy point))
                Gram =
                    fun () ->
                        terms
                        |> List.fold
                            (fun sum (factor, term) -> Vec.addScaled sum factor (term.Gram()))
                            (Array.zeroCreate (order * order))
            }

        if
            List.forall (fun (_, v: IPotential) -> v.OnReals.IsSome) parts.Potentials
            && List.forall (snd >> _.Exact.IsSome) parts.Terms
        then
            Some tangent
        else
            None

    /// F(ρ), or NaN, for a solver that can reject its trials.
    let internal valueOrNan (functional: Functional) (measure: Measure) : float =
        separableValue functional (potentialOn measure.Support functional) measure
        + (functional.Parts.Terms
           |> List.sumBy (fun (factor, term) -> factor * term.Value measure))

    /// F(ρ)
    let value (functional: Functional) (measure: Measure) : float =
        let total = valueOrNan functional measure

        if Double.IsNaN total then
            // A term on Reals names its own function and point.
            for _, term in functional.Parts.Terms do
                term.Exact |> Option.iter (fun tangent -> tangent measure |> ignore<Tangent>)

            Require.reject (nameof functional) "Its value at this measure is NaN."

        total

    /// δF/δρ at a measure, as a function of θ. It is defined up to a constant. With entropy it is −∞ off the atoms.
    let firstVariation (functional: Functional) (measure: Measure) : float[] -> float =
        let parts =
            functional.Parts.Terms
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
                    match measure.Support.TryFind point with
                    | _ when functional.Parts.Entropy = 0.0 -> 0.0
                    | Some j ->
                        functional.Parts.Entropy * (measure.Logs[j] + 1.0)
                        - functional.Parts.Volume * measure.Support.LogVolumes[j]
                    | None -> -infinity

                potential
                + ofEntropy
                + (parts |> List.sumBy (fun (factor, part) -> factor * part (Array.copy point)))

    /// The gradient of δF/δρ in θ, which moves particles. It is exact for an NPMLE loss, for parts on Reals and for
    /// a potential that has a gradient, and a central difference otherwise.
    /// Functionals of the density, such as entropy, have none on atoms.
    let variationGradient (functional: Functional) (measure: Measure) : float[] -> float[] =
        let parts = functional.Parts

        if needsDensity functional then
            Require.reject (nameof functional) "It depends on the density, which has no gradient on atoms."

        let differenced (f: float[] -> float) (point: float[]) : float[] =
            Vec.init point.Length (fun k ->
                let step = 6e-6 * (1.0 + abs point[k])

                (f (Array.updateAt k (point[k] + step) point)
                 - f (Array.updateAt k (point[k] - step) point))
                / (2.0 * step))

        let gradients =
            [
                for factor, v in parts.Potentials ->
                    match v.WithGradient with
                    | Some exact -> factor, exact >> snd
                    | None -> factor, differenced v.At
                for factor, term in parts.Terms ->
                    match term.Rows, term.Exact with
                    | Some likelihood, _ -> factor, MixtureLoss.gradient likelihood measure
                    | _, Some tangent -> factor, Jet.gradient (tangent measure).At >> snd
                    | _ -> factor, differenced (term.Variation measure)
            ]

        fun point ->
            (Array.zeroCreate point.Length, gradients)
            ||> List.fold (fun total (factor, gradient) -> Vec.addScaled total factor (gradient (Array.copy point)))
