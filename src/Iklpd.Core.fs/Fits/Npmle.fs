namespace Iklpd

/// The nonparametric maximum likelihood estimate of a mixing distribution.
[<RequireQualifiedAccess>]
module Npmle =
    /// The solver's rounds, without end, for a stopping rule of your own. A report's residual is that of the round's
    /// weight step. Its gap may be an estimate until it nears the tolerance.
    let iterates (options: NpmleOptions) (likelihood: Likelihood) : seq<Iterate<Measure>> =
        NpmleSolver.iterates options.Settings likelihood

    let fitWith (options: NpmleOptions) (likelihood: Likelihood) : NpmleFit =
        let found = NpmleSolver.solve options.Settings likelihood
        NpmleFit(found.Prior, found.LogLikelihood, found.Gap, found.Reason, found.History, found.Grid)

    let fit (likelihood: Likelihood) : NpmleFit =
        fitWith NpmleOptions.defaults likelihood
