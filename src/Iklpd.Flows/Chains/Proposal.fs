namespace Iklpd.Flows

open System
open Iklpd
open MathNet.Numerics
open TorchSharp

/// A normalised density on the unconstrained scale that is easy to draw from.
type internal Proposal =
    {
        /// Independent draws, each with its log-density.
        Propose: Random -> int -> (float[] * float)[]
        LogDensityAt: float[][] -> float[]
    }

/// A mixture of Gaussians, each with a Student t of 2 degrees of freedom beside it for the tails.
[<Sealed>]
type internal ModeMixture(parts: MultiNormal[], masses: float[]) =
    /// The t's share of each part.
    static let tailShare = 0.1

    /// This share is spread evenly, so that a part whose mass is underrated is still proposed.
    static let evenShare = 0.1

    /// The numbers in one batch of points, so that it fits the cache; and the points that are worth a product.
    static let batchEntries = 65536
    static let leastBatch = 256

    let d = float parts[0].Location.Length

    let shares =
        let total = Array.sum masses in

        masses
        |> Array.map (fun mass -> (1.0 - evenShare) * mass / total + evenShare / float parts.Length)

    let sums = Array.scan (+) 0.0 shares

    let heights =
        (shares, parts)
        ||> Array.map2 (fun share part -> log share - MultiNormal.logMassAt part 0.0)

    let ofBulk, ofTail =
        log (1.0 - tailShare), log tailShare + SpecialFunctions.GammaLn(1.0 + 0.5 * d)

    // Each part whitens by W(u − origin) − offset. With all W one above the other, one product serves all parts.
    let origin = parts[0].Location

    let offsets =
        parts
        |> Array.collect (fun part -> Triangular.forward part.Cholesky (Vec.minus part.Location origin))

    let whitening =
        lazy
            (use _scope = torch.NewDisposeScope()

             let factors =
                 (Tensors.upload (Tensors.onCpu ()) (Array.collect _.Cholesky parts)).reshape(-1L, int64 d, int64 d)

             Tensors.download (
                 torch.linalg.solve_triangular (factors, torch.eye (int64 d, int64 d, factors.dtype), false)
             ))

    /// A function of each part's log-density at the points, which is [parts, points].
    let ofLogParts (read: Tensor -> 'T[]) (points: float[][]) : 'T[] =
        points
        |> Tensors.inBatches (max leastBatch (batchEntries / offsets.Length)) (fun some ->
            let matrix (rows: int) = Tensors.matrix (Tensors.onCpu ()) rows
            let centred = Tensors.ofPoints (Tensors.onCpu ()) some - matrix origin.Length origin

            let z =
                (matrix offsets.Length whitening.Value).mm centred
                - matrix offsets.Length offsets

            let half = (z * z).reshape(int64 parts.Length, int64 d, -1L).sum 1L *. 0.5

            read (
                (-half +. ofBulk).logaddexp(half.log1p () *. -(1.0 + 0.5 * d) +. ofTail)
                ++ matrix parts.Length heights
            ))

    let logDensity (points: float[][]) : float[] =
        ofLogParts (fun logs -> Tensors.download (logs.logsumexp 0L)) points

    member _.Parts: MultiNormal[] = parts

    /// As given.
    member _.Masses: float[] = masses

    /// The Gaussian with the mean and covariance of the parts. The masses must sum to 1.
    member _.Covering: MultiNormal = MultiNormal.covering (Array.zip masses parts)

    /// The log of each part's share of the density, at each point.
    member _.Responsibilities(points: float[][]) : float[][] =
        if parts.Length = 1 then
            Array.create points.Length [| 0.0 |]
        else
            ofLogParts (fun logs -> Tensors.toPoints (logs.log_softmax 0L)) points

    /// The part with the largest share, at each point.
    member this.Nearest(points: float[][]) : int[] =
        this.Responsibilities points
        |> Array.map (fun logs -> max 0 (Array.IndexOf(logs, Vec.largest logs)))

    member _.Proposal: Proposal =
        let draw (random: Random) =
            let widening =
                if random.NextDouble() < tailShare then
                    1.0 / sqrt (Vec.Epsilon - log (1.0 - random.NextDouble()))
                else
                    1.0

            MultiNormal.draw widening random parts[Seed.pick random sums]

        {
            Propose =
                fun random count ->
                    let points = Array.init count (fun _ -> draw random) in Array.zip points (logDensity points)
            LogDensityAt = logDensity
        }
