namespace Iklpd

open System
open System.Collections.Concurrent

/// Evenly spread standard normal points, the same for every row.
module internal NormalPoints =
    [<Literal>]
    let Count = 8192

    /// Along later axes, short runs of Halton's sequence are less even than random points.
    let private haltonAxes = 6

    let private made = ConcurrentDictionary<int, float[][]>()

    let private make (dimension: int) : float[][] =
        let cube, random = Halton.sequence haltonAxes, Seed.stream 0 dimension

        Array.init Count (fun j ->
            let even = cube j

            Vec.init dimension (fun k ->
                if k < haltonAxes then
                    Special.normalQuantile even[k]
                else
                    Seed.gaussian random))

    let ofDimension (dimension: int) : float[][] = made.GetOrAdd(dimension, make)

/// A weighted draw from a mixture times a row's likelihood. The weights of a sample sum to the row's marginal density.
[<Struct>]
type internal Draw =
    {
        /// The place of the Gaussian that it came from.
        Part: int
        U: float[]
        Theta: float[]
        LogWeight: float
    }

/// One row of any family against mixtures of Gaussians on the scale of some links, by importance sampling. A site
/// guides the draws, so a precise row is resolved as well as a vague one. The site is Laplace's approximation at the
/// posterior mode under a widened copy of `typical`, a Gaussian of full rank that is much like the mixtures.
[<Sealed>]
type internal RowSampler(likelihood: Likelihood, number: int, links: Link[], typical: Gaussian) =
    /// The site's precision is multiplied by this to guide draws, since likelihoods have heavier tails than it has.
    static let tempering = 0.6

    /// The share of draws that ignore the site, for a row that is fairly vague and for a sharp one. It bounds the
    /// weights, however wrong the site is.
    static let vagueShare, sharpShare = 0.7, 0.2

    /// A row is fairly vague if this share of the draws from the prior alone are effective, and at least this many.
    static let leastEfficiency, leastVague = 0.02, 2.5

    /// A sample starts with this many draws for each effective one that is wanted, and may grow to this many.
    static let firstFactor, lastFactor = 4, 64

    /// A Gaussian with less of the guided draws' share than this gets none of them.
    static let leastShare = 1e-5

    /// Differences take ℓ as no lower than this, since −∞ has none.
    static let lowestLog = -1e100

    let d, logsAt = links.Length, likelihood.Rows.LogsOf number
    let isExact = likelihood.HasFreeNormalRows && links |> Array.forall _.IsIdentity

    let logsOnLinks (points: float[][]) : float[] =
        logsAt (points |> Array.map (Link.back links)) |> Array.map (max lowestLog)

    let site =
        lazy
            (if isExact then
                 {
                     Row = likelihood.Rows.Reader.Normal number
                     Height = 0.0
                 }
             else
                 Site.laplace
                     logsOnLinks
                     (Vec.init d (fun k -> links[k].Of(likelihood.Rows.Reader.Best(number, k))))
                     typical)

    /// For each Gaussian: its update by the site, that update's density over its own, and its share of the draws.
    let guidance (parts: (float * Gaussian)[], isPoint: bool[]) : (GaussianUpdate * (float[] -> float) * float)[] =
        let guide = site.Value.Row.Tempered tempering

        // A coordinate that is pinned in θ's own units moves onto the scale of its link.
        let onLinks (part: Gaussian) (k: int) : float =
            if links[k].IsIdentity || Gaussian.sd part k > 0.0 then
                part.Mean[k]
            else
                Math.Clamp(links[k].Of part.Mean[k], -700.0, 700.0)

        let updates =
            [|
                for _, part in parts ->
                    GaussianUpdate(
                        guide,
                        { part with
                            Mean = Vec.init d (onLinks part)
                        }
                    )
            |]

        // ℓ is at most 0, so a site that promises more is being extrapolated.
        Vec.init parts.Length (fun j ->
            if isPoint[j] then
                -infinity
            else
                log (fst parts[j])
                + min 0.0 (tempering * site.Value.Height + updates[j].LogMarginal))
        |> Vec.normalise
        |> Array.mapi (fun j logShare ->
            updates[j], (fun u -> exp (min 700.0 (guide.LogAt u - updates[j].LogMarginal))), exp logShare)

    /// About `count` draws, stratified by Gaussian, of which a share come from the prior itself. A point mass is taken
    /// once, and so exactly.
    let stratified
        (parts: (float * Gaussian)[], isPoint: bool[])
        (unguided: float)
        (count: int)
        (firstPoint: int)
        : Draw[] =
        let normals =
            NormalPoints.ofDimension (
                d
                + (parts |> Array.fold (fun rank (_, part) -> max rank part.Loadings.Length) d)
            )

        let continuous =
            Vec.sumOver parts.Length (fun j -> if isPoint[j] then 0.0 else fst parts[j])

        let guides = if unguided < 1.0 then guidance (parts, isPoint) else [||]
        let draws = ResizeArray<Draw>(count + 2 * parts.Length)

        for j, (mass, part) in Array.indexed parts do
            let toTheta, plain = Gaussian.toTheta links part, unguided * mass / continuous

            let drawFrom (density: float[] -> float) (share: float) (source: Gaussian) : unit =
                let taken = int (ceil (share * float count))

                for _ in 1..taken do
                    let u = Gaussian.at normals[(firstPoint + draws.Count) % NormalPoints.Count] source

                    draws.Add
                        {
                            Part = j
                            U = u
                            Theta = toTheta u
                            LogWeight = log (mass * share / float taken / density u)
                        }

            match Array.tryItem j guides with
            | _ when isPoint[j] ->
                draws.Add
                    {
                        Part = j
                        U = part.Mean
                        Theta = part.Mean
                        LogWeight = log mass
                    }
            | Some(update, ratio, share) when share > leastShare ->
                // Each draw is weighted against both of its Gaussian's sources, by the balance heuristic.
                let guided = (1.0 - unguided) * share
                let density (u: float[]) = plain + guided * ratio u
                drawFrom density plain update.Prior
                drawFrom density guided (update.Posterior())
            | _ -> drawFrom (fun _ -> plain) plain part

        let logs = logsAt [| for draw in draws -> draw.Theta |]

        Array.init draws.Count (fun s ->
            { draws[s] with
                LogWeight = draws[s].LogWeight + logs[s]
            })

    /// Whether the site is the likelihood itself.
    member _.IsExact: bool = isExact

    member _.Site: Site = site.Value

    /// ℓ at points on the scale of the links.
    member _.Logs(points: float[][]) : float[] = logsOnLinks points

    /// Draws of a mixture's posterior, of which about `wanted` from its continuous part are effective. They are made
    /// from the normal points that start at a place. The site is sought only if draws from the prior will not do.
    member _.Draws(parts: (float * Gaussian)[], wanted: int, firstPoint: int) : Draw[] =
        let isPoint = parts |> Array.map (snd >> Gaussian.isPoint)

        let rec sample (count: int) (unguided: float) : Draw[] =
            let draws = stratified (parts, isPoint) unguided count firstPoint

            let logs =
                [|
                    for draw in draws do
                        if not isPoint[draw.Part] then
                            draw.LogWeight
                |]

            let effective = Weighted.effectiveCount logs

            // A continuous part that the point masses outweigh needs fewer draws.
            let isEnough () : bool =
                let share =
                    exp (Vec.logSumExp logs - Vec.logSumExp (draws |> Array.map _.LogWeight))

                effective >= float wanted * (if unguided < 1.0 then sqrt share else 1.0)

            if logs.Length = 0 || count >= lastFactor * wanted || isEnough () then
                draws
            elif unguided < 1.0 then
                sample (4 * count) unguided
            elif effective >= max leastVague (leastEfficiency * float count) then
                sample (3 * count) vagueShare
            else
                sample count sharpShare

        sample (firstFactor * wanted) 1.0

    /// log ∫ exp ℓ d(mixture): in closed form for a normal row, and otherwise from about `wanted` effective draws.
    member this.LogMarginal(parts: (float * Gaussian)[], wanted: int) : float =
        Vec.logSumExp (
            if isExact then
                parts
                |> Array.map (fun (mass, part) -> log mass + GaussianUpdate(site.Value.Row, part).LogMarginal)
            else
                this.Draws(parts, wanted, 0) |> Array.map _.LogWeight
        )
