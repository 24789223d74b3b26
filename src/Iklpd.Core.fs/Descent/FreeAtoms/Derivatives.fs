namespace Iklpd

/// The gradient function D around a point. Derivatives are taken in the transformed coordinates t.
type internal Derivatives =
    {
        Point: float[]
        /// D
        Value: float
        /// ∇D, with 0 along an axis on which the point cannot move.
        Gradient: float[]
        /// ∇²D as a row-major lower triangle, if it was asked for.
        Hessian: float[]
        /// G_jj, the loss's second derivative in the weight of an atom here. Times that weight, it is the atom's
        /// leverage.
        GramDiagonal: float
        /// Per axis, the curvature that EM assumes: D/width². Gradient/Precision is a safe step in any units.
        Precision: float[]
        /// The axes on which the point is not held at a bound.
        FreeAxes: int[]
        /// Per axis, the width of the features of D here, in the units of θ. For a mixture, that of the rows'
        /// likelihoods.
        Widths: float[]
    }

module internal Derivatives =
    /// With less precision, no row has a say in where the point goes.
    let leastPrecision: float = 1e-200

    /// Stands in for a value or a length that has underflowed to 0.
    let tiny: float = 1e-300

    /// In multiples of the precisions, so a ridge of 1 gives about EM's step.
    let private ridges =
        {
            Least = 1e-6
            Growth = 4.0
            Most = 1e12
        }

    let inline isFree (domain: Domain) (k: int) (place: float) (gradient: float) (precision: float) : bool =
        precision > leastPrecision
        && (place > domain.Low[k] || gradient > 0.0)
        && (place < domain.High[k] || gradient < 0.0)

    /// About twice what D would gain from a safe step: Σ gradient²/precision.
    let squaredSlope (at: Derivatives) : float =
        Vec.sumOver at.FreeAxes.Length (fun i ->
            let k = at.FreeAxes[i]
            at.Gradient[k] * at.Gradient[k] / at.Precision[k])

    /// Σ precision·step²
    let inline squaredLength (at: Derivatives) ([<InlineIfLambda>] step: int -> float) : float =
        Vec.sumOver at.Precision.Length (fun k -> step k * step k * at.Precision[k])

    /// Factors −∇²D + ridge·Precision, with the least ridge from the given one up that makes it definite. The factor
    /// solves on the free axes, and gives 0 on the others.
    let factorConcave (least: float) (at: Derivatives) : (float[] * float) option =
        Ridge.escalate ridges least (fun ridge ->
            Vec.scale ridge (Vec.pick at.FreeAxes at.Precision)
            |> Vec.scatter at.Point.Length infinity at.FreeAxes
            |> Triangular.tryFactor -1.0 at.Hessian)

    /// The derivatives of log D, which is nearer to a quadratic where D is a sum of likelihoods.
    let ofLog (at: Derivatives) : Derivatives =
        let p, inverse = at.Point.Length, 1.0 / max tiny at.Value
        let g = Vec.scale inverse at.Gradient

        { at with
            Value = log at.Value
            Gradient = g
            Hessian = Vec.init at.Hessian.Length (fun i -> inverse * at.Hessian[i] - g[i / p] * g[i % p])
            Precision = Vec.scale inverse at.Precision
        }
