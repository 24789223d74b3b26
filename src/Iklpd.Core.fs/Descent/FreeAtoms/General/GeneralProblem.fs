namespace Iklpd

open System
open System.Threading

/// A functional's first variation at a measure. It is computed when first asked for, since many trials are refused.
[<Sealed>]
type internal Variation(functional: Functional, measure: Measure) =
    let plain = lazy (Functional.firstVariation functional measure)
    let atAtoms = lazy (Array.map plain.Value measure.Support.Points)
    let mean = lazy (Vec.expectation measure.Masses atAtoms.Value)

    let exact =
        lazy (Functional.exact functional |> Option.map (fun tangent -> tangent measure))

    member _.Measure: Measure = measure
    member _.Exact: Tangent option = exact.Value
    member _.AtAtoms: float[] = atAtoms.Value

    /// ∫ δF/δρ dρ − δF/δρ(θ): the rate at which F falls as mass moves to θ. Its supremum is the gap.
    member _.Descent(point: float[]) : float =
        match mean.Value - plain.Value point with
        | rate when rate < infinity -> rate
        | _ ->
            Require.reject
                "functional"
                $"Its first variation is {Require.show (plain.Value point)} at {Require.showPoint point}, \
                  a point of the domain."

/// The sizes of a functional near a measure, in its own units.
type internal Scales =
    {
        /// How much its first variation varies.
        Variation: float
        /// The size of the numbers that it is computed from, which sets its rounding error. It is at least the other.
        Magnitude: float
    }

[<AutoOpen>]
module private GeneralTuning =
    /// The stopping rule is the caller's, so each round works to the gap that finite differences can resolve.
    let tolerance = 1e-10

    /// The rounding error of a caller's F, in machine epsilons of its magnitude. Too few, and good steps are refused.
    let roundings = 256.0

    /// Features of D are taken to be no wider than this share of a bounded axis, or of max(1, |θ|) on an unbounded one.
    /// A smaller share keeps closer peaks apart, and needs more steps to cross the domain.
    let widestShare = 1.0 / 16.0

    /// Within one width D changes by at most this, or by this share of |D − 1| where that is larger than 1.
    let changePerWidth = 0.25

    /// Added to G's diagonal, as a share of it, so that differences cannot leave G indefinite.
    let gramRidge = 1e-8

/// Any functional with a first variation. D = 1 + Descent/Scale, and its derivatives are exact if it is on Reals.
[<Sealed>]
type internal GeneralProblem(functional: Functional, domain: Domain, scales: Scales, token: CancellationToken) =
    inherit Problem<Variation>(domain, Array.create domain.Dimension (Linear 1.0), tolerance, 1, token)

    let p, scale = domain.Dimension, scales.Variation

    let gradientFunction (variation: Variation) (point: float[]) : float = 1.0 + variation.Descent point / scale

    let derivativesAt (variation: Variation) (point: float[]) : Derivatives =
        let value = gradientFunction variation point
        let allowed = changePerWidth * max 1.0 (abs (value - 1.0))

        let widest =
            Vec.init p (fun k ->
                let side = domain.High[k] - domain.Low[k]
                widestShare * (if side < infinity then side else max 1.0 (abs point[k])))

        let gradient, hessian, widths =
            match variation.Exact with
            | Some tangent ->
                let _, slopes, rows = Jet.second tangent.At point

                let width (k: int) =
                    let rate =
                        max (abs slopes[k] / scale / allowed) (sqrt (abs rows[k].[k] / scale / (2.0 * allowed)))

                    1.0 / max (1.0 / widest[k]) (Vec.finiteOrZero rate)

                Vec.scale (-1.0 / scale) slopes, Vec.lowerTriangle p (fun k l -> -rows[k].[l] / scale), Vec.init p width
            | None ->
                Differences.at
                    domain
                    (Vec.Epsilon * scales.Magnitude / scale)
                    (fun other -> gradientFunction variation other - value)
                    allowed
                    widest
                    point

        // An axis without room, or at the edge of where the first variation is finite, has no derivative. It is held.
        let precision =
            Vec.init p (fun k ->
                match max 1.0 value / pown widths[k] 2 with
                | size when Double.IsFinite(size + gradient[k]) -> size
                | _ -> 0.0)

        let isFree (k: int) =
            Derivatives.isFree domain k point[k] gradient[k] precision[k]

        {
            Point = point
            Value = value
            Gradient = Vec.init p (fun k -> if isFree k then gradient[k] else 0.0)
            Hessian = Array.map Vec.finiteOrZero hessian
            // Only the part from the total mass. It screens mergers, which are then judged by the loss itself.
            GramDiagonal = 1.0
            Precision = precision
            FreeAxes = Vec.indicesWhere p isFree
            Widths = widths
        }

    /// G = K/Scale + 1 from the second variation K, with so many rows for each atom. The 1 is from Σw − log Σw.
    let gram (width: int) (order: int) (second: float[]) : float[] =
        Vec.lowerTriangle order (fun j k ->
            second[j * order + k] / scale
            + (if j % width = 0 && k % width = 0 then 1.0 else 0.0))

    override _.Scale = scale

    override _.Evaluate(points, logWeights) =
        let measure = Measure(Support points, logWeights)
        Functional.valueOrNan functional measure / scale, Variation(functional, measure)

    override _.Rounding loss =
        roundings * Vec.Epsilon * max (abs loss) (scales.Magnitude / scale)

    override _.OnAtoms points =
        let support, m = Support points, points.Length
        let potential = Functional.potentialOn support functional

        let linear (logs: float[]) : Expansion =
            {
                Value = Vec.expectation (Vec.exps logs) potential
                Gradient = potential
                Curvature = Some(Expansion.ofDiagonal (lazy (Array.zeroCreate m)))
            }

        let parts = linear :: Option.toList (Functional.smoothOn support functional)

        fun logs ->
            let found, measure =
                Expansion.sum [ for part in parts -> 1.0, part logs ], Measure(support, logs)

            let matrix () =
                let g =
                    match found.Curvature with
                    | Some curvature -> Expansion.centred 1 measure.Masses curvature.Matrix.Value
                    | None -> SecondVariation.at functional measure [||]
                    |> gram 1 m

                Vec.lowerTriangle m (fun j k ->
                    g[j * m + k]
                    * (if j = k && found.Curvature.IsNone then
                           1.0 + gramRidge
                       else
                           1.0))

            {
                Value = found.Value / scale
                Gradient = Vec.centre measure.Masses found.Gradient |> Array.map (fun x -> x / scale - 1.0)
                Curvature = Some(Expansion.ofMatrix m (lazy (matrix ())))
            }

    override _.GradientFunction(variation, points) =
        Array.map (gradientFunction variation) points

    override _.Derivatives(variation, points) =
        Array.map (derivativesAt variation) points

    override _.GramWithScores(variation, at) =
        match variation.Exact with
        | Some tangent -> tangent.Gram()
        | None -> Differences.gram domain functional variation.Measure at
        |> gram (p + 1) (at.Length * (p + 1))
