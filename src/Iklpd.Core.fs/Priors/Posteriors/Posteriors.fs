/// The posteriors of a likelihood's rows under each form of prior, in order and lazily.
module internal Iklpd.Posteriors

open System

/// A sampled posterior aims at this many effective draws. They are evenly spread, so that its mean errs by a few
/// hundredths of its sd.
let private effectiveDraws = 120

/// The sizes of the samples of a prior that rows share. Beyond the last, a row's own sample costs less.
let private sharedCounts = [ 768; 2048; NormalPoints.Count ]

/// A sampled row is not explained if all but this share of its posterior comes from the tails.
let private unexplainedShare = 1e-3

let private byKernels (nullValue: float) (prior: Measure) (likelihood: Likelihood) : seq<RowPosterior> =
    let atoms, m, depth =
        AtomColumns(Array.transpose prior.Support.Points), prior.Count, likelihood.Family.UnexplainedDepth

    let posterior (row: JointLogs) : RowPosterior =
        let top = Vec.largest row.Logs

        let weights, evidence =
            if row.IsUnused then
                prior.Masses, Evidence.ofUnused prior.Dimension row.Exact
            elif top > -infinity then
                let ratios = Vec.init m (fun j -> exp (row.Logs[j] - top))
                let total = Vec.sumOver m (fun j -> ratios[j])

                let best =
                    Vec.maxOver m (fun j ->
                        if prior.Masses[j] > 0.0 then
                            row.Logs[j] - prior.Logs[j]
                        else
                            top)

                Vec.init m (fun j -> ratios[j] / total),
                Evidence.observed (row.BestLog + top + log total) (best > -depth)
            else
                prior.Masses, Evidence.impossible

        RowPosterior(AtomicPosterior(atoms, weights, row.Exact), nullValue, evidence, fun () -> weights)

    likelihood.Rows.MapJointLogs(prior, posterior)

let private onAtoms (nullValue: float) (prior: Measure) (likelihood: Likelihood) : seq<RowPosterior> =
    Likelihood.requireInside (nameof prior) likelihood prior.Support.Points

    match likelihood.Own with
    | Some own -> own.Posteriors nullValue prior likelihood.Rows
    | None -> byKernels nullValue prior likelihood

let private staysWithin (domain: Domain) (k: int) (margin: UnivariatePrior) : bool =
    // The gamma family's domain starts a hair above 0, and the Weibull's ends a long way below infinity.
    let holds (low: float) (high: float) =
        low + 1e-140 >= domain.Low[k] && min high 1e140 <= domain.High[k]

    let isInside (part: Component) =
        part.IsUniform
        && holds (margin.Link.Back(part.Centre - part.Width)) (margin.Link.Back(part.Centre + part.Width))

    margin.Points |> Array.forall (fun point -> holds point.Centre point.Centre)
    && (holds margin.Link.Low margin.Link.High
        || Array.forall isInside (UnivariatePrior.continuous margin))

/// Why the rows can have no posteriors under a prior, as a clause, if they cannot.
let objection (prior: Prior) (likelihood: Likelihood) : string option =
    let family, domain = likelihood.Family, likelihood.Domain

    let unlessInside (isInside: bool) =
        if isInside then
            None
        else
            Some $"it has mass outside the likelihood's domain, {domain}"

    match prior.Form with
    | _ when prior.Dimension <> domain.Dimension ->
        Some $"it has {prior.Dimension} dimensions, but the rows have {domain.Dimension}"
    | PriorForm.Atoms measure ->
        unlessInside (measure.Support.Points |> Array.forall (fun atom -> Domain.contains atom domain))
    | PriorForm.Product _ when family.Form.IsOpaque || family.HasCorrelatedErrors ->
        Some "independent continuous priors need rows of one parameter, counts, or normal rows with independent errors"
    | PriorForm.Product margins -> unlessInside (Array.mapi (staysWithin domain) margins |> Array.forall id)
    | PriorForm.Joint _ when not family.IsSmooth -> Some "a mixture of Gaussians needs rows with a continuous parameter"
    | PriorForm.Joint joint ->
        unlessInside (
            Seq.forall (fun k -> staysWithin domain k (JointPrior.margin k joint)) (seq { 0 .. domain.Dimension - 1 })
        )

let require (prior: Prior) (likelihood: Likelihood) : unit =
    objection prior likelihood
    |> Option.iter (fun cause -> Require.reject (nameof prior) $"The prior does not suit the rows: {cause}.")

