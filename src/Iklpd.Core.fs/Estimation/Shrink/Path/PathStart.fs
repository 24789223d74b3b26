/// Where the KL path starts: one Gaussian on the scale of the links, fitted to the rows and then widened.
module internal Iklpd.PathStart

open System

/// EM takes this many steps, on this many rows with about this many effective draws each. It need not converge, since
/// an unfinished fit errs on the wide side.
let private emSteps, emRows, emDraws = 20, 500, 8

/// The path narrows a prior far sooner than it widens one, so its start is this much wider than the fit.
let private widening = 1.15

/// No direction is narrower than this share of the widest, in the units of the first guess.
let private leastWidth = 0.07

/// The first guess is at least this wide on a logarithmic or logit scale.
let private leastLinkSd = 1.5

/// A row whose best point is further than this many of the first guess's sds is left to the tail.
let private furthest = 5.0

/// Each row's best point on the scale of the links. One at an end of the range moves inside by half a typical width.
let private bestPoints (likelihood: Likelihood) (link: Link) (k: int) : float[] =
    let family, reader = likelihood.Family, likelihood.Rows.Reader

    let inside (bound: float) (side: float) =
        let moved =
            Transform.move family.Transforms[k] bound (0.5 * side * family.Widths[k])

        link.Of(bound + side * min (abs (moved - bound)) (0.25 * (link.High - link.Low)))

    Vec.init likelihood.RowCount (fun i ->
        match link.Of(reader.Best(i, k)) with
        | u when u = -infinity -> inside link.Low 1.0
        | u when u = infinity -> inside link.High -1.0
        | u -> u)

/// A Gaussian that covers the rows' own estimates, noise included, and the rows that are not far outside it.
let firstGuess (likelihood: Likelihood) (links: Link[]) : Gaussian * int[] =
    let family, best =
        likelihood.Family, Array.mapi (fun k link -> bestPoints likelihood link k) links

    let along (k: int) : float * float =
        let sorted = Weighted.Sorted(best[k], likelihood.Rows.Reader.Weights)
        let spread = 0.25 * (sorted.Quantile 0.98 - sorted.Quantile 0.02)

        // Single rows all peak at the least variance, and the family's seed takes all their spread for noise. The truth
        // lies between the two, so the guess starts from the seed and moves towards the rows.
        let centre =
            match
                family.Seeds
                |> Array.map (fun seed -> links[k].Of seed[k])
                |> Array.tryFind Double.IsFinite
            with
            | Some seed -> seed + Math.Clamp(sorted.Quantile 0.5 - seed, -leastLinkSd, leastLinkSd)
            | None -> sorted.Quantile 0.5

        if links[k].IsIdentity then
            centre, max spread (abs (Transform.offset family.Transforms[k] centre family.Widths[k]))
        else
            centre, max spread leastLinkSd

    let centres, sds = Array.unzip (Array.init links.Length along)

    let isNear (i: int) =
        Seq.forall
            (fun k -> not links[k].IsIdentity || abs (best[k][i] - centres[k]) < furthest * sds[k])
            (seq { 0 .. links.Length - 1 })

    Gaussian.merged
        [|
            1.0,
            { Gaussian.point centres with
                Residual = sds
            }
        |],
    Vec.indicesWhere likelihood.RowCount isNear

/// Monte Carlo EM for the Gaussian beside the null, which is that Gaussian with some coordinates pinned. Row i's prior
/// is moved by its shift. The first guess counts as one more row, which keeps a few rows from giving no variance.
let fit
    (context: FitContext)
    (likelihood: Likelihood, links: Link[])
    (pins: float[] option)
    (shift: int -> float[])
    (guess: Gaussian, near: int[])
    : Gaussian =
    let rows =
        near
        |> Array.randomShuffleWith (Seed.stream context.Seed 10)
        |> Array.truncate emRows

    let weights = Vec.pick rows likelihood.Rows.Reader.Weights

    let samplers =
        rows
        |> Array.map (fun i -> RowSampler(likelihood, i, links, Gaussian.moved (shift i) guess))

    let update (nullShare: float, gaussian: Gaussian) (_: int) : float * Gaussian =
        let posterior (r: int) : float[][] =
            let own = shift rows[r]

            let parts =
                [|
                    1.0 - nullShare, Gaussian.moved own gaussian
                    for values in Option.toList pins do
                        nullShare, Gaussian.pinned values gaussian
                |]

            let { Draws = draws; Weights = shares } =
                samplers[r]
                    .Draws(
                        {
                            Links = links
                            Gaussians = parts
                            Tails = 0
                        },
                        emDraws,
                        61 * r,
                        false
                    )

            // The masses of the Gaussian's draws, and then their coordinates.
            let taken =
                Vec.indicesWhere draws.Count (fun s -> draws.Parts[s] = 0 && shares[s] > 0.0)

            Array.init (1 + own.Length) (fun c ->
                Vec.init taken.Length (fun t ->
                    if c = 0 then
                        weights[r] * shares[taken[t]]
                    else
                        draws.U[(c - 1) * draws.Count + taken[t]] - own[c - 1]))

        let found = context.Init(rows.Length, 16, posterior)

        let columns =
            Array.init (1 + links.Length) (fun c -> found |> Array.collect (Array.item c))

        let share = 1.0 - (1.0 + Array.sum columns[0]) / (1.0 + Array.sum weights)
        (if pins.IsSome then max 1e-3 share else 0.0), Gaussian.withPoints columns[0] columns[1..] guess

    let _, fitted =
        List.fold update ((if pins.IsSome then 0.2 else 0.0), guess) [ 1..emSteps ]

    let d, units = links.Length, Vec.init links.Length (Gaussian.sd guess)
    let floor = leastWidth * Vec.maxOver d (fun k -> Gaussian.sd fitted k / units[k])

    // A fit to n rows is short of the spread of a new one by about (d + 2)/n in variance.
    Gaussian.merged
        [|
            1.0,
            { fitted with
                Residual = Vec.scale floor units
            }
        |]
    |> Gaussian.scaled (widening * sqrt (1.0 + float (d + 2) / likelihood.TotalWeight))
