namespace Iklpd

/// One row's likelihood for a single parameter.
type internal ScalarRow =
    {
        /// A θ near the maximum, and off the ends of the family's range.
        Estimate: float
        /// About the estimate's standard error.
        Error: float
        /// What is known of the row's precision before it is observed: a standard error, exposure or the like. NaN if
        /// nothing.
        Size: float
        /// ℓ(θ), which is 0 at its maximum. None if that is −((θ − Estimate)/Error)²/2.
        Log: Kernels.RowLog option
    }

    member this.LogAt(theta: float) : float =
        match this.Log with
        | Some logAt -> Kernels.RowLogs.At(logAt, theta)
        | None ->
            let z = (theta - this.Estimate) / this.Error
            -0.5 * z * z

    /// ℓ for the quadrature.
    member this.InLanes: Kernels.RowLog =
        match this.Log with
        | Some logAt -> logAt
        | None -> Kernels.NormalKernel([| 1.0 |]).For(Kernels.Simd.Best).OfRow [| this.Estimate; 1.0 / this.Error |]

module internal ScalarRow =
    /// x ~ N(θ, 1/inverse²). None if that says nothing.
    let ofNormal (x: float) (inverse: float) : ScalarRow option =
        if inverse > 0.0 then
            Some
                {
                    Estimate = x
                    Error = 1.0 / inverse
                    Size = 1.0 / inverse
                    Log = None
                }
        else
            None

/// One row x ~ N(θ, Σ).
type internal NormalRow =
    {
        X: float[]
        /// 1/se; 0 where the value is missing or exact.
        Inverses: float[]
        /// For correlated errors, the lower triangle of R with RᵀR = Σ⁻¹, row-major and square.
        Whitening: float[] option
    }

    member this.ForKernel: Kernels.GaussianRow =
        Kernels.GaussianRow(this.X, this.Inverses, Option.toObj this.Whitening)

    /// R·v, whose noise is standard normal.
    member this.Whiten(vector: float[]) : float[] =
        match this.Whitening with
        | Some root -> Triangular.times root vector
        | None -> Array.map2 (*) this.Inverses vector

    /// ℓ(θ), which is 0 at X.
    member this.LogAt(theta: float[]) : float =
        let x, d = this.X, theta.Length

        -0.5
        * Vec.sumOver d (fun k ->
            let z =
                match this.Whitening with
                | Some root -> Vec.sumOver (k + 1) (fun l -> root[k * d + l] * (theta[l] - x[l]))
                | None -> this.Inverses[k] * (theta[k] - x[k])

            z * z)

    /// The row whose likelihood is this one's to a power.
    member this.Tempered(power: float) : NormalRow =
        { this with
            Inverses = Vec.scale (sqrt power) this.Inverses
            Whitening = this.Whitening |> Option.map (Vec.scale (sqrt power))
        }

/// How a row, given by its columns, is read for priors that are not on atoms.
[<RequireQualifiedAccess>]
type internal RowForm =
    /// Only the kernels can read the row.
    | Opaque
    /// Each coordinate on its own. None for one that the row says nothing of.
    | Scalar of (float[] -> int -> ScalarRow option)
    | Normal of (float[] -> NormalRow)

    static member OfOne(read: float[] -> ScalarRow) : RowForm =
        Scalar(fun columns _ -> Some(read columns))
