/// Joins near-copies of an atom. Where D is concave, one atom at the pair's centre of mass does better than the two.
module internal Iklpd.Merge

/// In squared likelihood widths.
[<Literal>]
let private Near = 0.25

/// Disjoint pairs, nearest first, each with its squared distance.
let private nearPairs (job: Job) (slopes: Slope[]) : (int * int * float)[] =
    let found, taken = Slope.nearPairs job Near slopes, Array.create slopes.Length false
    let order = Vec.indicesWhere found.First.Length (fun _ -> true)
    System.Array.Sort(Array.copy found.Separations, order)

    [|
        for i in order do
            let a, b = found.First[i], found.Second[i]

            if not (taken[a] || taken[b]) then
                taken[a] <- true
                taken[b] <- true
                a, b, found.Separations[i]
    |]

/// Pairs with their centres, where the first-order gain of joining them exceeds about its second-order cost.
let harmless (job: Job) (mixed: Kernels.IMixedRows) (slopes: Slope[]) (w: float[]) : (int * int * float[])[] =
    let pairs = nearPairs job slopes

    let places (a: int, b: int, _: float) =
        let first, second = slopes[a].Point, slopes[b].Point

        [|
            first
            second
            Mixture.between job first second (fun _ -> w[b] / (w[a] + w[b]))
        |]

    let points = Array.collect places pairs

    let heights =
        fst (Slope.sketch job (1e-3 * job.Tolerance) mixed points) |> Array.map _.Height

    [|
        for i, (a, b, separation) in Array.indexed pairs do
            let share, lean =
                w[b] / (w[a] + w[b]), w[a] * slopes[a].Square + w[b] * slopes[b].Square

            let gain =
                heights[3 * i + 2] - (1.0 - share) * heights[3 * i] - share * heights[3 * i + 1]

            if
                gain + 1e-4 * job.Tolerance
                >= 0.25 * lean * pown (share * (1.0 - share) * separation) 2
            then
                a, b, points[3 * i + 2]
    |]

/// The mixture with some near pairs joined, if that does not raise the loss.
let attempt (job: Job) (slopes: Slope[]) (mixture: Mixture) : Mixture option =
    let pairs, w =
        nearPairs job slopes |> Array.map (fun (a, b, _) -> a, b), mixture.Weights

    let centre (a: int, b: int) =
        Mixture.between job mixture.Points[a] mixture.Points[b] (fun _ ->
            exp (mixture.Logs[b] - Vec.logAdd mixture.Logs[a] mixture.Logs[b]))

    let centres = Array.map centre pairs
    let heights = MixtureLoss.heights mixture.Mixed centres

    let gains (i: int) =
        let a, b = pairs[i]

        (w[a] + w[b]) * (heights[i] + 1e-14)
        >= w[a] * slopes[a].Height + w[b] * slopes[b].Height

    let rec join (chosen: int[]) : Mixture option =
        if chosen.Length = 0 then
            None
        else
            let points = Array.copy mixture.Points

            for i in chosen do
                points[fst pairs[i]] <- centres[i]
                points[snd pairs[i]] <- centres[i]

            match Mixture.create job points mixture.Logs with
            | joined when joined.Loss <= mixture.Loss + mixture.Noise -> Some joined
            | _ -> join (Array.take (chosen.Length / 2) chosen)

    join (Vec.indicesWhere pairs.Length gains)
