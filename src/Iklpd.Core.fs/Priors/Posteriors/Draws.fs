namespace Iklpd

open System
open System.Collections.Concurrent
open Iklpd.Kernels

/// Evenly spread standard normal points, the same for every row.
module internal NormalPoints =
    [<Literal>]
    let Count = 8192

    /// Along later axes, short runs of Halton's sequence are less even than random points.
    let private haltonAxes = 6

    let private made = ConcurrentDictionary<int, float[]>()

    /// One coordinate of all points.
    let axis (k: int) : float[] =
        made.GetOrAdd(
            k,
            fun k ->
                let random, even = Seed.stream 0 k, Halton.along k

                Vec.init Count (fun j ->
                    if k < haltonAxes then
                        Special.normalQuantile (even j)
                    else
                        Seed.gaussian random)
        )

/// Weighted points of a mixture of Gaussians. Coordinates lie one after the other, and all arrays are padded to whole
/// registers with points of no weight.
type internal Draws =
    {
        /// The place of the Gaussian that each came from.
        Parts: int[]
        /// On the scale of the links.
        U: float[]
        Theta: float[]
        /// The weights sum to the mixture's mass.
        Logs: float[]
        /// So many of the first are point masses, and whether those are all.
        Points: int
        AreAllPoints: bool
    }

    member this.Count: int = this.Logs.Length

    member this.Atoms: AtomColumns = AtomColumns(Array.chunkBySize this.Count this.Theta)

/// Draws of a prior, weighted by a row's likelihood.
type internal Sample =
    {
        Draws: Draws
        /// They sum to 1, or are all 0.
        Weights: float[]
        LogMarginal: float
        /// The weight of the draws that are no point masses, and the effective number of those.
        Continuous: float
        Effective: float
    }

/// A run of draws from one Gaussian, for one part of a mixture.
type internal Stratum =
    {
        Part: int
        Source: Gaussian
        Count: int
        /// The log-weight of each, from its u.
        LogWeight: float[] -> float
    }

/// The Gaussians that a sample is drawn from.
type internal Sampled =
    {
        Links: Link[]
        Gaussians: (float * Gaussian)[]
        /// So many of the last are tails, from narrow to wide.
        Tails: int
    }

    static member Of(prior: JointPrior) : Sampled =
        {
            Links = prior.Links
            Gaussians = JointPrior.parts prior
            Tails = prior.Tail.Length
        }

