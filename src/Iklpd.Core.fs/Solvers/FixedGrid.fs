/// The NPMLE among measures on given points. Only a small working set of them carries weight at any time.
module internal Iklpd.FixedGrid

let private nearest (job: Job) (among: float[][]) (point: float[]) : int =
    let axes, widths = job.Axes, job.Likelihood.Family.Widths
    let mutable best = 0
    let mutable least = infinity

    for j in 0 .. among.Length - 1 do
        let distance =
            Vec.sumOver axes.Length (fun k -> pown (Axis.distance axes[k] point[k] (among[j][k]) / widths[k]) 2)

        if distance < least then
            best <- j
            least <- distance

    best

/// The grid points nearest to the given ones, or all of them if those leave a row impossible.
let start (job: Job) (grid: float[][]) (cover: float[][]) : Mixture =
    match Mixture.even job (cover |> Array.map (fun point -> grid[nearest job grid point])) with
    | mixture when mixture.Loss < infinity -> mixture
    | _ ->
        match Mixture.even job grid with
        | mixture when mixture.Loss < infinity -> mixture
        | _ -> Require.reject (nameof grid) "Some row has density 0 at every point of the grid."

/// D on the whole grid. Each atom puts forward the two highest of the points nearest to it, so that one peak
/// cannot use up a round.
let search (job: Job) (grid: float[][]) (mixture: Mixture) : Survey =
    let heights = MixtureLoss.heights mixture.Mixed grid
    let taken = Array.zeroCreate<int> mixture.Count

    let isChosen (point: float[]) =
        let atom = nearest job mixture.Points point
        taken[atom] <- taken[atom] + (if mixture.Points[atom] = point then 0 else 1)
        taken[atom] <= 2 && mixture.Points[atom] <> point

    {
        Gap = Certificate.boundOf (Vec.largest heights * (1.0 + Certificate.rounding job mixture))
        Peaks =
            Mixture.highest (1.0 + 0.01 * job.Tolerance) grid heights
            |> Array.filter isChosen
        Hints = [||]
    }
