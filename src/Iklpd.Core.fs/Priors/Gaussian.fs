namespace Iklpd

/// θ = Mean + Σ_a z_a·Loadings[a] + Residual∘ε, with independent standard normal z and ε. A coordinate with neither a
/// loading nor a residual is exactly its mean.
type internal Gaussian =
    {
        Mean: float[]
        Loadings: float[][]
        /// An sd for each coordinate.
        Residual: float[]
    }

/// A mixture of Gaussians for several parameters. All its masses together sum to 1.
type internal JointPrior =
    {
        /// The null, and other components that stay where they are.
        Fixed: (float * Gaussian)[]
        /// The components that the trends move.
        Bulk: (float * Gaussian)[]
        /// Wide components for rows far from all others.
        Tail: (float * Gaussian)[]
        /// A trend for each coordinate. Only the trends' shifts and errors count.
        Trends: Trend[]
    }

module internal Gaussian =
    /// A coordinate that the others determine to this share of its sd is determined exactly, but for rounding.
    let private singularPivot = 1e-7

    let point (at: float[]) : Gaussian =
        {
            Mean = at
            Loadings = [||]
            Residual = Array.zeroCreate at.Length
        }

    let sd (gaussian: Gaussian) (k: int) : float =
        let mutable size = gaussian.Residual[k]

        for loading in gaussian.Loadings do
            size <- Special.hypot size loading[k]

        size

    /// 0 for a Gaussian whose covariance is singular, since all its mass then lies in a subspace.
    let density (point: float[]) (gaussian: Gaussian) : float =
        let d, sds = point.Length, Vec.init point.Length (sd gaussian)

        // The correlations, unlike the covariances, have pivots that can be compared with rounding error.
        let factor =
            Vec.lowerTriangle d (fun k l ->
                if k = l then
                    1.0
                else
                    gaussian.Loadings
                    |> Array.sumBy (fun loading -> loading[k] / sds[k] * (loading[l] / sds[l])))
            |> Triangular.factor d 0.0

        if Seq.forall (fun k -> sds[k] > 0.0 && factor[k * d + k] > singularPivot) (seq { 0 .. d - 1 }) then
            exp (
                -0.5
                * Triangular.inverseForm factor (Vec.init d (fun k -> (point[k] - gaussian.Mean[k]) / sds[k]))
                - Triangular.logDeterminant d factor
                - Array.sum (Vec.logs sds)
                - float d * Special.LogRootTwoPi
            )
        else
            0.0

    let scaled (factor: float) (gaussian: Gaussian) : Gaussian =
        { gaussian with
            Loadings = gaussian.Loadings |> Array.map (Vec.scale factor)
            Residual = Vec.scale factor gaussian.Residual
        }

    /// Fixes each coordinate whose value is not NaN exactly at that value.
    let pinned (values: float[]) (gaussian: Gaussian) : Gaussian =
        let orElse (pin: float -> float) (free: float[]) =
            Vec.init values.Length (fun k ->
                if System.Double.IsNaN values[k] then
                    free[k]
                else
                    pin values[k])

        {
            Mean = orElse id gaussian.Mean
            Loadings = gaussian.Loadings |> Array.map (orElse (fun _ -> 0.0))
            Residual = orElse (fun _ -> 0.0) gaussian.Residual
        }

    let adjusted (adjustments: Adjustment[]) (gaussian: Gaussian) : Gaussian =
        { gaussian with
            Mean = Vec.init adjustments.Length (fun k -> gaussian.Mean[k] + adjustments[k].Shift)
            Residual = Vec.init adjustments.Length (fun k -> Special.hypot gaussian.Residual[k] adjustments[k].Error)
        }

module internal JointPrior =
    let ofGaussians (parts: (float * Gaussian)[]) : JointPrior =
        {
            Fixed = parts
            Bulk = [||]
            Tail = [||]
            Trends = Array.create (snd parts[0]).Mean.Length Trend.none
        }

    let ofAtoms (measure: Measure) : JointPrior =
        ofGaussians (Array.zip measure.Masses (Array.map Gaussian.point measure.Support.Points))

    let parts (prior: JointPrior) : (float * Gaussian)[] =
        Array.concat [ prior.Fixed; prior.Bulk; prior.Tail ]

    /// A mixture of priors with the same trends. Equal components become one.
    let mix (parts: (float * JointPrior)[]) : JointPrior =
        let gather (pick: JointPrior -> (float * Gaussian)[]) =
            parts
            |> Array.collect (fun (mass, joint) -> pick joint |> Array.map (fun (share, part) -> mass * share, part))
            |> Array.groupBy snd
            |> Array.map (fun (part, same) -> Array.sumBy fst same, part)

        { snd parts[0] with
            Fixed = gather _.Fixed
            Bulk = gather _.Bulk
            Tail = gather _.Tail
        }

    /// The adjustments of each row's coordinates. The size of a missing cell is not known.
    let bindTrends (covariates: (string * Covariate) list) (trends: Trend[]) : int -> NormalRow -> Adjustment[] =
        let bound = Array.map (Trend.bind covariates) trends

        fun number row ->
            bound
            |> Array.mapi (fun k at -> at number (if row.Inverses[k] > 0.0 then 1.0 / row.Inverses[k] else nan))

    /// The prior of a row with these adjustments.
    let adjusted (adjustments: Adjustment[]) (prior: JointPrior) : JointPrior =
        { prior with
            Bulk =
                prior.Bulk
                |> Array.map (fun (mass, part) -> mass, Gaussian.adjusted adjustments part)
            Trends = Array.create adjustments.Length Trend.none
        }
