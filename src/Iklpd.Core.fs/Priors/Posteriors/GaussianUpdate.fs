namespace Iklpd

/// One normal row against one Gaussian, in closed form. With the errors whitened, x − mean = Wz + ε, so z has
/// precision M = I + WᵀW: the work grows with the rank, and only linearly with the dimension.
[<Sealed>]
type internal GaussianUpdate(row: NormalRow, prior: Gaussian) =
    let d = row.X.Length

    // A residual adds to the variance of independent errors. Beside correlated ones it must count as more loadings.
    let gaussian =
        if row.Whitening.IsNone then
            prior
        else
            let axes =
                Vec.indicesWhere d (fun k -> prior.Residual[k] > 0.0)
                |> Array.map (fun k -> Vec.scatter d 0.0 [| k |] [| prior.Residual[k] |])

            { Gaussian.point prior.Mean with
                Loadings = Array.append prior.Loadings axes
            }

    let rank = gaussian.Loadings.Length

    /// se/√(se² + residual²); 1 for a missing cell.
    let ratios =
        Vec.init d (fun k ->
            match gaussian.Residual[k] * row.Inverses[k] with
            | 0.0 -> 1.0
            | size when size < 1e100 -> 1.0 / sqrt (1.0 + size * size)
            | size -> 1.0 / size)

    /// The whitened loadings, and then x − mean.
    let whitened =
        let all = Array.zeroCreate<float>((rank + 1) * d)

        for a in 0..rank do
            for k in 0 .. d - 1 do
                let inline entry (l: int) =
                    if a < rank then
                        gaussian.Loadings[a][l]
                    else
                        row.X[l] - gaussian.Mean[l]

                all[a * d + k] <-
                    match row.Whitening with
                    | None -> entry k * row.Inverses[k] * ratios[k]
                    | Some root -> Vec.sumOver (k + 1) (fun l -> root[k * d + l] * entry l)

        all

    let product (a: int) (b: int) : float =
        Vec.sumOver d (fun k -> whitened[a * d + k] * whitened[b * d + k])

    let factor =
        if rank = 0 then
            [||]
        else
            Triangular.factorOf rank 1.0 (fun a b -> product a b + (if a = b then 1.0 else 0.0))

    let scores =
        if rank = 0 then
            [||]
        else
            Triangular.solve factor (Vec.init rank (product rank))

    // As a sum of squares, which does not cancel when the row is far sharper than the prior.
    let distance =
        Vec.sumOver d (fun k ->
            let rest =
                whitened[rank * d + k]
                - Vec.sumOver rank (fun a -> whitened[a * d + k] * scores[a])

            rest * rest)
        + Vec.sumOver rank (fun a -> scores[a] * scores[a])

    /// The squared Mahalanobis distance of the row from the Gaussian, errors included.
    member _.Distance: float = distance

    /// log ∫ exp ℓ dN
    member val LogMarginal: float =
        Vec.logProduct d (fun k -> ratios[k])
        - Triangular.logDeterminant rank factor
        - 0.5 * distance

    member _.Posterior() : Gaussian =
        // L⁻¹ times the loadings, by forward substitution.
        let own = Array.zeroCreate<float[]> rank

        for a in 0 .. rank - 1 do
            own[a] <-
                Vec.init d (fun k ->
                    (gaussian.Loadings[a][k] * ratios[k] * ratios[k]
                     - Vec.sumOver a (fun b -> factor[a * rank + b] * own[b][k]))
                    / factor[a * rank + a])

        {
            Mean =
                Vec.init d (fun k ->
                    let fitted =
                        gaussian.Mean[k]
                        + Vec.sumOver rank (fun a -> gaussian.Loadings[a][k] * scores[a])

                    let kept = ratios[k] * ratios[k]

                    if kept > 0.5 then
                        fitted + (1.0 - kept) * (row.X[k] - fitted)
                    else
                        row.X[k] + kept * (fitted - row.X[k]))
            Loadings = own
            Residual = Vec.init d (fun k -> gaussian.Residual[k] * ratios[k])
        }

/// A mixture of Gaussians whose masses sum to 1, as a row's posterior.
[<Sealed>]
type internal GaussianMixture(masses: float[], parts: Gaussian[]) =
    let d = parts[0].Mean.Length

    let marginal (k: int) : IMarginal =
        MixedMarginal.OfComponents(
            parts
            |> Array.mapi (fun j part -> Component.normal masses[j] part.Mean[k] (Gaussian.sd part k))
        )

    interface IJoint with
        member _.Dimension = d
        member _.Marginal k = marginal k

        member _.Covariance(k, other) =
            let mean, otherMean = (marginal k).Mean, (marginal other).Mean

            Vec.sumOver parts.Length (fun j ->
                let part = parts[j]

                masses[j]
                * ((part.Mean[k] - mean) * (part.Mean[other] - otherMean)
                   + (part.Loadings |> Array.sumBy (fun loading -> loading[k] * loading[other]))
                   + (if k = other then pown part.Residual[k] 2 else 0.0)))

        member _.Contrast(weights, nullValue) =
            parts
            |> Array.mapi (fun j part ->
                Array.append
                    (Array.map (Contrast.about 0.0 weights) part.Loadings)
                    (Array.map2 (*) weights part.Residual)
                |> Array.fold Special.hypot 0.0
                |> Component.normal masses[j] (Contrast.at nullValue weights part.Mean))
            |> MixedMarginal.OfComponents
            :> IMarginal

        member _.Draws(count, random) =
            let sums = Array.scan (+) 0.0 masses

            Array.init count (fun _ -> Gaussian.draw random parts[Seed.pick random sums])
