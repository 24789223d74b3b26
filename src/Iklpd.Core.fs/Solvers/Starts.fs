/// Where a search of D begins.
module internal Iklpd.Starts

/// Up to so many of the rows that are served worst, if each alone lifts D by the given height.
let needy (job: Job) (mixture: Mixture) (count: int) (height: float) : float[][] =
    Mixture.unflatten job (mixture.Mixed.Neediest(count, height))

/// Rows spread through the data, and points between rows and atoms. Each round has its own.
let spread (job: Job) (mixture: Mixture) (effort: int) (round: int) : float[][] =
    let halton = Halton.sequence (job.Axes.Length + 3)
    let rows = Mixture.unflatten job (job.Rows.Sample(effort, (halton round)[0]))

    let mixed (index: int) : float[] =
        let u = halton (round * effort + index)
        let row = rows[index % rows.Length]

        match index % 3 with
        | 0 -> Mixture.between job row rows[int (u[1] * float rows.Length)] (fun _ -> 0.5)
        | 1 -> Mixture.between job row mixture.Points[int (u[1] * float mixture.Count)] (fun _ -> u[2])
        | _ -> Mixture.between job row mixture.Points[int (u[1] * float mixture.Count)] (fun k -> u[3 + k])

    Array.append rows (Array.init effort mixed)

/// Points that suit two rows at once. Each round has its own.
let couples (job: Job) (mixture: Mixture) (count: int) (round: int) : float[][] =
    let p = job.Axes.Length

    mixture.Mixed.Couples(count, (Halton.sequence 1 round)[0])
    |> Array.chunkBySize (2 * p)
    |> Array.map (fun couple -> Mixture.stride job couple[.. p - 1] (fun k -> couple[p + k]))

/// An atom is often at a saddle of D, or on the shoulder of a peak. These points lie to both sides of each atom, in the
/// direction in which D is flattest: some a likelihood's width away and, where D is very flat, some much nearer.
let flanks (job: Job) (site: Site) : float[][] * float[][] =
    let p, terrain = job.Axes.Length, Terrain.ofHeight job site
    let atoms = terrain.Slopes
    let metric = atoms |> Array.collect _.Metric

    let lengths (vector: float[]) =
        Vec.init atoms.Length (fun j ->
            1e-300
            + sqrt (Vec.sumOver p (fun k -> vector[j * p + k] * vector[j * p + k] * metric[j * p + k])))

    // Inverse iteration. The vector's length tends to 1/(least curvature + ridge).
    let iterate (vector: float[]) (_: int) =
        let length = lengths vector
        let next = Vec.init vector.Length (fun v -> metric[v] * vector[v] / length[v / p])
        terrain.Stiffness.Blocks.Solve next
        next

    let flattest =
        List.fold iterate (Vec.init metric.Length (fun v -> sin (float (v + 1)) / sqrt (1e-300 + metric[v]))) [ 1..5 ]

    let sizes = lengths flattest

    let beside (flatness: float) (widths: float) : float[][] =
        [|
            for j in 0 .. atoms.Length - 1 do
                if 1.0 / sizes[j] - terrain.Stiffness.Blocks.Ridges[j] < flatness then
                    for side in [| -widths; widths |] do
                        Mixture.stride job atoms[j].Point (fun k -> side * flattest[j * p + k] / sizes[j])
        |]

    beside 0.4 1.1, Array.append (beside 0.07 0.5) (beside 0.02 0.15)
