namespace Iklpd

open System
open System.Threading
open Iklpd.Kernels

/// Estimates for each row, from a fitted prior.
[<RequireQualifiedAccess>]
module EmpiricalBayes =
    /// The posterior of each row, in order and lazily. The rows may be those of the fit or new ones; their weights
    /// play no part.
    let posteriors (prior: Measure) (likelihood: Likelihood) : seq<RowPosterior> =
        Likelihood.requireInside (nameof prior) likelihood prior.Support.Points
        let family, atoms, m = likelihood.Family, AtomColumns prior, prior.Count

        let density, noNudge =
            family.Density Simd.Best, Array.zeroCreate<float> prior.Dimension

        let posterior (row: int) (logs: float[]) : RowPosterior =
            let exact, top = family.Cells.Exact row, Vec.largest logs

            if family.Cells.IsUnused row then
                let isExact =
                    Seq.exists (exact >> Double.IsFinite) (seq { 0 .. prior.Dimension - 1 })

                RowPosterior(
                    atoms,
                    prior.Masses,
                    exact,
                    0.0,
                    (if isExact then RowStatus.Observed else RowStatus.Missing)
                )
            elif top > -infinity then
                let ratios = Vec.init m (fun j -> exp (logs[j] - top))
                let total = Vec.sumOver m (fun j -> ratios[j])

                RowPosterior(
                    atoms,
                    Vec.init m (fun j -> ratios[j] / total),
                    exact,
                    family.BestLog row + top + log total,
                    RowStatus.Observed
                )
            else
                RowPosterior(atoms, prior.Masses, exact, -infinity, RowStatus.Impossible)

        let ofTile (first: int) : RowPosterior[] =
            let rows = Array.init (min Tile.Capacity (likelihood.RowCount - first)) ((+) first)
            let tile = Tile(family.Columns, likelihood.RowWeights, 1.0, rows, null)
            let logs = Array.zeroCreate<float>(m * tile.Length)

            for j in 0 .. m - 1 do
                density.Log(
                    tile,
                    ReadOnlySpan prior.Support.Points[j],
                    ReadOnlySpan noNudge,
                    Span(logs, j * tile.Length, tile.Length)
                )

            rows
            |> Array.mapi (fun i row -> posterior row (Vec.init m (fun j -> prior.Logs[j] + logs[j * tile.Length + i])))

        seq { 0 .. Tile.Capacity .. likelihood.RowCount - 1 } |> Seq.collect ofTile

    /// A prior of many close atoms whose log-likelihood is at most the allowance below that of the given prior.
    /// Once the token is cancelled it returns early, less smooth but still within the allowance.
    let smoothWithin (allowance: float) (token: CancellationToken) (likelihood: Likelihood) (prior: Measure) : Measure =
        Require.positive (nameof allowance) allowance
        Likelihood.requireInside (nameof prior) likelihood prior.Support.Points

        if likelihood.Family.IsDiscrete then
            Require.reject (nameof likelihood) "The columns of a matrix have no geometry to smooth in."

        Smoothing.smooth
            {
                Likelihood = likelihood
                Tolerance = 1e-6
                Token = token
            }
            allowance
            prior

    /// Half the number of the prior's free parameters: about what an NPMLE gains over the true prior by fitting noise.
    let allowance (prior: Measure) : float =
        0.5 * float (prior.Count * (prior.Dimension + 1) - 1)

    /// A smooth prior from an NPMLE, for intervals that do not collapse to a point. It gives up `allowance prior`.
    let smooth (likelihood: Likelihood) (prior: Measure) : Measure =
        smoothWithin (allowance prior) CancellationToken.None likelihood prior
