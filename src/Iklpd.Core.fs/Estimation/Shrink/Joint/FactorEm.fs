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

/// Rows with their weights, ready for EM.
type internal FactorRowSet =
    {
        Tiles: FactorRows
        Weights: float[]
        Background: ComponentMatrix
    }

/// EM for a mixture of factor models whose rows have errors of their own. The weights' update is a KL proximal step.
module internal FactorEm =
    /// Means and loadings have a normal prior with this precision, in spreads: it decides only what no row does.
    let private ridge = 1.0 / 9.0

    /// The least residual variance. With less, sums of squares of very sharp rows would cancel.
    let private leastResidual = 1e-10

    /// Every weight keeps this pseudo-count, so that none underflows.
    let private leastCount = 1e-3

    /// An extrapolation goes at most about twice this many steps ahead.
    let private longestLeap = 6.0

    /// `chosen` are places among the rows.
    let rowSet (context: FitContext) (rows: JointRows) (background: Background) (chosen: Subset) : FactorRowSet =
        {
            Tiles = JointRows.tiled context rows chosen
            Weights = chosen.Weights
            Background =
                ComponentMatrix(
                    context,
                    chosen.Numbers.Length,
                    background.Groups.Length,
                    Array.get (Vec.pick chosen.Numbers rows.Rows)
                    >> JointRows.logs background.Groups
                )
        }

    let private pass (rows: FactorRowSet) (withSums: bool) (mixture: FactorMixture) : float[] * FactorSums[] =
        let logs = rows.Background.LogMix mixture.Background

        for i in 0 .. logs.Length - 1 do
            if not (logs[i] > HeldOut.WorstScore) then
                logs[i] <- HeldOut.WorstScore

        logs, rows.Tiles.Pass(mixture.Components, Vec.logs mixture.Weights, mixture.Residual, logs, withSums)

    /// Each row's log-density, less its best.
    let logDensities (rows: FactorRowSet) (mixture: FactorMixture) : float[] = fst (pass rows false mixture)

    let sums (rows: FactorRowSet) (mixture: FactorMixture) : FactorSums[] = snd (pass rows true mixture)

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

    /// Σ γ p², which is twice the information on a coordinate's residual variance, or a little more.
    let residualInformation (sums: FactorSums[]) (k: int) : float =
        Vec.sumOver sums.Length (fun j -> sums[j].SquaredPrecision(0, 0, k))

    /// A step of Fisher scoring, with the score Σ γ (p²·E[(x − fit)²] − p)/2.
    let private nextResidual (sums: FactorSums[]) (mixture: FactorMixture) (k: int) : float =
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

    /// A mixture's log-likelihood, and the mixture after a step.
    let private step
        (context: FitContext, layout: FactorLayout)
        (counts: float[])
        (shape: FactorShape)
        (rows: FactorRowSet)
        (mixture: FactorMixture)
        : float * FactorMixture =
        context.Token.ThrowIfCancellationRequested()
        let first, (logs, sums) = (if shape.IsCentred then 1 else 0), pass rows true mixture

        let ratios =
            rows.Background.Sum(Vec.times rows.Weights (Vectors.Exp(Vec.minus rows.Background.Tops logs)))

        let ofBackground =
            Vec.init counts.Length (fun b -> mixture.Background[b] * ratios[b] + counts[b] + leastCount)

        let ofComponents = sums |> Array.map (fun own -> own.Moment(0, 0) + leastCount)
        let total = Array.sum ofBackground + Array.sum ofComponents

        Vec.dot rows.Weights logs,
        {
            Components =
                context.Init(
                    sums.Length,
                    8,
                    fun j -> expand first sums[j] (regress layout first sums[j] mixture.Components[j])
                )
            Weights = Vec.scale (1.0 / total) ofComponents
            Residual =
                if layout.IsDiagonal then
                    Vec.init layout.Dimension (nextResidual sums mixture)
                else
                    mixture.Residual
            Background = Vec.scale (1.0 / total) ofBackground
        }

    /// Where three iterates in a row are heading, by SQUAREM (Varadhan and Roland, 2008). Weights and variances enter
    /// by their roots, and so stay positive.
    let private extrapolated (start: FactorMixture) (next: FactorMixture) (last: FactorMixture) : FactorMixture =
        let flat (own: FactorMixture) =
            Array.concat
                [
                    Array.map sqrt (Array.concat [ own.Weights; own.Background; own.Residual ])
                    yield! Array.concat own.Components
                ]

        let first, second =
            Vec.minus (flat next) (flat start), Vec.minus (flat last) (flat next)

        let bend = Vec.minus second first

        let reach =
            System.Math.Clamp(sqrt (Vec.dot first first / (Vec.dot bend bend + 1e-300)), 1.0, longestLeap)

        let far =
            Vec.addScaled (Vec.addScaled (flat start) (2.0 * reach) first) (reach * reach) bend

        let m, d, masses =
            last.Weights.Length, last.Residual.Length, last.Weights.Length + last.Background.Length

        let squares = Vec.times far[.. masses + d - 1] far
        let weights = Vec.scale (1.0 / Array.sum squares[.. masses - 1]) squares

        {
            Components = far[masses + d ..] |> Array.chunkBySize d |> Array.splitInto (max 1 m)
            Weights = weights[.. m - 1]
            Residual = Array.map2 (fun own sofar -> max own (min sofar leastResidual)) squares[masses..] last.Residual
            Background = weights[m .. masses - 1]
        }

    /// Iterates until a step gains less than `tolerance` for each row, and says whether that happened.
    let fit
        (context: FitContext)
        (layout: FactorLayout)
        (counts: float[])
        (tolerance: float, mostSteps: int)
        (shape: FactorShape)
        (rows: FactorRowSet)
        (start: FactorMixture)
        : FactorMixture * bool =
        let enough, stepFrom =
            max 0.01 (tolerance * Array.sum rows.Weights), step (context, layout) counts shape rows

        let rec iterate
            (steps: int)
            (mixture: FactorMixture)
            (value: float, next: FactorMixture)
            : FactorMixture * bool =
            match stepFrom next with
            | reached, _ when abs (reached - value) < enough || steps >= mostSteps -> next, steps < mostSteps
            | reached, last ->
                let far = extrapolated mixture next last

                match stepFrom far with
                | there when fst there > reached -> iterate (steps + 2) far there
                | _ -> iterate (steps + 3) last (stepFrom last)

        iterate 1 start (stepFrom start)
