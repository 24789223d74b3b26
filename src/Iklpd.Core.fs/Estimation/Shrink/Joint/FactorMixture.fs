namespace Iklpd

open Iklpd.Kernels

/// How many Gaussians a joint prior learns from the rows, and of what kind.
type internal FactorShape =
    {
        Count: int
        Rank: int
        /// Whether their means are held at the null.
        IsCentred: bool
    }

    member this.Name: string =
        match this.Count with
        | 0 -> "effects in one column, or alike in all"
        | count ->
            let several = if count = 1 then "one Gaussian" else $"{count} Gaussians"
            $"""{several} of rank {this.Rank}{if this.IsCentred then " about the null" else ""}"""

/// A mixture of learnt Gaussians and a background, in the rows' standard units.
type internal FactorMixture =
    {
        /// Each Gaussian has its mean, and then its loadings.
        Components: float[][][]
        Weights: float[]
        /// A variance for each coordinate that all components add.
        Residual: float[]
        /// The weights of the background's groups.
        Background: float[]
    }

/// The M step for a mixture's Gaussians and residuals, from the sums of an E step.
module internal FactorUpdate =
    /// Means and loadings have a normal prior with this precision, in spreads: it decides only what no row does.
    let private ridge = 1.0 / 9.0

    /// The least residual variance. With less, sums of squares of very sharp rows would cancel.
    let leastResidual = 1e-10

    /// The Cholesky factor of the precision of the mean and loadings in some coordinates, from term `first` on.
    let precisionFactor (sums: FactorSums) (first: int, rank: int) (coordinates: int[]) : float[] =
        let terms = rank + 1 - first

        Vec.lowerTriangle (terms * coordinates.Length) (fun p q ->
            sums.Precision(first + p % terms, first + q % terms, coordinates[p / terms], coordinates[q / terms])
            + (if p = q then ridge else 0.0))
        |> Triangular.factor (terms * coordinates.Length) ridge

    /// The regression of x on the factors. Coordinates with independent errors are regressed one by one.
    let private regress (layout: FactorLayout) (first: int) (sums: FactorSums) (old: float[][]) : float[][] =
        let rank, all, next =
            old.Length - 1, Array.init layout.Dimension id, Array.map Array.copy old

        let terms = rank + 1 - first

        for block in
            (if layout.IsDiagonal then
                 Array.chunkBySize 1 all
             else
                 [| all |]) do
            let right =
                Vec.init (terms * block.Length) (fun p ->
                    let a, k = first + p % terms, block[p / terms]

                    sums.Pull(a, k)
                    - (if first = 0 then
                           0.0
                       else
                           block
                           |> Array.sumBy (fun l -> sums.Precision(a, 0, max k l, min k l) * old[0][l])))

            Triangular.solve (precisionFactor sums (first, rank) block) right
            |> Array.iteri (fun p value -> next[first + p % terms][block[p / terms]] <- value)

        next

    /// Parameter expansion (Liu, Rubin and Wu, 1998): the factors' fitted mean and covariance move into the component.
    /// Without it, EM crawls wherever the rows are sharp.
    let private expand (first: int) (sums: FactorSums) (t: float[][]) : float[][] =
        let rank, d = t.Length - 1, t[0].Length
        // One row's worth of the standard normal keeps a component of few rows from collapsing.
        let total = sums.Moment(0, 0) + 1.0

        let mean =
            Vec.init rank (fun a -> if first = 0 then sums.Moment(a + 1, 0) / total else 0.0)

        let factor =
            Vec.lowerTriangle rank (fun a b ->
                (sums.Moment(a + 1, b + 1) + (if a = b then 1.0 else 0.0)) / total
                - mean[a] * mean[b])
            |> Triangular.factor rank 1e-12

        Array.init (rank + 1) (fun b ->
            Vec.init d (fun k ->
                if b = 0 then
                    t[0][k] + Vec.sumOver rank (fun a -> t[a + 1][k] * mean[a])
                else
                    Vec.sumOver rank (fun a -> t[a + 1][k] * factor[a * rank + b - 1])))

    /// A component's mean and loadings after a step. Those before term `first` are held.
    let nextComponent (layout: FactorLayout) (first: int) (sums: FactorSums) (old: float[][]) : float[][] =
        expand first sums (regress layout first sums old)

    /// Σ γ p², which is twice the information on a coordinate's residual variance, or a little more.
    let private residualInformation (sums: FactorSums[]) (k: int) : float =
        Vec.sumOver sums.Length (fun j -> sums[j].SquaredPrecision(0, 0, k))

    /// A step of Fisher scoring, with the score Σ γ (p²·E[(x − fit)²] − p)/2.
    let nextResidual (sums: FactorSums[]) (mixture: FactorMixture) (k: int) : float =
        let score (j: int) =
            let t, own = mixture.Components[j], sums[j]

            own.SquaredScore k - own.Precision(0, 0, k, k)
            + Vec.sumOver t.Length (fun a ->
                t[a][k]
                * (Vec.sumOver t.Length (fun b -> t[b][k] * own.SquaredPrecision(a, b, k))
                   - 2.0 * own.SquaredPull(a, k)))

        max
            leastResidual
            (mixture.Residual[k]
             + Vec.sumOver sums.Length score / (residualInformation sums k + ridge))
