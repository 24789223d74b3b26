namespace Iklpd

open System
open System.Threading

/// A functional's first variation at a measure. It is computed when first asked for, since many trials are refused.
[<Sealed>]
type internal Variation(functional: Functional, measure: Measure) =
    let plain = lazy (Functional.firstVariation functional measure)
    let atAtoms = lazy (Array.map plain.Value measure.Support.Points)
    let mean = lazy (Vec.expectation measure.Masses atAtoms.Value)

    member _.Measure: Measure = measure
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

    /// The search for a width divides by this, so many times at most.
    let narrowing = 4.0
    let mostNarrowings = 40

    /// In widths: the longest step of the differences for ∇D and ∇²D, and the step of those for G, which is noisier.
    let longestStep = 0.05
    let gramStep = 0.01

    /// Added to G's diagonal, as a share of it, so that differences cannot leave G indefinite.
    let gramRidge = 1e-8

/// Any functional with a first variation. D = 1 + Descent/Scale, and its derivatives are finite differences.
[<Sealed>]
type internal GeneralProblem(functional: Functional, domain: Domain, scales: Scales, token: CancellationToken) =
    inherit Problem<Variation>(domain, Array.create domain.Dimension (Linear 1.0), tolerance, 1, token)

    let p, scale = domain.Dimension, scales.Variation

    /// In widths. The fourth root of the relative rounding error balances it with truncation in a second difference.
    let relativeStep =
        min longestStep (sqrt (sqrt (Vec.Epsilon * scales.Magnitude / scale)))

    let gradientFunction (variation: Variation) (point: float[]) : float = 1.0 + variation.Descent point / scale

    let shifted (point: float[]) (moves: (int * float) list) : float[] =
        (point, moves)
        ||> List.fold (fun moved (k, offset) -> Array.updateAt k (moved[k] + offset) moved)
        |> Domain.clamp domain

    /// The distance along an axis within which D changes little, from the rises of D at offsets. D may come back to the
    /// same height a long way off, as it does at every atom, so its local parabola must stay within the allowance too.
    let widthOf (rise: float -> float) (allowed: float) (point: float[]) (k: int) : float =
        let ofParabola (width: float) =
            let stencil = Stencil.inside domain point k (relativeStep * width)
            0.5 * width * width * stencil.Second(rise stencil.Near, rise stencil.Far)

        let rec narrow (width: float) (left: int) : float =
            if
                left = 0
                || (max (abs (rise width)) (abs (rise -width)) <= allowed
                    && not (abs (ofParabola width) > allowed))
            then
                width
            else
                narrow (width / narrowing) (left - 1)

        let side = domain.High[k] - domain.Low[k]

        narrow (widestShare * (if side < infinity then side else max 1.0 (abs point[k]))) mostNarrowings

    let derivativesAt (variation: Variation) (point: float[]) : Derivatives =
        let value = gradientFunction variation point

        let rise (moves: (int * float) list) =
            gradientFunction variation (shifted point moves) - value

        let allowed = changePerWidth * max 1.0 (abs (value - 1.0))

        let widths =
            Vec.init p (fun k -> widthOf (fun offset -> rise [ k, offset ]) allowed point k)

        let stencils =
            Array.init p (fun k -> Stencil.inside domain point k (relativeStep * widths[k]))

        let near, far =
            Array.unzip (Array.init p (fun k -> rise [ k, stencils[k].Near ], rise [ k, stencils[k].Far ]))

        let gradient = Vec.init p (fun k -> stencils[k].First(near[k], far[k]))

        let second (k: int) (l: int) =
            if k = l then
                stencils[k].Second(near[k], far[k])
            else
                (rise [ k, stencils[k].Near; l, stencils[l].Near ] - near[k] - near[l])
                / (stencils[k].Near * stencils[l].Near)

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
            Hessian =
                Vec.lowerTriangle p second
                |> Array.map (fun x -> if Double.IsFinite x then x else 0.0)
            // Only the part from the total mass. It screens mergers, which are then judged by the loss itself.
            GramDiagonal = 1.0
            Precision = precision
            FreeAxes = Vec.indicesWhere p isFree
            Widths = widths
        }

    /// G = K/Scale + 1 at the atoms and then the other points. The 1 is from Σw − log Σw.
    let gram (measure: Measure) (others: float[][]) : int -> int -> float =
        let matrix, order =
            SecondVariation.at functional measure others, measure.Count + others.Length

        fun j k -> matrix[max j k * order + min j k] / scale + 1.0

    override _.Scale = scale

    override _.Evaluate(points, logWeights) =
        let measure = Measure(Support points, logWeights)
        Functional.valueOrNan functional measure / scale, Variation(functional, measure)

    override _.Rounding loss =
        roundings * Vec.Epsilon * max (abs loss) (scales.Magnitude / scale)

    override this.OnAtoms points =
        fun logs ->
            let loss, variation = this.Evaluate(points, logs)

            let matrix () =
                let g = gram variation.Measure [||]

                Vec.lowerTriangle points.Length (fun j k -> g j k * (if j = k then 1.0 + gramRidge else 1.0))

            {
                Value = loss
                Gradient =
                    if Double.IsFinite loss then
                        Vec.centre variation.Measure.Masses variation.AtAtoms
                        |> Array.map (fun x -> x / scale - 1.0)
                    else
                        Array.create points.Length nan
                Curvature = Some(Expansion.ofMatrix points.Length (lazy (matrix ())))
            }

    override _.GradientFunction(variation, points) =
        Array.map (gradientFunction variation) points

    override _.Derivatives(variation, points) =
        Array.map (derivativesAt variation) points

    // A derivative is a combination of G at an atom and at two points beside it.
    override _.GramWithScores(variation, at) =
        let others = ResizeArray<float[]>()

        let placeOf (point: float[]) : int =
            others.Add point
            at.Length + others.Count - 1

        let derivative (j: int) (k: int) : (int * float) list =
            let point = at[j].Point

            let stencil = Stencil.inside domain point k (gramStep * at[j].Widths[k])

            let near, far = stencil.First(1.0, 0.0), stencil.First(0.0, 1.0)

            [
                if Array.contains k at[j].FreeAxes then
                    j, -near - far
                    placeOf (shifted point [ k, stencil.Near ]), near
                    placeOf (shifted point [ k, stencil.Far ]), far
            ]

        let variables =
            Array.init at.Length (fun j -> Array.append [| [ j, 1.0 ] |] (Array.init p (derivative j)))
            |> Array.concat

        let g = gram variation.Measure (others.ToArray())

        Vec.lowerTriangle variables.Length (fun u v ->
            variables[u]
            |> List.sumBy (fun (j, a) -> variables[v] |> List.sumBy (fun (k, b) -> a * b * g j k)))
