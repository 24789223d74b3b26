/// The second variation K(θ, θ′) of a functional at a measure, centred so that ∫ K(θ, ·) dρ = 0. Potentials have none.
module internal Iklpd.SecondVariation

/// The mass that is moved to a point to see how the first variation answers. Rounding costs about 1e-10 of K, and
/// truncation (mass·K)².
let private probeMass = 1e-5

/// Column j is d/dε of the first variation at (1 − ε)ρ + ε·δ_j, by a one-sided difference of second order.
let private byDifferences (term: Term) (points: float[][]) (measure: Measure) : float[] =
    let support = Support points
    let before = support.Map(term.Variation measure)

    let stencil =
        {
            Near = probeMass
            Far = 2.0 * probeMass
        }

    let column (point: float[]) : float[] =
        let after (mass: float) =
            support.Map(term.Variation(Measure.mix mass measure (Measure(Support [| point |], [| 0.0 |]))))

        let near, far = after stencil.Near, after stencil.Far

        // A first variation is defined up to a constant, which may change with the measure.
        Vec.init points.Length (fun i -> stencil.First(near[i] - before[i], far[i] - before[i]))
        |> Vec.centre measure.Masses

    let columns = Array.map column points
    Vec.lowerTriangle points.Length (fun j k -> 0.5 * (columns[j][k] + columns[k][j]))

/// At the measure's atoms and then the other points, as a lower triangle. It is exact for terms that have curvature.
let at (functional: Functional) (measure: Measure) (others: float[][]) : float[] =
    let points = Array.append measure.Support.Points others
    let logs = Array.append measure.Logs (Array.create others.Length -infinity)

    let ofTerm (term: Term) : float[] =
        match (term.On (Support points) logs).Curvature with
        | Some curvature -> Expansion.centred 1 (Vec.exps logs) curvature.Matrix.Value
        | None -> byDifferences term points measure

    (Array.zeroCreate (points.Length * points.Length), functional.Parts.Terms)
    ||> List.fold (fun sum (factor, term) -> Vec.addScaled sum factor (ofTerm term))
