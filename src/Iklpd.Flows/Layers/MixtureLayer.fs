namespace Iklpd.Flows

open System
open Iklpd

/// A flow's first layer, if it takes N(0, I) to a mixture of Gaussians with independent coordinates. The means and the
/// log-sds lie coordinate after coordinate.
type internal MixtureLayer =
    {
        /// Normalised.
        LogWeights: float[]
        Means: float[]
        LogSds: float[]
    }

    member this.Count: int = this.LogWeights.Length
    member this.Dimension: int = this.Means.Length / this.Count

module internal MixtureLayer =
    /// From a layer's values: the logits, the means and the log-sds.
    let ofValues (components: int) (values: float[]) : MixtureLayer =
        let size = (values.Length - components) / 2

        {
            LogWeights = Vec.normalise (Array.sub values 0 components)
            Means = Array.sub values components size
            LogSds = Array.sub values (components + size) size
        }

    /// The values of a mixture close to N(0, I), with its mean and variances. The components are a little wider than
    /// a kernel estimate's, K^(−1/(d + 4)), so that their sum is smooth.
    let standard (dimension: int) (components: int) (random: Random) : float[] =
        let sd = float components ** (-1.0 / float (dimension + 6))
        let points, weights = Particles.widened dimension components random

        let means (k: int) =
            let centred =
                Array.init components (fun c -> points[c * dimension + k]) |> Vec.centre weights

            let variance = Vec.dot weights (Array.map2 (*) centred centred)

            Vec.scale
                (if variance > 0.0 then
                     sqrt ((1.0 - sd * sd) / variance)
                 else
                     0.0)
                centred

        Array.concat
            [
                Vec.logs weights
                Array.collect means [| 0 .. dimension - 1 |]
                Array.create (dimension * components) (log sd)
            ]

    /// Where component c takes a draw from N(0, I).
    let place (mixture: MixtureLayer) (c: int) (draw: float[]) : float[] =
        draw
        |> Array.mapi (fun k z ->
            let at = k * mixture.Count + c
            mixture.Means[at] + exp mixture.LogSds[at] * z)

    let private standardised (mixture: MixtureLayer) (k: int) (u: float) : float[] =
        Array.init mixture.Count (fun c ->
            let at = k * mixture.Count + c
            (u - mixture.Means[at]) * exp -mixture.LogSds[at])

    /// The log of each component's part in the density of coordinate k at u, less log √(2π).
    let private logTerms (mixture: MixtureLayer) (k: int) (logShares: float[]) (u: float) : float[] =
        standardised mixture k u
        |> Array.mapi (fun c z -> logShares[c] - 0.5 * z * z - mixture.LogSds[k * mixture.Count + c])

    /// The z with log Φ(z) = logBelow, for at most a half. Where Φ underflows, Newton's method has the slope −z.
    let private quantileOfLog (logBelow: float) : float =
        if logBelow > -500.0 then
            Special.normalQuantile (exp logBelow)
        else
            (-sqrt(-2.0 * logBelow), [ 1..6 ])
            ||> List.fold (fun z _ -> z + (Special.logNormalBelow z - logBelow) / z)

    /// Φ⁻¹ of the distribution function of coordinate k. The smaller tail keeps its precision.
    let private normalScore (mixture: MixtureLayer) (k: int) (logShares: float[]) (u: float) : float =
        let own = standardised mixture k u

        let logTail (side: float) =
            Vec.logSumExp (Array.map2 (fun share z -> share + Special.logNormalBelow (side * z)) logShares own)

        match logTail 1.0 with
        | below when below <= log 0.5 -> quantileOfLog below
        | _ -> -quantileOfLog(logTail -1.0)

    /// Goes through the coordinates, each with the components' shares given those before it. `at` gives a result and
    /// u_k.
    let private sweep (mixture: MixtureLayer) (at: int -> float[] -> float * float) : float[] =
        (mixture.LogWeights, [| 0 .. mixture.Dimension - 1 |])
        ||> Array.mapFold (fun logShares k ->
            let result, u = at k logShares
            result, Vec.normalise (logTerms mixture k logShares u))
        |> fst

    /// The Knothe–Rosenblatt map to N(0, I): z_k is the normal score of u_k given the coordinates before it.
    let inverse (mixture: MixtureLayer) (point: float[]) : float[] =
        sweep mixture (fun k logShares -> normalScore mixture k logShares point[k], point[k])

    /// The map from N(0, I). A mixture's quantile lies among those of its components.
    let forward (mixture: MixtureLayer) (draw: float[]) : float[] =
        sweep mixture (fun k logShares ->
            let sds = Vec.exps (Array.sub mixture.LogSds (k * mixture.Count) mixture.Count)

            let quantiles =
                Vec.addScaled (Array.sub mixture.Means (k * mixture.Count) mixture.Count) draw[k] sds

            let miss (u: float) =
                let z = normalScore mixture k logShares u
                struct (z - draw[k], exp (Vec.logSumExp (logTerms mixture k logShares u) + 0.5 * z * z))

            let u =
                Root.increasing
                    (Vec.smallest quantiles, Vec.largest quantiles)
                    (Vec.dot (Vec.exps logShares) quantiles)
                    (Root.LastStep * Vec.smallest sds)
                    miss

            u, u)
