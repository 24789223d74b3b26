/// Joins near-copies of an atom. Where D is concave, one atom at the pair's centre of mass does better than the two.
module internal Iklpd.Merge

/// In squared likelihood widths.
[<Literal>]
let private Near = 0.25

/// Disjoint pairs, nearest first.
let private nearPairs (slopes: Slope[]) : (int * int)[] =
    let pairs, separations = ResizeArray<int * int>(), ResizeArray<float>()

    Slope.nearPairs Near slopes (fun a b separation ->
        pairs.Add((a, b))
        separations.Add separation)

    let sorted, taken = pairs.ToArray(), Array.create slopes.Length false
    System.Array.Sort(separations.ToArray(), sorted)

    [|
        for a, b in sorted do
            if not (taken[a] || taken[b]) then
                taken[a] <- true
                taken[b] <- true
                a, b
    |]

/// The mixture with some near pairs joined, if that does not raise the loss.
let attempt (job: Job) (slopes: Slope[]) (mixture: Mixture) : Mixture option =
    let pairs, w = nearPairs slopes, mixture.Weights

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
