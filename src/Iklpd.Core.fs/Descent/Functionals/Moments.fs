/// Φ(∫ φ dρ), from the features φ and a convex Φ. Its first variation is ∇Φ·φ(θ), and its second φ(θ)ᵀ∇²Φ φ(θ′).
module internal Iklpd.Moments

open System

/// Φ at the moments.
type private Outer =
    {
        Moments: float[]
        Height: float
        Slope: float[]
        /// The product with ∇²Φ.
        Bend: float[] -> float[]
    }

let private gram (outer: Outer) (rows: float[][]) : float[] =
    let bent = Array.map outer.Bend rows
    Vec.lowerTriangle rows.Length (fun j k -> Vec.dot rows[j] bent[k])

let private curvature (outer: Outer) (rows: float[][]) : Curvature =
    let centred = lazy (rows |> Array.map (fun row -> Vec.minus row outer.Moments))

    {
        Matrix = lazy (gram outer centred.Value)
        Diagonal = lazy (centred.Value |> Array.map (fun row -> Vec.dot row (outer.Bend row)))
        Apply = fun vector -> Array.map (Vec.dot (outer.Bend(Vec.combine centred.Value vector))) centred.Value
    }

/// The smoothing is that of Recording.Of.
let rec term (features: Real[] -> Real[]) (phi: Real[] -> Real) (smoothing: float) : Term =
    let ofLength (length: int) (point: Real[]) : Real[] =
        match Jet.finite (nameof features) features point with
        | found when found.Length = length -> found
        | found ->
            Jet.refuse (nameof features) (Jet.values point) $"gives {found.Length} entries, but elsewhere {length}"

    let rowsOf (support: Support) : float[][] =
        let first = Jet.finite (nameof features) features (Jet.constants support.Points[0])

        support.Points
        |> Array.map (Jet.constants >> ofLength first.Length >> Jet.values)

    let outerAt (rows: float[][]) (weights: float[]) : Outer =
        let moments = Vec.combine rows weights

        let recording =
            Jet.calling (nameof phi) (fun () -> moments) (fun () ->
                Recording.Of((fun m -> [| phi m |]), moments, smoothing))

        let struct (slope, along) = recording.Weighted [| 1.0 |]

        {
            Moments = moments
            Height = recording.Values[0]
            Slope = slope
            Bend = fun direction -> let struct (_, product) = along.Invoke direction in product
        }

    let on (support: Support) : Objective =
        let rows = rowsOf support

        fun logs ->
            let outer = outerAt rows (Vec.exps logs)

            {
                Value = outer.Height
                Gradient = Array.map (Vec.dot outer.Slope) rows
                Curvature = Some(curvature outer rows)
            }

    let tangent (measure: Measure) : Tangent =
        let outer = outerAt (rowsOf measure.Support) measure.Masses
        let features = ofLength outer.Moments.Length

        if Double.IsNaN outer.Height then
            Jet.refuse (nameof phi) outer.Moments "is NaN. If a matrix is singular at these moments, take more atoms"

        let withScores (atom: float[]) =
            let row, scores, _ = Jet.along (fun _ -> 0.0) features atom
            // An infinite slope holds its axis, which then needs no curvature.
            Array.append [| Vec.minus row outer.Moments |] scores
            |> Array.map (Array.map Vec.finiteOrZero)

        {
            At = fun point -> Real.Dot(outer.Slope, features point)
            Gram = fun () -> gram outer (Array.collect withScores measure.Support.Points)
        }

    { Term.ofTangent (fun measure -> (outerAt (rowsOf measure.Support) measure.Masses).Height) tangent on with
        Smoothed = Some(term features phi)
    }
