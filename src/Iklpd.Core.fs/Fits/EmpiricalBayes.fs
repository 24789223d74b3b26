namespace Iklpd

open System.Threading

/// Estimates for each row, from a fitted prior.
[<RequireQualifiedAccess>]
module EmpiricalBayes =
    /// The posterior of each row, in order and lazily. The rows may be those of the fit or new ones; their weights
    /// play no part.
    let posteriors (prior: Measure) (likelihood: Likelihood) : seq<RowPosterior> =
        Posteriors.onAtoms 0.0 prior likelihood

    /// A prior of many close atoms whose log-likelihood is at most the allowance below that of the given prior.
    /// Once the token is cancelled it returns early, less smooth but still within the allowance.
    let smoothWithin (allowance: float) (token: CancellationToken) (likelihood: Likelihood) (prior: Measure) : Measure =
        Require.positive (nameof allowance) allowance
        Likelihood.requireInside (nameof prior) likelihood prior.Support.Points

        if likelihood.Family.IsDiscrete then
            Require.reject (nameof likelihood) "The columns of a matrix have no geometry to smooth in."

        if not likelihood.Family.IsSmooth then
            Require.reject (nameof likelihood) "Censored rows have no width to smooth by."

        let shards = likelihood.Rows.Shards
        shards.InStep(fun () -> Smoothing.smooth allowance (shards.Agreed token) likelihood prior)

    /// Half the number of the prior's free parameters: about what an NPMLE gains over the true prior by fitting noise.
    let allowance (prior: Measure) : float =
        0.5 * float (prior.Count * (prior.Dimension + 1) - 1)

    /// A smooth prior from an NPMLE, for intervals that do not collapse to a point. It gives up `allowance prior`.
    let smooth (likelihood: Likelihood) (prior: Measure) : Measure =
        smoothWithin (allowance prior) CancellationToken.None likelihood prior
