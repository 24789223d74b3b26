/// About the inverse Hessian of a swarm's loss: dense for a crowd of bounded size, and sparse otherwise.
/// An atom's variables are √w and its place in the chart.
module internal Iklpd.Preconditioner

/// The atoms that need a dense Hessian most, among those that share many rows. If so many hold nearly all the mass of
/// such atoms, those with most rows. Otherwise the most restless, in which the flattest directions of the loss lie.
let private neediest (most: int) (terrain: Terrain) (weights: float[]) (secants: Secant list) (sharing: int[]) : int[] =
    let broad, massOf =
        sharing |> Array.filter (fun j -> terrain.Breadths[j] >= 0.1), Array.sumBy (Array.get weights)

    match broad |> Array.sortBy (fun j -> terrain.Slopes[j].Square) |> Array.truncate most with
    | broadest when massOf broadest >= 0.85 * massOf broad -> broadest
    | _ ->
        let restlessness = Memory.restlessness terrain.Slopes secants

        broad
        |> Array.sortByDescending (fun j -> restlessness[j] * sqrt weights[j] * pown terrain.Breadths[j] 2)
        |> Array.truncate most

/// On a line or a plane, all atoms that share their rows, if their Hessian costs no more than a run or two. Otherwise as
/// many as cost about one leg.
let private gather (job: Job) (unrest: float) (terrain: Terrain) (site: Site) (secants: Secant list) : Crowd option =
    let swarm, p = site.Swarm, job.Axes.Length

    let most (order: float) =
        min (min 3000 job.Rows.Count) (int order) / (p + 1)

    let sharing =
        Vec.indicesWhere swarm.Count (fun j -> swarm.Weights[j] * terrain.Slopes[j].Square < 0.7)

    let isWhole = p <= 2 && sharing.Length <= most (120.0 * sqrt (float swarm.Count))

    let affordable =
        System.Math.Cbrt(6.0 * float site.Near.Cost * float job.Rows.Count * float (2 * p + 10))

    let chosen =
        (if isWhole then
             sharing
         else
             neediest (most affordable) terrain swarm.Weights secants sharing)
        // Along a line, this order makes the matrix banded.
        |> Array.sortBy (fun j -> swarm.Points[j][0])

    if chosen.Length = 0 then
        None
    else
        JointNewton.inverseFor
            job
            (System.Math.Clamp(0.1 * unrest, 1e-5, 1e-2))
            (if isWhole then
                 job.Rows.Count
             else
                 max 1000 (5 * chosen.Length * (p + 1) / 2))
            swarm.Mixed
            (Array.map (Array.get swarm.Points) chosen)
            (Vec.pick chosen swarm.Weights)
        |> Option.map (fun inverse ->
            {
                Places = chosen
                Weights = Vec.pick chosen swarm.Weights
                Inverse = inverse
                Life = if isWhole then 5 else 0
            })

let withCrowd (job: Job) (unrest: float) (terrain: Terrain) (site: Site) (memory: Memory) : Memory =
    { memory with
        Crowd =
            match memory.Crowd with
            | Some crowd when crowd.Life > 0 -> Some { crowd with Life = crowd.Life - 1 }
            | _ -> gather job unrest terrain site memory.Secants
    }

/// The crowd's Hessian is in the variables w and w·(move).
let private jointly (crowd: Crowd) (weights: float[]) (alone: float[] -> float[]) (vector: float[]) : float[] =
    let width = vector.Length / weights.Length

    let place (v: int) =
        crowd.Places[v / width] * width + v % width

    let unit (v: int) =
        let now, earlier = weights[crowd.Places[v / width]], crowd.Weights[v / width]

        max
            1e-150
            (if v % width = 0 then
                 2.0 * sqrt (max now earlier)
             else
                 max now (sqrt (now * earlier)))

    let solved =
        crowd.Inverse(
            Vec.init (crowd.Places.Length * width) (fun v -> if place v < 0 then 0.0 else vector[place v] / unit v)
        )

    for v in 0 .. solved.Length - 1 do
        if place v >= 0 then
            vector[place v] <- 0.0

    let result = alone vector

    for v in 0 .. solved.Length - 1 do
        if place v >= 0 then
            result[place v] <- solved[v] / unit v

    result

/// An atom that has grown since the terrain was taken is stiffer.
let private sparsely (job: Job) (terrain: Terrain) (weights: float[]) (vector: float[]) : float[] =
    let width = vector.Length / weights.Length

    let rescale () =
        job.ForEach weights.Length (fun j ->
            let slope, inverse = terrain.Slopes[j], 1.0 / sqrt (max 1e-150 weights[j])

            let ofMass (weight: float) =
                4.0 * min 1.0 (weight * slope.Square)
                + 2.0 * min 1.0 (abs (1.0 - slope.Height))
                + 1e-5

            vector[j * width] <- vector[j * width] * sqrt (ofMass terrain.Weights[j] / ofMass weights[j])

            for v in j * width + 1 .. (j + 1) * width - 1 do
                vector[v] <- inverse * vector[v])

    rescale ()
    terrain.Stiffness.Solve vector
    rescale ()
    vector

/// Overwrites the vector.
let apply (job: Job) (terrain: Terrain) (crowd: Crowd option) (weights: float[]) (vector: float[]) : float[] =
    match crowd with
    | Some crowd -> jointly crowd weights (sparsely job terrain weights) vector
    | None -> sparsely job terrain weights vector