let private onProduct
    (nullValue: float)
    (margins: UnivariatePrior[])
    (covariates: (string * Covariate) list)
    (likelihood: Likelihood)
    : seq<RowPosterior> =
    let rows, depth = likelihood.Rows.Reader, likelihood.Family.UnexplainedDepth

    let priors = Array.map (UnivariatePosterior.bind covariates) margins

    let posterior (i: int) : RowPosterior =
        let marginals = Array.zeroCreate<MixedMarginal> margins.Length
        let mutable logMarginal, isExplained = 0.0, true

        for k in 0 .. margins.Length - 1 do
            match rows.Scalar(i, k) with
            | None when Double.IsNaN(rows.Exact(i, k)) -> marginals[k] <- (priors[k] i (rows.Size(i, k))).Unchanged
            | None -> marginals[k] <- MixedMarginal([| Component.point 1.0 (rows.Exact(i, k)) |], 0.0, None)
            | Some row ->
                let prior = priors[k] i row.Size
                isExplained <- isExplained && prior.Explains(depth, row)

                match prior.Given row with
                | ValueSome(struct (marginal, own)) ->
                    marginals[k] <- marginal
                    logMarginal <- logMarginal + own
                | ValueNone ->
                    marginals[k] <- prior.Unchanged
                    logMarginal <- -infinity

        let evidence =
            if rows.IsUnused i then
                Evidence.ofUnused margins.Length (fun k -> rows.Exact(i, k))
            elif logMarginal = -infinity then
                Evidence.impossible
            else
                Evidence.observed (rows.BestLog i + logMarginal) isExplained

        RowPosterior(UnivariatePosterior.product marginals, nullValue, evidence)

    seq { for i in 0 .. likelihood.RowCount - 1 -> posterior i }

/// For each size, a prior's own draws with their order, made when a row first needs them.
let private shared =
    Runtime.CompilerServices.ConditionalWeakTable<JointPrior, Lazy<Draws * AtomColumns> list>()

/// Rows of any family, by importance sampling. Those that are not much sharper than the prior share its draws.
let private bySampling
    (nullValue: float)
    (prior: JointPrior)
    (covariates: (string * Covariate) list)
    (likelihood: Likelihood)
    : seq<RowPosterior> =
    let rows, firstOfTail =
        likelihood.Rows.Reader, prior.Fixed.Length + prior.Bulk.Length

    let trends, d =
        JointPrior.bindTrends covariates rows prior.Trends, prior.Links.Length

    let typical, wanted = lazy (JointPrior.typical prior), float effectiveDraws

    let dropouts = ClosedForm.dropouts nullValue prior covariates likelihood

    let sizes =
        shared.GetValue(
            prior,
            fun _ ->
                [
                    if prior.Trends |> Array.forall ((=) Trend.none) then
                        for count in sharedCounts ->
                            lazy (let draws = Draws.ofMixture (Sampled.Of prior) (count, 0) in draws, draws.Atoms)
                ]
        )

    // The share of draws that are effective tells which size will do, if any.
    let rec sample (i: int) (efficiency: float) (left: (int * Lazy<Draws * AtomColumns>) list) : Sample * AtomColumns =
        match left |> List.skipWhile (fun (count, _) -> efficiency * float count < wanted) with
        | (count, Lazy(draws, atoms)) :: larger ->
            match Draws.given (likelihood.Rows.LogsOf i) draws with
            | own when own.Effective >= wanted -> own, atoms
            | own -> sample i (own.Effective / float count) larger
        | [] ->
            let adjustments = trends i

            let sampler =
                RowSampler(likelihood, i, prior.Links, Gaussian.adjusted adjustments typical.Value)

            let own =
                sampler.Draws(Sampled.Of(JointPrior.adjusted adjustments prior), effectiveDraws, 0, efficiency < 1.0)

            own, own.Draws.Atoms

    let posterior (i: int) : RowPosterior =
        let ({
                 Draws = draws
                 Weights = found
                 LogMarginal = logMarginal
             },
             atoms) =
            sample i 1.0 (List.zip (List.truncate sizes.Length sharedCounts) sizes)

        let weights =
            if logMarginal > -infinity then
                found
            else
                Vec.even draws.Count

        // The tail's draws come last.
        let exact (k: int) = rows.Exact(i, k)
        let inTail = 1 + Array.FindLastIndex(draws.Parts, fun part -> part < firstOfTail)

        let evidence =
            if rows.IsUnused i then
                Evidence.ofUnused d exact
            elif logMarginal > -infinity then
                Evidence.observed
                    (rows.BestLog i + logMarginal)
                    (Vec.sumOver (draws.Count - inTail) (fun s -> weights[inTail + s]) < 1.0 - unexplainedShare)
            else
                Evidence.impossible

        RowPosterior(AtomicPosterior(atoms, weights, exact), nullValue, { evidence with Dropouts = dropouts i })

    seq { for i in 0 .. likelihood.RowCount - 1 -> posterior i }

let under
    (nullValue: float)
    (prior: Prior)
    (covariates: (string * Covariate) list)
    (likelihood: Likelihood)
    : seq<RowPosterior> =
    require prior likelihood

    match prior.Form with
    | PriorForm.Atoms measure -> onAtoms nullValue measure likelihood
    | PriorForm.Product margins -> onProduct nullValue margins covariates likelihood
    | PriorForm.Joint joint when likelihood.HasFreeNormalRows && joint.Links |> Array.forall _.IsIdentity ->
        ClosedForm.posteriors nullValue joint covariates likelihood
    | PriorForm.Joint joint -> bySampling nullValue joint covariates likelihood
    |> Seq.mapi (fun i row -> row.Numbered i)
