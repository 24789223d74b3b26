/// L(ρ) = −Σ a_i log f_i with f_i = ∫ p(x_i|θ) dρ(θ). Its first variation is −D, where D(θ) = Σ a_i p(x_i|θ)/f_i is
/// the gradient function (Lindsay, 1983).
module internal Iklpd.MixtureLoss

open Iklpd.Kernels

/// A tile of rows that adds less than this to an atom's D changes no digit of that atom's part of the Hessian.
let private negligible = 1e-14

/// With no row's marginal density below e^−this, products of four factors on a grid stay finite.
let private deepestOnGrid = 150.0

/// D at each point.
let gradientFunction (marginals: Marginals) (points: float[][]) : float[] =
    if points.Length = 0 then
        [||]
    else
        marginals.Sum(GradientFunctionSum(Array.concat points, points[0].Length))

/// The Hessian in the weights: the Gram matrix G_jk = Σ a_i r_ij r_ik of the ratios r_ij = p(x_i|θ_j)/f_i.
let curvature (marginals: Marginals) (points: float[][]) : Curvature =
    let flat, p = Array.concat points, points[0].Length

    {
        Matrix = lazy (marginals.Sum(GramSum(flat, p, 0, negligible)))
        Diagonal = lazy (marginals.Sum(GramProductSum(flat, p, null)))
        Apply = fun vector -> marginals.Sum(GramProductSum(flat, p, vector))
    }

let on (rows: RowTable) (points: float[][]) : Objective =
    let grid =
        if (rows.Family.Kernel.For Simd.Best).IsSeparable then
            Option.ofObj (PlaneGrid.Of points)
        else
            None

    fun logs ->
        let marginals, heights, gram =
            match grid |> Option.map (fun grid -> grid, rows.Sums.Marginals(grid, Vec.exps logs)) with
            | Some(grid, marginals) when marginals.Depth() < deepestOnGrid ->
                marginals,
                marginals.Sum(GridSum(grid, null, false)),
                { curvature marginals points with
                    Diagonal = lazy (marginals.Sum(GridSum(grid, null, true)))
                    Apply = fun vector -> marginals.Sum(GridSum(grid, vector, false))
                }
            | _ ->
                let marginals = rows.Marginals(points, logs)
                marginals, gradientFunction marginals points, curvature marginals points

        {
            Value = -(rows.MeanLog marginals)
            Gradient = Vec.scale -1.0 heights
            Curvature = Some gram
        }

/// The loss on fixed atoms, for a solver that needs the Hessian at every trial, and stays near mixtures that explain
/// all rows.
let withHessianOn (rows: RowTable) (points: float[][]) : Objective =
    let expand (logs: float[]) : Expansion =
        let sums = ExpansionSum(Array.concat points, logs).Over rows.Sums

        {
            Value = -(rows.MeanBestLog + sums.MeanLog)
            Gradient = Vec.scale -1.0 sums.GradientFunction
            Curvature = Some(Expansion.ofMatrix points.Length (lazy sums.Gram))
        }

    if points.Length <= ExpansionSum.MostAtoms then
        expand
    else
        on rows points

/// −D and its gradient in θ, at points that lie end to end, with about the allowed relative error.
let variationAt (allowed: float) (family: Family) (marginals: Marginals) (flat: float[]) : float[] * float[] =
    let p = family.Transforms.Length
    let sums = marginals.Derivatives(flat, allowed)

    Vec.init sums.Count (fun j -> -(sums.Value j)),
    Vec.init flat.Length (fun i ->
        match sums.Gradient(i / p, i % p) with
        | 0.0 -> 0.0
        | slope -> -slope * Transform.slope family.Transforms[i % p] flat[i])

let private marginalsUnder (likelihood: Likelihood) (measure: Measure) : Marginals =
    Likelihood.requireInside (nameof measure) likelihood measure.Support.Points
    let marginals = likelihood.Rows.Marginals(measure.Support.Points, measure.Logs)

    if marginals.MeanLog = -infinity then
        Require.reject (nameof measure) "It gives some row density 0, so the loss has no first variation there."

    marginals

let gradient (likelihood: Likelihood) (measure: Measure) : float[] -> float[] =
    if likelihood.Family.IsDiscrete then
        Require.reject "functional" "The columns of a matrix have no gradient."

    let marginals = marginalsUnder likelihood measure

    fun point ->
        Likelihood.requireInside (nameof point) likelihood [| point |]
        snd (variationAt 0.0 likelihood.Family marginals point)

let term (likelihood: Likelihood) : Term =
    let variation (measure: Measure) : float[] -> float =
        let marginals = marginalsUnder likelihood measure

        fun point ->
            Likelihood.requireInside (nameof point) likelihood [| point |]
            -(gradientFunction marginals [| point |]).[0]

    let onAtoms (support: Support) : Objective =
        Likelihood.requireInside "measure" likelihood support.Points
        on likelihood.Rows support.Points

    { Term.create
          (fun measure -> -(Likelihood.logLikelihood likelihood measure) / likelihood.TotalWeight)
          variation
          onAtoms with
        Rows = Some likelihood
        IsTrusted = true
    }
