namespace Iklpd

open Iklpd.Kernels

/// Rows with their weights, ready for EM.
type internal FactorRowSet =
    {
        Tiles: FactorRows
        Weights: float[]
        Background: ComponentMatrix
    }

/// EM for a mixture of factor models whose rows have errors of their own. The weights' update is a KL proximal step.
module internal FactorEm =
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
                    fun j -> FactorUpdate.nextComponent layout first sums[j] mixture.Components[j]
                )
            Weights = Vec.scale (1.0 / total) ofComponents
            Residual =
                if layout.IsDiagonal then
                    Vec.init layout.Dimension (FactorUpdate.nextResidual sums mixture)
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
            Residual =
                Array.map2
                    (fun own sofar -> max own (min sofar FactorUpdate.leastResidual))
                    squares[masses..]
                    last.Residual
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
