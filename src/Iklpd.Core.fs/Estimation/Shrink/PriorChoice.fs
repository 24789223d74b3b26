/// The way in from a fit to the classes of priors.
module internal Iklpd.PriorChoice

let fit
    (priors: PriorClass)
    (nullValue: float option)
    (covariates: (string * Covariate) list)
    (seed: int)
    (monitor: FitMonitor)
    (likelihood: Likelihood)
    : Choice =
    let context = FitContext(nullValue, seed, likelihood.Rows.Threads, monitor)

    let choice =
        ClassParts.fit context (FitRows(Dataset(likelihood, covariates, None), seed)) priors.Parts

    // A user's class may never look at the token.
    monitor.Token.ThrowIfCancellationRequested()
    choice
