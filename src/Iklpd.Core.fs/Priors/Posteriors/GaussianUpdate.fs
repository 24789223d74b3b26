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
            if gaussian.Residual[k] = 0.0 then
                1.0
            else
                1.0 / Special.hypot 1.0 (gaussian.Residual[k] * row.Inverses[k]))

    let whiten (vector: float[]) : float[] =
        if row.Whitening.IsNone then
            Vec.init d (fun k -> vector[k] * row.Inverses[k] * ratios[k])
        else
            row.Whiten vector

    let product (a: float[]) (b: float[]) : float = Vec.sumOver d (fun k -> a[k] * b[k])
    let offset = whiten (Vec.minus row.X gaussian.Mean)
    let loadings = Array.map whiten gaussian.Loadings

    let factor =
        Vec.lowerTriangle rank (fun a b -> product loadings[a] loadings[b] + (if a = b then 1.0 else 0.0))
        |> Triangular.factor rank 1.0

    let scores = Triangular.solve factor (Array.map (product offset) loadings)

    // As a sum of squares, which does not cancel when the row is far sharper than the prior.
    let distance =
        Vec.sumOver d (fun k -> pown (offset[k] - Vec.sumOver rank (fun a -> loadings[a][k] * scores[a])) 2)
        + Vec.sumOver rank (fun a -> scores[a] * scores[a])

    member _.Prior: Gaussian = prior

    /// The squared Mahalanobis distance of the row from the Gaussian, errors included.
    member _.Distance: float = distance

    /// log ∫ exp ℓ dN
    member val LogMarginal: float =
        Vec.sumOver d (fun k -> if ratios[k] = 1.0 then 0.0 else log ratios[k])
        - Triangular.logDeterminant rank factor
        - 0.5 * distance

    member _.Posterior() : Gaussian =
        let own =
            Array.init d (fun k -> Triangular.forward factor (Vec.init rank (fun a -> gaussian.Loadings[a][k])))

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
            Loadings = Array.init rank (fun a -> Vec.init d (fun k -> own[k][a] * ratios[k] * ratios[k]))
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
