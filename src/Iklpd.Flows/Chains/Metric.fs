namespace Iklpd.Flows

open Iklpd
open TorchSharp

/// A matrix A for which AAᵀ is about a Gaussian's covariance. Paths move in the coordinates A⁻¹u.
[<NoComparison; NoEquality>]
type internal Metric =
    {
        Times: float[] -> float[]
        TransposeTimes: float[] -> float[]
    }

module internal Metric =
    /// In fewer dimensions, a dense product costs less than most gradients.
    let private manyDimensions = 200

    /// A direction needs no correction if its variance is right within this factor.
    let private slack = 1.5

    /// With fewer dimensions for each correction, a dense product is as fast.
    let private dimensionsPerCorrection = 12

    let dense (normal: MultiNormal) : Metric =
        {
            Times = Triangular.times normal.Cholesky
            TransposeTimes = Triangular.transposeTimes normal.Cholesky
        }

    /// D(I + Σ (λ^−½ − 1)vvᵀ). D holds the conditional sds, and λ and v are the eigenpairs of DPD, for the precision P,
    /// that are far from 1. They are few in a hierarchical model, whose groups are independent given a few parameters.
    let private ofLowRank (normal: MultiNormal) : Metric option =
        use _scope = torch.NewDisposeScope()
        let d = normal.Location.Length

        let precision =
            (Tensors.matrix (Tensors.onCpu ()) d normal.Cholesky).cholesky_inverse()

        let scales = precision.diagonal().rsqrt()
        let struct (values, vectors) = torch.linalg.eigh (precision * scales.outer scales)

        let sds, corrections =
            Tensors.download scales,
            Array.zip (Tensors.download values) (Tensors.toPoints vectors)
            |> Array.filter (fun (value, _) -> not (abs (log value) < log slack))
            |> Array.map (fun (value, vector) -> 1.0 / sqrt value - 1.0, vector)

        let scaled (x: float[]) = Vec.init d (fun k -> sds[k] * x[k])

        let corrected (x: float[]) =
            (x, corrections)
            ||> Array.fold (fun sum (gain, vector) -> Vec.addScaled sum (gain * Vec.dot vector x) vector)

        if
            corrections.Length * dimensionsPerCorrection <= d
            && Vec.allFinite (corrected sds)
        then
            Some
                {
                    Times = corrected >> scaled
                    TransposeTimes = scaled >> corrected
                }
        else
            None

    let cheapest (normal: MultiNormal) : Metric =
        (if normal.Location.Length < manyDimensions then
             None
         else
             ofLowRank normal)
        |> Option.defaultValue (dense normal)
