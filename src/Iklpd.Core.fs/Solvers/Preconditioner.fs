/// About the inverse Hessian of a swarm's loss: joint for a crowd of bounded size, and atom by atom otherwise.
/// An atom's variables are √w and its place in the chart.
module internal Iklpd.Preconditioner

/// How far the remembered steps moved each atom, in squared likelihood widths. An atom with no past comes first.
let private restlessness (slopes: Slope[]) (weights: float[]) (secants: Secant list) (j: int) : float =
    let metric = slopes[j].Metric
    let first = j * (metric.Length + 1)

    let moved (secant: Secant) =
        let step = secant.Step

        Vec.sumOver metric.Length (fun k -> step[first + 1 + k] * step[first + 1 + k] * metric[k])
        / secant.Curvature

    match List.sumBy moved secants with
    | 0.0 -> 1e300 * (1.0 - weights[j] * slopes[j].Square)
    | sum -> sum * sqrt weights[j]

/// On a line or a plane, all atoms that share their rows, if their Hessian costs no more than a run or two. Otherwise the
/// most restless of them, in which the flattest directions of the loss lie, for the price of a few steps.
let private gather (job: Job) (unrest: float) (slopes: Slope[]) (site: Site) (secants: Secant list) : Crowd option =
    let swarm = site.Swarm

    let most (order: float) =
        min (min 3000 job.Rows.Count) (int order) / (job.Axes.Length + 1)

    let sharing =
        Vec.indicesWhere swarm.Count (fun j -> swarm.Weights[j] * slopes[j].Square < 0.7)

    let isWhole =
        job.Axes.Length <= 2
        && sharing.Length <= most (120.0 * sqrt (float swarm.Count))

    let chosen =
        if isWhole then
            sharing
        else
            sharing
            |> Array.sortByDescending (restlessness slopes swarm.Weights secants)
            |> Array.truncate (most (sqrt (9.0 * float site.Near.Cost * float (4 * job.Axes.Length + 20))))
        // Along a line, this order makes the matrix banded.
        |> Array.sortBy (fun j -> swarm.Points[j][0])

    if chosen.Length = 0 || (secants.IsEmpty && chosen.Length < sharing.Length) then
        None
    else
        JointNewton.inverseFor
            job
            (System.Math.Clamp(0.1 * unrest, 1e-5, 1e-2))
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
            | _ -> gather job unrest terrain.Slopes site memory.Secants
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

    let result = alone vector

    for v in 0 .. solved.Length - 1 do
        if place v >= 0 then
            result[place v] <- solved[v] / unit v

    result

let private alone (terrain: Terrain) (weights: float[]) (vector: float[]) : float[] =
    let width = vector.Length / weights.Length
    terrain.Blocks.Solve vector

    for j in 0 .. weights.Length - 1 do
        let slope, inverse = terrain.Slopes[j], 1.0 / max 1e-150 weights[j]

        vector[j * width] <-
            vector[j * width]
            / (4.0 * min 1.0 (weights[j] * slope.Square)
               + 2.0 * min 1.0 (abs (1.0 - slope.Height))
               + 1e-5)

        for v in j * width + 1 .. (j + 1) * width - 1 do
            vector[v] <- inverse * vector[v]

    vector

/// Overwrites the vector.
let apply (terrain: Terrain) (crowd: Crowd option) (weights: float[]) (vector: float[]) : float[] =
    match crowd with
    | Some crowd -> jointly crowd weights (alone terrain weights) vector
    | None -> alone terrain weights vector
