/// Normal rows under a mixture of Gaussians. Other rows are approximated by normal ones for their dropouts.
module internal Iklpd.ClosedForm

open System

/// Gaussians with less posterior probability than this are left out.
let private negligible = 1e-8

/// From this many errors off the null, a cell that is not normal gets the error that gives the null its likelihood.
let private leastMatched = 0.5

/// A row against the Gaussians of its prior.
type private Meeting =
    {
        Row: NormalRow
        Gaussians: Gaussian[]
        Update: GaussianUpdate
        LogMarginal: float
        /// Mahalanobis's, squared.
        Distances: float[]
        Margins: Kernels.GaussianMargins
        /// The places of those that are not left out, and their posterior probabilities.
        Kept: int[]
        Shares: float[]
        /// One for each coordinate, or none without trends.
        Adjustments: Adjustment[]
    }

    member this.Dropouts(nulls: float[]) : Kernels.Dropouts =
        let shares =
            Vec.scatter (Kernels.Lanes.RoundUp this.Gaussians.Length) 0.0 this.Kept this.Shares

        let staying = this.Adjustments |> Array.map (fun own -> min 1.0 (exp -own.LogOdds))
        Kernels.Dropouts(this.Margins, this.Row.ForKernel, shares, nulls, staying)

/// A service that scores one row at a time has a prior's Gaussians laid out once.
let private prepared =
    Runtime.CompilerServices.ConditionalWeakTable<JointPrior, float[] * Gaussian[] * GaussianUpdate>()

let private meeting
    (prior: JointPrior)
    (covariates: (string * Covariate) list)
    (rows: RowReader)
    : int -> NormalRow -> Meeting =
    let layOut (own: JointPrior) =
        let masses, gaussians = Array.unzip (JointPrior.parts own)
        Vec.logs masses, gaussians, GaussianUpdate(Array.map (Gaussian.onLinks own.Links) gaussians)

    let layoutOf =
        if prior.Trends |> Array.exists (fun trend -> trend.Effects.Length > 0) then
            JointPrior.bindTrends covariates rows prior.Trends
            >> fun own -> own, layOut (JointPrior.adjusted own prior)
        else
            let common = [||], prepared.GetValue(prior, layOut) in fun _ -> common

    fun i row ->
        let adjustments, (logMasses, gaussians, update) = layoutOf i

        let struct (logs, distances, margins) =
            update.Margins(row, logMasses, 1.0 - log negligible)

        let all = Vec.softmax logs
        // The null stays however small its share, so that false discovery rates keep their order.
        let kept =
            Vec.indicesWhere all.Length (fun j -> all[j] > negligible || (j = 0 && all[j] > 0.0))

        {
            Row = row
            Gaussians = gaussians
            Update = update
            LogMarginal = Vec.logSumExp logs
            Distances = distances
            Margins = margins
            Kept = kept
            Shares = Vec.init kept.Length (fun j -> all[kept[j]])
            Adjustments = adjustments
        }

/// For normal rows with no bounds on θ.
let posteriors
    (nullValue: float)
    (prior: JointPrior)
    (covariates: (string * Covariate) list)
    (likelihood: Likelihood)
    : seq<RowPosterior> =
    let rows, depth, d =
        likelihood.Rows.Reader, likelihood.Family.UnexplainedDepth, prior.Trends.Length

    let meet, firstOfTail =
        meeting prior covariates rows, prior.Fixed.Length + prior.Bulk.Length

    let posterior (i: int) : RowPosterior =
        let met, exact = meet i (rows.Normal i), Vec.init d (fun k -> rows.Exact(i, k))

        let kept, shares, margins, pinned =
            met.Kept, met.Shares, met.Margins, Array.map (Gaussian.pinned exact)

        let marginal (k: int) : IMarginal =
            if Double.IsNaN exact[k] then
                MixedMarginal.Of(
                    kept.Length,
                    fun j -> let struct (mean, sd) = margins.Of(kept[j], k) in Component.normal shares[j] mean sd
                )
            else
                MixedMarginal([| Component.point 1.0 exact[k] |], 0.0, None)

        if met.LogMarginal > -infinity then
            let evidence =
                if rows.IsUnused i then
                    Evidence.ofUnused d (Array.get exact)
                else
                    let nearest = -(Vec.maxOver firstOfTail (fun j -> -met.Distances[j]))
                    Evidence.observed (rows.BestLog i + met.LogMarginal) (0.5 * nearest < depth)

            RowPosterior(
                GaussianMixture(d, shares, marginal, lazy pinned (met.Update.Posteriors(met.Row, kept))),
                nullValue,
                { evidence with
                    Dropouts =
                        Some(lazy met.Dropouts(Vec.init d (fun k -> if Double.IsNaN exact[k] then nullValue else nan)))
                }
            )
        else
            RowPosterior(
                GaussianMixture(Array.map fst (JointPrior.parts prior), pinned met.Gaussians),
                nullValue,
                Evidence.impossible
            )

    seq { for i in 0 .. likelihood.RowCount - 1 -> posterior i }

/// The dropouts of each row, if the null is inside θ's range. A row whose cells cannot be read on their own gives its
/// Laplace approximation, unless it also has a variance, on which that would lean.
let dropouts
    (nullValue: float)
    (prior: JointPrior)
    (covariates: (string * Covariate) list)
    (likelihood: Likelihood)
    : int -> Lazy<Kernels.Dropouts> option =
    let rows, nulls = likelihood.Rows.Reader, prior.Links |> Array.map _.Of(nullValue)

    let asNormal (i: int) (k: int) : float * float =
        match rows.Scalar(i, k) with
        | Some cell ->
            let struct (estimate, error) = prior.Links[k].Place cell
            let z = sqrt (2.0 * (cell.LogAt cell.Estimate - cell.LogAt nullValue))

            estimate,
            (if z > leastMatched && z < infinity then
                 z / abs (estimate - nulls[k])
             else
                 1.0 / error)
        | None -> nulls[k], 0.0

    let family, typical = likelihood.Family, lazy (JointPrior.typical prior)

    let rowOf (i: int) : NormalRow =
        if family.Form.IsOpaque then
            RowSampler(likelihood, i, prior.Links, typical.Value).Site.Row
        else
            let x, inverses = Array.unzip (Array.init nulls.Length (asNormal i))

            {
                X = x
                Inverses = inverses
                Whitening = None
            }

    if
        family.ColumnCount < nulls.Length
        || family.HasCorrelatedErrors
        || not (Vec.allFinite nulls)
    then
        fun _ -> None
    else
        let meet = meeting prior covariates rows
        fun i -> Some(lazy (meet i (rowOf i)).Dropouts nulls)
