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
        /// One for each coordinate. Only their shifts and errors count.
        Trends: Trend[]
    }

module internal Gaussian =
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

    let scaled (factor: float) (gaussian: Gaussian) : Gaussian =
        { gaussian with
            Loadings = gaussian.Loadings |> Array.map (Vec.scale factor)
            Residual = Vec.scale factor gaussian.Residual
        }

    /// With the coordinates whose value is not NaN exactly at that value.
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

    let hasTrend (prior: JointPrior) : bool =
        prior.Trends |> Array.exists (fun trend -> trend.Effects.Length > 0)

    /// The adjustments of each row's coordinates. The size of a missing cell is not known.
    let bindTrends (covariates: (string * Covariate) list) (trends: Trend[]) : int -> NormalRow -> Adjustment[] =
        let bound = Array.map (Trend.bind covariates) trends

        fun number row ->
            bound
            |> Array.mapi (fun k at -> at number (if row.Inverses[k] > 0.0 then 1.0 / row.Inverses[k] else nan))

    /// The masses of all components in order, and their Gaussians for each row.
    let bind (covariates: (string * Covariate) list) (prior: JointPrior) : float[] * (int -> NormalRow -> Gaussian[]) =
        let masses, gaussians =
            Array.unzip (Array.concat [ prior.Fixed; prior.Bulk; prior.Tail ])

        if hasTrend prior then
            let trends = bindTrends covariates prior.Trends

            let isBulk (j: int) =
                prior.Fixed.Length <= j && j < prior.Fixed.Length + prior.Bulk.Length

            masses,
            fun i row ->
                let moves = trends i row

                gaussians
                |> Array.mapi (fun j part -> if isBulk j then Gaussian.adjusted moves part else part)
        else
            masses, (fun _ _ -> gaussians)
