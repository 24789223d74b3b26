namespace Iklpd

open System

/// Some Gaussians, ready to meet normal rows in closed form.
[<Sealed>]
type internal GaussianUpdate(parts: Gaussian[]) =
    let inLanes (isCorrelated: bool) : Kernels.GaussianLaws =
        // A residual adds to the variance of independent errors. Beside correlated ones it must count as more loadings.
        let vectors ({ Mean = mean; Residual = residual } as part: Gaussian) : float[][] =
            if isCorrelated then
                Vec.indicesWhere mean.Length (fun k -> residual[k] > 0.0)
                |> Array.map (fun k -> Vec.scatter mean.Length 0.0 [| k |] [| residual[k] |])
                |> Array.append (Array.append [| mean; Array.zeroCreate mean.Length |] part.Loadings)
            else
                Array.append [| mean; residual |] part.Loadings

        Kernels.GaussianLaws(Array.map vectors parts)

    let plain, factored = lazy (inLanes false), lazy (inLanes true)

    let lawsFor (row: NormalRow) : Kernels.GaussianLaws =
        (if row.Whitening.IsNone then plain else factored).Value

    /// log ∫ exp ℓ dN for each, plus its log-mass.
    member _.Logs(row: NormalRow, logMasses: float[]) : float[] =
        let logs = Array.copy logMasses

        (lawsFor row).Against(row.ForKernel, Span logs, Span<float>(), 0.0)
        |> ignore<Kernels.GaussianMargins>

        logs

    /// The same logs; the squared Mahalanobis distances from the row; and the posterior margins under all whose logs
    /// are within `depth` of the highest.
    member _.Margins
        (row: NormalRow, logMasses: float[], depth: float)
        : struct (float[] * float[] * Kernels.GaussianMargins) =
        let logs, distances = Array.copy logMasses, Array.zeroCreate parts.Length
        struct (logs, distances, (lawsFor row).Against(row.ForKernel, Span logs, Span distances, depth))

    /// The row's posteriors under those at some ascending places.
    member _.Posteriors(row: NormalRow, places: int[]) : Gaussian[] =
        (lawsFor row).Given(row.ForKernel, places)
        |> Array.map (fun own ->
            {
                Mean = own[0]
                Residual = own[1]
                Loadings = own[2..]
            })

/// A mixture of Gaussians whose masses sum to 1, as a row's posterior. Most tables need only its margins.
[<Sealed>]
type internal GaussianMixture(d: int, masses: float[], marginal: int -> IMarginal, gaussians: Lazy<Gaussian[]>) =
    new(masses: float[], parts: Gaussian[]) =
        let marginal (k: int) : IMarginal =
            MixedMarginal.Of(
                parts.Length,
                fun j -> Component.normal masses[j] parts[j].Mean[k] (Gaussian.sd parts[j] k)
            )

        GaussianMixture(parts[0].Mean.Length, masses, marginal, lazy parts)

    interface IJoint with
        member _.Dimension = d
        member _.Marginal k = marginal k

        member _.Covariance(k, other) =
            let mean, otherMean = (marginal k).Mean, (marginal other).Mean

            Vec.sumOver masses.Length (fun j ->
                let part = gaussians.Value[j]

                masses[j]
                * ((part.Mean[k] - mean) * (part.Mean[other] - otherMean)
                   + (part.Loadings |> Array.sumBy (fun loading -> loading[k] * loading[other]))
                   + (if k = other then pown part.Residual[k] 2 else 0.0)))

        member _.Contrast(weights, nullValue) =
            gaussians.Value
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

            Array.init count (fun _ -> Gaussian.draw random gaussians.Value[Seed.pick random sums])
