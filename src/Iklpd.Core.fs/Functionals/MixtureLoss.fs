/// L(ρ) = −Σ a_i log f_i with f_i = ∫ p(x_i|θ) dρ(θ). Its first variation is −D(θ) = −Σ a_i p(x_i|θ)/f_i.
module internal Iklpd.MixtureLoss

open Iklpd.Kernels

/// D at each point.
let heights (mixed: IMixedRows) (points: float[][]) : float[] =
    if points.Length = 0 then
        [||]
    else
        mixed.Sum(HeightSum(Array.concat points, points[0].Length))

let curvature (mixed: IMixedRows) (points: float[][]) : Curvature =
    let flat, p = Array.concat points, points[0].Length

    {
        Matrix = lazy (mixed.Sum(GramSum(flat, p, false, 1e-14)))
        Diagonal = lazy (mixed.Sum(GramProductSum(flat, p, null)))
        Apply = fun vector -> mixed.Sum(GramProductSum(flat, p, vector))
    }

let on (likelihood: Likelihood) (points: float[][]) : Objective =
    let flat = Array.concat points

    fun logs ->
        let mixed = likelihood.Rows.Under(flat, logs)

        {
            Value = -(likelihood.MeanLog mixed)
            Gradient = Vec.scale -1.0 (heights mixed points)
            Curvature = Some(curvature mixed points)
        }

/// The same for a solver that needs the Hessian at every trial, and stays near mixtures that explain all rows.
let withHessianOn (likelihood: Likelihood) (points: float[][]) : Objective =
    let flat, m = Array.concat points, points.Length

    let expand (logs: float[]) : Expansion =
        let sums = likelihood.Rows.Sum(ExpansionSum(flat, logs))

        {
            Value = -(likelihood.MeanBestLog + sums[0])
            Gradient = Vec.init m (fun j -> -sums[1 + j])
            Curvature = Some(Expansion.ofMatrix m (lazy (Array.sub sums (1 + m) (m * m))))
        }

    if m <= ExpansionSum.MostAtoms then
        expand
    else
        on likelihood points

/// −D and −∇D at points that lie end to end.
let variationAt (likelihood: Likelihood) (mixed: IMixedRows) (flat: float[]) : float[] * float[] =
    let axes = likelihood.Family.Axes
    let p, request = axes.Length, SlopeSum(flat, axes.Length)
    let sums = mixed.Sum request

    Vec.init (flat.Length / p) (fun j -> -sums[j * request.Stride]),
    Vec.init flat.Length (fun i ->
        match sums[i / p * request.Stride + 1 + i % p] with
        | 0.0 -> 0.0
        | slope -> -slope * Axis.slope axes[i % p] flat[i])

let private under (likelihood: Likelihood) (measure: Measure) : IMixedRows =
    Likelihood.requireInside (nameof measure) likelihood measure.Support.Points
    let mixed = likelihood.Rows.Under(Array.concat measure.Support.Points, measure.Logs)

    if mixed.MeanLog = -infinity then
        Require.reject (nameof measure) "It gives some row density 0, so the loss has no first variation there."

    mixed

let gradient (likelihood: Likelihood) (measure: Measure) : float[] -> float[] =
    if likelihood.Family.IsDiscrete then
        Require.reject "functional" "The columns of a matrix have no gradient."

    let mixed = under likelihood measure

    fun point ->
        Likelihood.requireInside (nameof point) likelihood [| point |]
        snd (variationAt likelihood mixed point)

let term (likelihood: Likelihood) : Term =
    let variation (measure: Measure) : float[] -> float =
        let mixed = under likelihood measure

        fun point ->
            Likelihood.requireInside (nameof point) likelihood [| point |]
            -(heights mixed [| point |]).[0]

    {
        Value = fun measure -> -(Likelihood.logLikelihood likelihood measure) / likelihood.TotalWeight
        Variation = variation
        Rows = Some likelihood
        OfDensity = None
        On =
            fun support ->
                Likelihood.requireInside "measure" likelihood support.Points
                on likelihood support.Points
    }
