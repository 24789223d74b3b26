namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

/// N(Location, LLᵀ) on the unconstrained scale.
type internal MultiNormal =
    {
        Location: float[]
        /// L, row-major.
        Cholesky: float[]
        /// log det L
        LogVolume: float
    }

module internal MultiNormal =
    /// In a refit, a point counts as at most this many times as far out as the median one. Heavy tails have no
    /// covariance.
    let private farthest = 6.0

    /// In a refit, the old Gaussian counts as so many points.
    let private oldPoints = 3.0

    /// A refit narrows a variance at most to this share.
    let private leastPivot = 1e-6

    let create (location: float[]) (cholesky: float[]) : MultiNormal =
        {
            Location = location
            Cholesky = cholesky
            LogVolume = Triangular.logDeterminant location.Length cholesky
        }

    /// The coordinates in which it is standard.
    let whiten (normal: MultiNormal) (u: float[]) : float[] =
        Triangular.forward normal.Cholesky (Vec.minus u normal.Location)

    let colour (normal: MultiNormal) (z: float[]) : float[] =
        Vec.plus normal.Location (Triangular.times normal.Cholesky z)

    /// The log mass of a Gaussian of this shape and log height.
    let logMassAt (normal: MultiNormal) (height: float) : float =
        height + normal.LogVolume + float normal.Location.Length * Special.LogRootTwoPi

    /// Mahalanobis's.
    let squaredDistance (normal: MultiNormal) (u: float[]) : float = let z = whiten normal u in Vec.dot z z

    let standard (dimension: int) (random: Random) : float[] =
        let draws = Array.zeroCreate dimension
        MathNet.Numerics.Distributions.Normal.Samples(random, draws, 0.0, 1.0)
        draws

    /// A draw, with the sds widened by a factor.
    let draw (widening: float) (random: Random) (normal: MultiNormal) : float[] =
        colour normal (Vec.scale widening (standard normal.Location.Length random))

    /// The law with a mean and a covariance that are given in another's standard coordinates.
    let private within (normal: MultiNormal) (mean: float[]) (covariance: float[]) : MultiNormal =
        let d = mean.Length
        let inner = Triangular.factor d leastPivot covariance

        let row (j: int) =
            Triangular.transposeTimes inner (Array.sub normal.Cholesky (j * d) d)

        create (colour normal mean) (Array.collect row [| 0 .. d - 1 |])

    let private plusDiagonal (value: float) (d: int) (matrix: float[]) : float[] =
        Vec.lowerTriangle d (fun j k -> matrix[j * d + k] + (if j = k then value else 0.0))

    /// The moments of points in another's standard coordinates. That one counts as a further point, since a chain that
    /// sticks repeats its own.
    let ofWhitened (normal: MultiNormal) (points: float[][]) : MultiNormal =
        let n, columns = float points.Length, Array.transpose points
        let mean = Array.map Array.average columns

        Vec.lowerTriangle mean.Length (fun j k -> Vec.dot columns[j] columns[k] / n - mean[j] * mean[k])
        |> plusDiagonal (1.0 / n) mean.Length
        |> within normal mean

    let sd (k: int) (normal: MultiNormal) : float =
        let row =
            Array.sub normal.Cholesky (k * normal.Location.Length) normal.Location.Length

        sqrt (Vec.dot row row)

    /// Multiplies the variance of coordinate k, and keeps the law of the others given it.
    let stretch (k: int) (factor: float) (normal: MultiNormal) : MultiNormal =
        let d = normal.Location.Length
        let row = Array.sub normal.Cholesky (k * d) d

        let outer =
            Vec.lowerTriangle d (fun i j -> (factor - 1.0) * row[i] * row[j] / Vec.dot row row)

        within normal (Array.zeroCreate d) (plusDiagonal 1.0 d outer)

    /// The mean and covariance of a mixture, whose masses sum to 1.
    let covering (parts: (float * MultiNormal)[]) : MultiNormal =
        match parts with
        | [| _, only |] -> only
        | _ ->
            let _, unit = Array.maxBy fst parts
            let d = unit.Location.Length

            let mean =
                (Array.zeroCreate d, parts)
                ||> Array.fold (fun sum (mass, part) -> Vec.addScaled sum mass (whiten unit part.Location))

            // The covariance is the sum of these vectors' outer products.
            let rows =
                Array.transpose
                    [
                        for mass, part in parts do
                            Vec.scale (sqrt mass) (Vec.minus (whiten unit part.Location) mean)

                            for k in 0 .. d - 1 do
                                Triangular.forward
                                    unit.Cholesky
                                    (Array.init d (fun j -> sqrt mass * part.Cholesky[j * d + k]))
                    ]

            within unit mean (Vec.lowerTriangle d (fun j k -> Vec.dot rows[j] rows[k]))

    /// The Gaussian whose gradients best match the target's at some draws, in Fisher's divergence (Seyboldt, Carlson
    /// and Carpenter). Its covariance is the geometric mean of the draws' and of the inverse of the gradients'. For a
    /// Gaussian target, any d + 1 draws give that exactly.
    let refit (draws: float[][]) (gradients: float[][]) (normal: MultiNormal) : MultiNormal =
        use _scope = torch.NewDisposeScope()
        let place, d = Tensors.onCpu (), int64 normal.Location.Length

        let moments (vectors: float[][]) =
            let radii = vectors |> Array.map (fun z -> sqrt (Vec.dot z z))
            let limit = farthest * Vec.typical radii

            let all =
                Array.map2 (fun z radius -> if radius > limit then Vec.scale (limit / radius) z else z) vectors radii
                |> Tensors.ofPoints place

            let mean = all.mean ([| 1L |], true)
            let centred = all - mean

            mean,
            (centred.mm (centred.t ()) ++ torch.eye (d, d, all.dtype) *. oldPoints)
            /. (float vectors.Length + oldPoints)

        let mean, covariance = moments (Array.map (whiten normal) draws)

        let pull, precision =
            moments (Array.map (Triangular.transposeTimes normal.Cholesky) gradients)

        let ofPrecision = Tensors.spectral precision
        let root, inverseRoot = ofPrecision _.sqrt(), ofPrecision _.rsqrt()

        let fitted =
            inverseRoot.mm(Tensors.spectral (root.mm(covariance).mm root) _.sqrt()).mm inverseRoot

        match Tensors.download (mean ++ fitted.mm pull), Tensors.download fitted with
        | centre, matrix when Vec.allFinite centre && Vec.allFinite matrix -> within normal centre matrix
        | _ -> normal
