namespace Iklpd

open System
open System.Threading

/// Estimates for each row, from a fitted prior.
[<RequireQualifiedAccess>]
module EmpiricalBayes =
    /// The posterior of each row, in order and lazily. The rows may be those of the fit or new ones; their weights
    /// play no part.
    let posteriors (prior: Measure) (likelihood: Likelihood) : seq<RowPosterior> =
        Likelihood.requireInside (nameof prior) likelihood prior.Support.Points
        let atoms, m = AtomColumns prior, prior.Count

        let posterior (row: JointLogs) : RowPosterior =
            let top = Vec.largest row.Logs

            if row.IsUnused then
                let isExact =
                    Seq.exists (row.Exact >> Double.IsFinite) (seq { 0 .. prior.Dimension - 1 })

                RowPosterior(
                    atoms,
                    prior.Masses,
                    row.Exact,
                    0.0,
                    (if isExact then RowStatus.Observed else RowStatus.Missing)
                )
            elif top > -infinity then
                let ratios = Vec.init m (fun j -> exp (row.Logs[j] - top))
                let total = Vec.sumOver m (fun j -> ratios[j])

                RowPosterior(
                    atoms,
                    Vec.init m (fun j -> ratios[j] / total),
                    row.Exact,
                    row.BestLog + top + log total,
                    RowStatus.Observed
                )
            else
                RowPosterior(atoms, prior.Masses, row.Exact, -infinity, RowStatus.Impossible)

        likelihood.Rows.MapJointLogs(prior, posterior)

    /// A prior of many close atoms whose log-likelihood is at most the allowance below that of the given prior.
    /// Once the token is cancelled it returns early, less smooth but still within the allowance.
    let smoothWithin (allowance: float) (token: CancellationToken) (likelihood: Likelihood) (prior: Measure) : Measure =
        Require.positive (nameof allowance) allowance
        Likelihood.requireInside (nameof prior) likelihood prior.Support.Points

        if likelihood.Family.IsDiscrete then
            Require.reject (nameof likelihood) "The columns of a matrix have no geometry to smooth in."

        Smoothing.smooth allowance token likelihood prior

    /// Half the number of the prior's free parameters: about what an NPMLE gains over the true prior by fitting noise.
    let allowance (prior: Measure) : float =
        0.5 * float (prior.Count * (prior.Dimension + 1) - 1)

    /// A smooth prior from an NPMLE, for intervals that do not collapse to a point. It gives up `allowance prior`.
    let smooth (likelihood: Likelihood) (prior: Measure) : Measure =
        smoothWithin (allowance prior) CancellationToken.None likelihood prior
