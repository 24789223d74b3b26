namespace Iklpd

open System
open Iklpd.Kernels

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
        let logs = Array.zeroCreate (Lanes.RoundUp points.Length)

        let u =
            Vec.init (d * logs.Length) (fun at -> points[min (at % logs.Length) (points.Length - 1)][at / logs.Length])

        logsAt.Invoke(ReadOnlySpan(Draws.back links u), Span logs)
        Vec.init points.Length (fun s -> max lowestLog logs[s])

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

    /// For each Gaussian: its update by the site if that gets draws, that update's density over its own, and its share
    /// of the draws.
    let guidance (parts: (float * Gaussian)[]) : (Gaussian * (float[] -> float) * float) option[] =
        let guide = site.Value.Row.Tempered tempering

        let update = GaussianUpdate(Array.map (snd >> Gaussian.onLinks links) parts)

        let logs, guides =
            update.Logs(guide, Array.zeroCreate parts.Length), Array.create parts.Length None

        // ℓ is at most 0, so a site that promises more is being extrapolated.
        let shares =
            Vec.init parts.Length (fun j ->
                if Gaussian.isPoint (snd parts[j]) then
                    -infinity
                else
                    log (fst parts[j]) + min 0.0 (tempering * site.Value.Height + logs[j]))
            |> Vec.softmax

        let kept = Vec.indicesWhere parts.Length (fun j -> shares[j] > leastShare)

        for j, posterior in Array.zip kept (update.Posteriors(guide, kept)) do
            guides[j] <- Some(posterior, (fun u -> exp (min 700.0 (guide.LogAt u - logs[j]))), shares[j])

        guides

    /// About `count` draws, of which a share come from the prior itself.
    let guided ({ Gaussians = parts } as mixture: Sampled) (unguided: float) (count: int, firstPoint: int) : Draws =
        let guides = guidance parts

        Draws.stratified mixture (count, firstPoint) (fun stratum j own ->
            match guides[j], unguided * own with
            | Some(posterior, ratio, share), plain ->
                // Each draw is weighted against both of its Gaussian's sources, by the balance heuristic.
                let guided = (1.0 - unguided) * share
                let density = Some(fun u -> plain + guided * ratio u)

                [ stratum (snd parts[j]) plain density; stratum posterior guided density ]
            | None, plain -> [ stratum (snd parts[j]) plain None ])

    /// Whether the site is the likelihood itself.
    member _.IsExact: bool = isExact

    member _.Site: Site = site.Value

    member _.Log: RowLog = logsAt

    /// Draws of a mixture's posterior, of which about `wanted` from its continuous part are effective. They are made
    /// from the normal points that start at a place. The site is sought only if draws from the prior will not do,
    /// which may be known already.
    member _.Draws(mixture: Sampled, wanted: int, firstPoint: int, isSharp: bool) : Sample =
        let rec sample (count: int) (unguided: float) : Sample =
            let draws =
                if unguided < 1.0 then
                    guided mixture unguided (count, firstPoint)
                else
                    Draws.ofMixture mixture (count, firstPoint)
                |> Draws.given logsAt

            // A continuous part that the point masses outweigh needs fewer draws.
            let effective, share =
                draws.Effective, (if unguided < 1.0 then draws.Continuous else 1.0)

            if
                count >= lastFactor * wanted
                || (draws.LogMarginal > -infinity && effective >= float wanted * sqrt share)
            then
                draws
            elif unguided < 1.0 then
                sample (4 * count) unguided
            elif effective >= max leastVague (leastEfficiency * float count) then
                sample (3 * count) vagueShare
            else
                sample count sharpShare

        sample (firstFactor * wanted) (if isSharp then sharpShare else 1.0)

    /// log ∫ exp ℓ d(mixture): in closed form for a normal row, and otherwise from about `wanted` effective draws.
    member this.LogMarginal(parts: (float * Gaussian)[], wanted: int) : float =
        if isExact then
            let masses, gaussians = Array.unzip parts
            Vec.logSumExp (GaussianUpdate(gaussians).Logs(site.Value.Row, Vec.logs masses))
        else
            this
                .Draws(
                    {
                        Links = links
                        Gaussians = parts
                        Tails = 0
                    },
                    wanted,
                    0,
                    false
                )
                .LogMarginal
