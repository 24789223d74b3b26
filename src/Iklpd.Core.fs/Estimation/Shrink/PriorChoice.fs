/// Fits a prior of some class.
module internal Iklpd.PriorChoice

/// What the components of a prior are components of, to follow its name.
let private scale (link: Link) : string =
    if link.IsIdentity then
        ""
    elif link.Low > -infinity && link.High < infinity then
        " on the logit scale"
    else
        " on the log scale"

let fit
    (priors: PriorClass)
    (nullValue: float option)
    (covariates: (string * Covariate) list)
    (seed: int)
    (monitor: FitMonitor)
    (likelihood: Likelihood)
    : Choice =
    let context =
        {
            Null = nullValue
            Covariates = covariates
            Seed = seed
            Threads = likelihood.Rows.Threads
            Monitor = monitor
        }

    // Only independent coordinates can keep to a box, and correlated errors rule those out.
    let isOpaque =
        likelihood.Family.Form.IsOpaque
        || (likelihood.Family.HasCorrelatedErrors && not likelihood.HasFreeNormalRows)

    if
        not context.Covariates.IsEmpty
        && (isOpaque || priors.Kind.IsNpmle || priors.Kind.IsMixtures)
    then
        Require.reject
            "covariates"
            $"The prior '{priors}' for the {likelihood.Family.Name} family is on fixed components, which cannot depend on covariates."

    match priors.Kind with
    | ClassKind.Npmle -> AtomFit.ofNpmle context likelihood
    | ClassKind.Mixtures parts -> GivenMixture.fit context likelihood (string priors) parts
    | ClassKind.Auto
    | ClassKind.Smooth when isOpaque -> AtomFit.smoothed context likelihood
    | _ when isOpaque ->
        Require.reject "prior" $"These {likelihood.Family.Name} rows take auto, smooth or npmle, but not {priors}."
    | kind when likelihood.Domain.Dimension > 1 -> JointFit.fit kind context likelihood
    | kind ->
        let shape =
            (UnivariateFit.fit kind context (UnivariateRows.create context.Covariates likelihood 0)).Shape

        {
            Prior = Prior(PriorForm.Product [| shape.Chosen.Prior |])
            Name = shape.Chosen.Name + scale shape.Chosen.Prior.Link
            Candidates = shape.Candidates
            Converged = shape.Chosen.Converged
        }
