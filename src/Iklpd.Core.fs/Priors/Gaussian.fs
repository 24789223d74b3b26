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
        /// The Gaussians are those of u = link(θ). A coordinate in which one has no spread is given as θ itself.
        Links: Link[]
        /// The null, and other components that stay where they are.
        Fixed: (float * Gaussian)[]
        /// The components that the trends move.
        Bulk: (float * Gaussian)[]
        /// Wide components for rows far from all others.
        Tail: (float * Gaussian)[]
        /// A trend for each coordinate. Its shift and error move the bulk. In a fit's error rates, the coordinate
        /// also drops out with the chance 1 − exp(−LogOdds).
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

    let moved (shift: float[]) (gaussian: Gaussian) : Gaussian =
        { gaussian with
            Mean = Vec.plus gaussian.Mean shift
        }

    /// Whether a coordinate has no spread.
    let isFixed (gaussian: Gaussian) (k: int) : bool =
        gaussian.Residual[k] = 0.0
        && Vec.sumOver gaussian.Loadings.Length (fun a -> abs (gaussian.Loadings[a][k])) = 0.0

    let isPoint (gaussian: Gaussian) : bool =
        let rec from (k: int) =
            k = gaussian.Mean.Length || (isFixed gaussian k && from (k + 1))

        from 0

    /// The point that standard normal values stand for: one for each loading, and then one for each residual.
    let at (z: float[]) (gaussian: Gaussian) : float[] =
        let rank, point = gaussian.Loadings.Length, Array.copy gaussian.Mean

        for a in 0 .. rank - 1 do
            let loading = gaussian.Loadings[a]

            for k in 0 .. point.Length - 1 do
                point[k] <- point[k] + z[a] * loading[k]

        for k in 0 .. point.Length - 1 do
            if gaussian.Residual[k] > 0.0 then
                point[k] <- point[k] + z[rank + k] * gaussian.Residual[k]

        point

    let draw (random: System.Random) (gaussian: Gaussian) : float[] =
        at (Vec.init (gaussian.Loadings.Length + gaussian.Mean.Length) (fun _ -> Seed.gaussian random)) gaussian

    /// θ for a point u of the Gaussian. A coordinate with no spread keeps its exact value.
    let toTheta (links: Link[]) (gaussian: Gaussian) (u: float[]) : float[] =
        Vec.init u.Length (fun k ->
            if isFixed gaussian k then
                gaussian.Mean[k]
            else
                links[k].Back u[k])

    /// The same Gaussian with its exact values on the scale of the links too.
    let onLinks (links: Link[]) (gaussian: Gaussian) : Gaussian =
        { gaussian with
            Mean =
                gaussian.Mean
                |> Array.mapi (fun k mean ->
                    if links[k].IsIdentity || not (isFixed gaussian k) then
                        mean
                    else
                        System.Math.Clamp(links[k].Of mean, -700.0, 700.0))
        }

    /// From each coordinate's mean, its sd, and terms whose products sum to the correlations. The loadings are the
    /// columns of a Cholesky factor. Correlations are formed first, so that no square overflows.
    let private ofCorrelations (coordinates: (float * float * float[])[]) : Gaussian =
        let d, (means, sds, terms) = coordinates.Length, Array.unzip3 coordinates

        let factor =
            Vec.lowerTriangle d (fun k l -> if k = l then 1.0 else Vec.dot terms[k] terms[l])
            |> Triangular.factor d (singularPivot * singularPivot)

        { point means with
            Loadings = Array.init d (fun a -> Vec.init d (fun k -> sds[k] * factor[k * d + a]))
        }

    /// The Gaussian with the mean and covariance of a mixture, whose masses need not sum to 1.
    let merged (parts: (float * Gaussian)[]) : Gaussian =
        let masses, gaussians = Array.unzip parts
        let d, total = gaussians[0].Mean.Length, Array.sum masses

        let along (k: int) : float * float * float[] =
            let struct (mean, size) =
                Weighted.moments
                    masses
                    (Vec.init parts.Length (fun j -> gaussians[j].Mean[k]))
                    (Vec.init parts.Length (fun j -> sd gaussians[j] k))

            let terms = ResizeArray<float> parts.Length

            for j in 0 .. parts.Length - 1 do
                let root = sqrt (masses[j] / total) / size
                terms.Add(root * (gaussians[j].Mean[k] - mean))

                for loading in gaussians[j].Loadings do
                    terms.Add(root * loading[k])

            mean, size, terms.ToArray()

        ofCorrelations (Array.init d along)

    /// The same for one Gaussian of mass 1 and many points, which are given coordinate by coordinate.
    let withPoints (masses: float[]) (coordinates: float[][]) (other: Gaussian) : Gaussian =
        let total = Array.sum masses
        let roots = Vec.init masses.Length (fun j -> sqrt (masses[j] / total))

        let along (values: float[]) : float * float * float[] =
            let struct (mean, size) = Weighted.moments masses values [||]
            let inverse = if size > 0.0 then 1.0 / size else 0.0
            mean, size, Vec.init values.Length (fun j -> roots[j] * ((values[j] - mean) * inverse))

        merged
            [|
                1.0, other
                if total > 0.0 then
                    total, ofCorrelations (Array.map along coordinates)
            |]

    /// The normal row whose likelihood has the shape of a Gaussian of full rank.
    let asRow (gaussian: Gaussian) : NormalRow =
        let d, columns = gaussian.Mean.Length, (merged [| 1.0, gaussian |]).Loadings
        let factor = Vec.lowerTriangle d (fun k a -> columns[a][k])

        let inverse = Triangular.inverseColumns d factor

        {
            X = gaussian.Mean
            Inverses = Vec.init d (fun k -> 1.0 / sd gaussian k)
            Whitening = Some(Vec.lowerTriangle d (fun k l -> inverse[l][k]))
        }

    let adjusted (adjustments: Adjustment[]) (gaussian: Gaussian) : Gaussian =
        { gaussian with
            Mean = Vec.init adjustments.Length (fun k -> gaussian.Mean[k] + adjustments[k].Shift)
            Residual = Vec.init adjustments.Length (fun k -> Special.hypot gaussian.Residual[k] adjustments[k].Error)
        }

