/// Estimates sup D by climbing from many starts. It works for every family and dimension, but proves nothing.
module internal Iklpd.Multistart

open System

type Effort =
    | Quick
    /// Also around each atom.
    | Wide
    /// Also from every row that might raise a peak of its own. Only this may end a run.
    | Full
    /// What a full search adds to a wide one of the same mixture, whose gap is the lead's.
    | Remainder

/// What a search may build on.
type Lead =
    {
        Round: int
        /// The full searches before this one.
        Sweeps: int
        /// The last one. Peaks far below it are not worth much care.
        Gap: float
        Hints: float[][]
        /// A site of the mixture, and its atoms' slopes.
        Ground: (Site * Slope[]) option
    }

let private surveyOf (job: Job) (least: float) (height: float) (tops: Slope[]) : Survey =
    let heights = Vec.init tops.Length (fun j -> tops[j].Height)

    {
        Gap = Gap.Estimate(log (max 1.0 (max height (Vec.largest heights))))
        Peaks = Mixture.highest (1.0 + max least (0.01 * job.Tolerance)) (tops |> Array.map _.Point) heights
        Hints = [||]
    }

/// With one or two parameters, Hessians are cheap.
let private searchFew (job: Job) (isThorough: bool) (round: int) (mixture: Mixture) : Survey =
    let effort =
        if not isThorough then max 32 (mixture.Count / 2)
        elif job.Axes.Length = 1 then 100
        else max 1000 mixture.Count

    // A cheap step brings the starts near the ridges of D, where many of them meet.
    let slopes =
        Slope.measure
            job
            mixture.Mixed
            (Array.append (Starts.needy job mixture effort 0.0) (Starts.spread job mixture effort round))

    Slope.unbeaten job 0.5 [||] slopes
    |> Array.map (Array.get slopes >> Slope.safeStep job)
    |> Array.append mixture.Points
    |> Climb.toPeaks job false mixture
    |> surveyOf job 0.0 1.0

/// Near the end the gap must be right to many digits, so the points that may be highest go all the way up. Returns where
/// they end, and the others.
let private summits (job: Job) (mixture: Mixture) (best: float) (tops: Slope[]) : Slope[] * Slope[] =
    let strict =
        { job with
            Tolerance = min 1e-6 job.Tolerance
        }

    let isHopeful (top: Slope) =
        let pace = Slope.steepness top
        pace > 1e-6 * strict.Tolerance && top.Height + 300.0 * pace > best

    if best > 1.0 + 10.0 * job.Tolerance || job.IsCancelled then
        [||], tops
    else
        // By a likelier gain, or low points on long slopes would crowd out those that are nearly there.
        let hopeful, others = Array.partition isHopeful tops

        let ranked =
            hopeful
            |> Array.sortByDescending (fun top -> top.Height + 20.0 * Slope.steepness top)

        Climb.toPeaks strict true mixture (Array.map _.Point ranked[..255]), Array.append ranked[256..] others

let private startsFor (job: Job) (effort: Effort) (lead: Lead) (atoms: Slope[]) (mixture: Mixture) : float[][] =
    let m, needy = mixture.Count, Starts.needy job mixture

    let rows, others =
        match effort with
        | Full
        | Remainder ->
            let many =
                max
                    (max 1000 (m / 8))
                    (List.min [ 20 * m; 100_000_000 / job.Rows.Count; 400_000 / pown job.Axes.Length 2 ])

            // Full searches that keep finding peaks show that there are many with small basins.
            Array.append (needy (max 50_000 (4 * m)) 0.05) (needy many 0.0),
            many * pown 2 (Math.Clamp(lead.Sweeps - 1, 0, 3))
        | Wide -> needy 128 0.0, max 200 (m / 16)
        | Quick when lead.Gap > 2.0 -> Array.append (needy (max 128 (8 * m)) 0.5) (needy 128 0.0), max 64 (m / 8)
        | Quick -> needy (max 128 (m / 4)) 0.0, max 64 (m / 8)

    let couples =
        if effort = Quick then
            [||]
        else
            Starts.couples job mixture (2 * others) lead.Round

    // A row beside an atom would only climb to that atom.
    Array.concat
        [
            Slope.awayFrom job (0.1 * float job.Axes.Length) atoms rows
            couples
            Starts.spread job mixture (others / 2) lead.Round
        ]

/// Rough sums find the peaks. Those near 1 are climbed again by exact ones, unless higher peaks make that pointless.
let private searchMany (job: Job) (effort: Effort) (lead: Lead) (mixture: Mixture) : Survey =
    let m, p, exact, gap = mixture.Count, job.Axes.Length, Swarm.exact job, lead.Gap

    let atoms =
        match lead.Ground with
        | Some(_, slopes) -> slopes
        | None -> fst (Slope.sketch job exact mixture.Mixed mixture.Points)

    let site () =
        match lead.Ground with
        | Some(site, _) -> site
        | None -> Swarm.create mixture.Mixed atoms mixture.Weights |> Swarm.site 1e-3

    let care: Ascent.Care =
        {
            Allowed = 1e-3
            LeastGain = max exact (1e-3 * min 1.0 gap)
            Reach = if effort = Quick then 0.3 else 1.5
            Apart = Math.Clamp(0.05 * float p, 0.1, 0.7)
        }

    let starts = startsFor job effort lead atoms mixture

    let wide, close =
        if effort = Quick || effort = Remainder || job.IsCancelled then
            [||], [||]
        else
            Starts.flanks job (site ())

    let far, noise =
        Ascent.climb job care mixture atoms (Array.concat [ lead.Hints; wide; starts ])

    let doubt, utmost =
        noise + 0.03 * care.Allowed,
        { care with
            Allowed = exact
            LeastGain = exact
            Apart = 1e-3
        }

    let tops, least =
        if far |> Array.exists (fun top -> top.Height > 1.0 + 100.0 * doubt) then
            Array.append far (fst (Ascent.climb job { care with Apart = 0.05 } mixture atoms close)), doubt
        else
            let near, low =
                far
                |> Array.partition (fun top -> top.Height + 300.0 * Slope.steepness top > 1.0 - 10.0 * doubt)

            Array.append low (fst (Ascent.climb job utmost mixture atoms (Array.append (Array.map _.Point near) close))),
            0.0

    let height =
        if effort = Remainder then
            exp gap
        else
            Vec.maxOver m (fun j -> atoms[j].Height)

    let best = max height (Vec.maxOver tops.Length (fun j -> tops[j].Height))

    let finished =
        Array.concat
            [
                if effort <> Remainder then
                    fst (summits job mixture best atoms)
                summits job mixture best tops ||> Array.append
            ]

    let distinct =
        Slope.unbeaten job 1e-3 atoms finished |> Array.map (Array.get finished)

    { surveyOf job least height distinct with
        Hints =
            Mixture.highest 0.0 (Array.map _.Point distinct) (Array.map _.Height distinct)
            |> Array.truncate (max 1000 (4 * m))
    }

/// Climbs from the atoms, from the hints, and from other points, of which each round has its own.
let search (job: Job) (effort: Effort) (lead: Lead) (mixture: Mixture) : Survey =
    if job.Axes.Length < 3 then
        searchFew job (effort = Full || effort = Remainder) lead.Round mixture
    else
        searchMany job effort lead mixture
