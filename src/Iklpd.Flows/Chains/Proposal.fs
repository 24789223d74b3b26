namespace Iklpd.Flows

open System
open Iklpd
open MathNet.Numerics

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

    let d, total = parts[0].Location.Length, Array.sum masses

    let shares =
        masses
        |> Array.map (fun mass -> (1.0 - evenShare) * mass / total + evenShare / float parts.Length)

    let sums = Array.scan (+) 0.0 shares

    let heights =
        (shares, parts)
        ||> Array.map2 (fun share part -> log share - MultiNormal.logMassAt part 0.0)

    let ofBulk, ofTail =
        log (1.0 - tailShare), log tailShare + SpecialFunctions.GammaLn(1.0 + 0.5 * float d)

    let logPart (k: int) (squaredDistance: float) : float =
        let half = 0.5 * squaredDistance
        let bulk, tail = ofBulk - half, ofTail - (1.0 + 0.5 * float d) * log (1.0 + half)
        heights[k] + (if bulk < tail - 40.0 then tail else Vec.logAdd bulk tail)

    member _.Parts: MultiNormal[] = parts

    /// One for each part.
    member val Metrics: Lazy<Metric>[] = parts |> Array.map (fun part -> lazy (Metric.cheapest part))

    /// As given.
    member _.Masses: float[] = masses

    /// The Gaussian with the mean and covariance of the parts. The masses must sum to 1.
    member _.Covering: MultiNormal = MultiNormal.covering (Array.zip masses parts)

    /// The logarithm of each part's term of the density.
    member _.LogParts(u: float[]) : float[] =
        Vec.init parts.Length (fun k -> logPart k (MultiNormal.squaredDistance parts[k] u))

    /// The part with the largest term, at each point.
    member this.Nearest(points: float[][]) : int[] =
        points
        |> Array.map (fun u ->
            if parts.Length = 1 then
                0
            else
                let logs = this.LogParts u in max 0 (Array.IndexOf(logs, Vec.largest logs)))

    /// A draw, with its LogParts.
    member _.Draw(random: Random) : float[] * float[] =
        let widening =
            if random.NextDouble() < tailShare then
                1.0 / sqrt (Vec.Epsilon - log (1.0 - random.NextDouble()))
            else
                1.0

        let own, z =
            Seed.pick random sums, Vec.scale widening (MultiNormal.standard d random)

        let u = MultiNormal.colour parts[own] z

        u,
        Vec.init parts.Length (fun k ->
            logPart
                k
                (if k = own then
                     Vec.dot z z
                 else
                     MultiNormal.squaredDistance parts[k] u))

    member this.Proposal: Proposal =
        {
            Propose =
                fun random count -> Array.init count (fun _ -> let u, logs = this.Draw random in u, Vec.logSumExp logs)
            LogDensityAt = Array.map (this.LogParts >> Vec.logSumExp)
        }

module internal Proposal =
    /// A minimiser of KL(ρ‖π) tends to have light tails, so this share of a flow's proposals starts from a wider base.
    /// Its sd is 1 + this/√(d + 1), which moves its shell out by about the shell's thickness.
    let private wideShare = 0.125
    let private widening = 1.5

    let ofFlow (flow: Flow) : Proposal =
        let d = flow.BaseDimension

        let free, wide =
            Flow(Space.ofReals d, flow.Frame, flow.Layers), 1.0 + widening / sqrt (float d + 1.0)

        let logDensities (points: float[][]) (origins: float[][]) =
            (Flow.logDensity free points, origins)
            ||> Array.map2 (fun own z ->
                if own = -infinity then
                    own
                else
                    own
                    + Vec.logAdd
                        (log (1.0 - wideShare))
                        (log wideShare - float d * log wide + 0.5 * (1.0 - pown wide -2) * Vec.dot z z))

        let propose (random: Random) (count: int) =
            let origins =
                Array.init count (fun _ ->
                    Vec.scale (if random.NextDouble() < wideShare then wide else 1.0) (MultiNormal.standard d random))

            let points = Flow.forward free origins
            Array.zip points (logDensities points origins)

        {
            Propose = propose
            LogDensityAt = fun points -> logDensities points (Flow.preimages free points)
        }

    /// From Gaussians along coordinate k, with their masses: that coordinate from the mixture of theirs, and the others
    /// given it from the nearest one. So a draw costs no more for many Gaussians than for one.
    let ofWindows (k: int) (windows: (float * MultiNormal)[]) : Proposal =
        let parts, d = Array.map snd windows, (snd windows[0]).Location.Length

        let lines =
            parts
            |> Array.map (fun part -> MultiNormal.create [| part.Location[k] |] [| MultiNormal.sd k part |])

        let marginal = ModeMixture(lines, Array.map fst windows)

        let nearest (logs: float[]) =
            max 0 (Array.IndexOf(logs, Vec.largest logs))

        let logDensity (x: float[], logs: float[]) (z: float[]) : float =
            let j = nearest logs

            Vec.logSumExp logs - MultiNormal.logMassAt parts[j] (0.5 * Vec.dot z z)
            + MultiNormal.logMassAt lines[j] (0.5 * MultiNormal.squaredDistance lines[j] x)

        let draw (random: Random) =
            let x, logs = marginal.Draw random
            let part, free = parts[nearest logs], MultiNormal.standard d random
            let row = Array.sub part.Cholesky (k * d) d

            let z =
                Vec.addScaled free ((x[0] - part.Location[k] - Vec.dot row free) / Vec.dot row row) row

            MultiNormal.colour part z, logDensity (x, logs) z

        {
            Propose = fun random count -> Array.init count (fun _ -> draw random)
            LogDensityAt =
                Array.map (fun u ->
                    let logs = marginal.LogParts [| u[k] |] in
                    logDensity ([| u[k] |], logs) (MultiNormal.whiten parts[nearest logs] u))
        }