module internal JointPrior =
    let ofGaussians (parts: (float * Gaussian)[]) : JointPrior =
        {
            Links = Array.create (snd parts[0]).Mean.Length Link.identity
            Fixed = parts
            Bulk = [||]
            Tail = [||]
            Trends = Array.create (snd parts[0]).Mean.Length Trend.none
        }

    let ofAtoms (measure: Measure) : JointPrior =
        ofGaussians (Array.zip measure.Masses (Array.map Gaussian.point measure.Support.Points))

    let parts (prior: JointPrior) : (float * Gaussian)[] =
        Array.concat [ prior.Fixed; prior.Bulk; prior.Tail ]

    /// Scales the masses to sum to 1.
    let normalised (prior: JointPrior) : JointPrior =
        let total = Array.sumBy fst (parts prior)
        let scaled = Array.map (fun (mass: float, part: Gaussian) -> mass / total, part)

        { prior with
            Fixed = scaled prior.Fixed
            Bulk = scaled prior.Bulk
            Tail = scaled prior.Tail
        }

    /// One Gaussian of full rank that is much like the bulk. Where the prior has no spread, any width will do.
    let typical (prior: JointPrior) : Gaussian =
        let spread = if prior.Bulk.Length > 0 then prior.Bulk else parts prior

        let least =
            Vec.init prior.Links.Length (fun k ->
                if spread |> Array.forall (fun (_, part) -> Gaussian.isFixed part k) then
                    1.0
                else
                    0.0)

        Gaussian.merged
            [|
                for mass, part in spread ->
                    mass,
                    { part with
                        Residual = Array.map2 max part.Residual least
                    }
            |]

    /// The prior of one coordinate for a typical row.
    let margin (k: int) (prior: JointPrior) : UnivariatePrior =
        let along =
            Array.map (fun (mass: float, part: Gaussian) -> Component.normal mass part.Mean[k] (Gaussian.sd part k))

        { UnivariatePrior.ofNormals (along (Array.append prior.Fixed prior.Bulk)) with
            Link = prior.Links[k]
            Tail = along prior.Tail
        }

    /// A mixture of priors with the same links and trends. Equal components become one.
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

    /// The adjustments of each row's coordinates. Only the observed cells of normal rows have sizes.
    let bindTrends (covariates: (string * Covariate) list) (rows: RowReader) (trends: Trend[]) : int -> Adjustment[] =
        let bound = Array.map (Trend.bind covariates) trends
        fun number -> bound |> Array.mapi (fun k at -> at number (rows.Size(number, k)))

    /// The prior of a row with these adjustments.
    let adjusted (adjustments: Adjustment[]) (prior: JointPrior) : JointPrior =
        { prior with
            Bulk =
                prior.Bulk
                |> Array.map (fun (mass, part) -> mass, Gaussian.adjusted adjustments part)
            Trends = Array.create adjustments.Length Trend.none
        }