module internal Draws =
    /// The first tail gets at least this share of the draws, and each later one half as many. A row whose likelihood is
    /// flat on one side may owe much of its posterior to them, however little mass they have.
    let private tailShare = 0.06

    /// θ(u) for points that lie coordinate after coordinate.
    let back (links: Link[]) (u: float[]) : float[] =
        let theta, count = Array.copy u, u.Length / links.Length

        for k in 0 .. links.Length - 1 do
            links[k].Bounds.Back(Span(theta, k * count, count))

        theta

    /// Takes the normal points from a place on. Strata of point masses must come first.
    let create (links: Link[]) (firstPoint: int) (strata: Stratum[]) : Draws =
        let d, starts =
            links.Length, strata |> Array.scan (fun sum own -> sum + own.Count) 0

        let count = Lanes.RoundUp(Array.last starts)

        let u, logs, parts =
            Array.zeroCreate<float>(d * count), Array.create count -infinity, Array.create count Int32.MaxValue

        let axes =
            Array.init
                (d
                 + (strata |> Array.fold (fun rank own -> max rank own.Source.Loadings.Length) 0))
                NormalPoints.axis

        let point = Array.zeroCreate d

        for t in 0 .. strata.Length - 1 do
            let own, source, first = strata[t], strata[t].Source, starts[t]

            let add (k: int) (factor: float) (axis: float[]) : unit =
                if factor <> 0.0 then
                    for s in first .. first + own.Count - 1 do
                        u[k * count + s] <- u[k * count + s] + factor * axis[(firstPoint + s) % NormalPoints.Count]

            for k in 0 .. d - 1 do
                Span(u, k * count + first, own.Count).Fill source.Mean[k]
                add k source.Residual[k] axes[source.Loadings.Length + k]

                for a in 0 .. source.Loadings.Length - 1 do
                    add k (source.Loadings[a][k]) axes[a]

            for s in first .. first + own.Count - 1 do
                for k in 0 .. d - 1 do
                    point[k] <- u[k * count + s]

                logs[s] <- own.LogWeight point
                parts[s] <- own.Part

        let theta = back links u

        // A coordinate with no spread is given as θ itself.
        for k in 0 .. d - 1 do
            for t in 0 .. strata.Length - 1 do
                if Gaussian.isFixed strata[t].Source k then
                    Array.Fill(theta, strata[t].Source.Mean[k], k * count + starts[t], strata[t].Count)

            Array.Fill(
                theta,
                theta[k * count + Array.last starts - 1],
                k * count + Array.last starts,
                count - Array.last starts
            )

        {
            Parts = parts
            U = u
            Theta = theta
            Logs = logs
            Points =
                strata
                |> Array.sumBy (fun own -> if Gaussian.isPoint own.Source then own.Count else 0)
            AreAllPoints = strata |> Array.forall (_.Source >> Gaussian.isPoint)
        }

    let given (row: RowLog) (draws: Draws) : Sample =
        let weights = GC.AllocateUninitializedArray<float> draws.Count
        draws.Logs.CopyTo(weights, 0)
        row.Invoke(ReadOnlySpan draws.Theta, Span weights)
        let logMarginal = Vectors.Normalise(Span weights)
        let others = ReadOnlySpan(weights, draws.Points, draws.Count - draws.Points)
        let continuous = Vectors.Sum others

        {
            Draws = draws
            Weights = weights
            LogMarginal = logMarginal
            Continuous = continuous
            Effective =
                if draws.AreAllPoints then
                    infinity
                else
                    continuous * continuous / (Vectors.Dot(others, others) + 1e-300)
        }

    /// About `count` draws of a mixture, stratified by Gaussian. A point mass is taken once, and so exactly. `strata`
    /// gives those of another part, from a way to make one, its place and its share of the draws.
    let stratified
        ({ Gaussians = parts } as mixture: Sampled)
        (count: int, firstPoint: int)
        (strata: (Gaussian -> float -> (float[] -> float) option -> Stratum) -> int -> float -> Stratum list)
        : Draws =
        let points, others =
            Array.partition (fun j -> Gaussian.isPoint (snd parts[j])) [| 0 .. parts.Length - 1 |]

        let continuous = others |> Array.sumBy (fun j -> fst parts[j])

        // A stratum has a share of the draws. The density of all its part's draws is given over the part's own.
        let stratum (j: int) (source: Gaussian) (share: float) (density: (float[] -> float) option) : Stratum =
            let taken = int (ceil (share * float count))
            let own = log (fst parts[j] / float taken)

            {
                Part = j
                Source = source
                Count = taken
                LogWeight =
                    match density with
                    | Some at -> fun u -> own + log (share / at u)
                    | None -> fun _ -> own
            }

        [|
            for j in points do
                stratum j (snd parts[j]) (0.5 / float count) None
            for j in others do
                let place = j - (parts.Length - mixture.Tails)
                let least = if place < 0 then 0.0 else Math.ScaleB(tailShare, -place)
                yield! strata (stratum j) j (max least (fst parts[j] / continuous))
        |]
        |> create mixture.Links firstPoint

    /// Draws of the mixture itself, which any number of rows may share.
    let ofMixture (mixture: Sampled) (count: int, firstPoint: int) : Draws =
        stratified mixture (count, firstPoint) (fun stratum j share ->
            [ stratum (snd mixture.Gaussians[j]) share None ])
