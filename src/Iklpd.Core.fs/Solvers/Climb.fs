/// Estimates sup D by climbing from many starts at once. It works for every family and dimension, but proves nothing.
module internal Iklpd.Climb

open System

type private Climber = { At: Slope; Ridge: float; Done: bool }

let private resting (slope: Slope) : Climber =
    { At = slope; Ridge = 0.0; Done = true }

/// Of points within the limit of each other, in squared likelihood widths, the lower one goes.
let private distinct (limit: float) (climbers: Climber[]) : Climber[] =
    let sorted = Array.copy climbers
    Array.Sort(Vec.init sorted.Length (fun j -> sorted[j].At.Point[0]), sorted)
    let isBeaten = Array.create sorted.Length false

    Slope.nearPairs limit (sorted |> Array.map _.At) (fun a b _ ->
        isBeaten[if sorted[a].At.Height < sorted[b].At.Height then a else b] <- true)

    Vec.indicesWhere sorted.Length (fun j -> not isBeaten[j])
    |> Array.map (Array.get sorted)

/// A damped Newton step on log D: the new point, the ridge used and the predicted gain.
let private propose (job: Job) (climber: Climber) : float[] * float * float =
    let slope, p = climber.At, job.Axes.Length
    let g = slope.Gradient

    let curvature =
        Vec.init (p * p) (fun i -> slope.Hessian[i] - g[i / p] * g[i % p] / slope.Height)

    match Slope.concave slope curvature climber.Ridge with
    | Some factor, ridge ->
        let step = factor.Solve(Vec.pick slope.Free g) |> Vec.spread p 0.0 slope.Free

        let length =
            sqrt (Vec.sumOver p (fun k -> step[k] * step[k] * slope.Metric[k]) / slope.Height)

        let share = min 1.0 (sqrt (float (p + 1)) / length)
        Mixture.stride job slope.Point (fun k -> share * step[k]), ridge, 0.5 * Vec.dot step g / slope.Height
    | None, ridge -> slope.Point, ridge, 0.0

let private advance (job: Job) (mixture: Mixture) (climbers: Climber[]) : Climber[] =
    let proposals = Array.map (propose job) climbers

    let slopes =
        Slope.measureBent job None mixture.Mixed (proposals |> Array.map (fun (point, _, _) -> point))

    climbers
    |> Array.mapi (fun j climber ->
        let _, ridge, gain = proposals[j]
        let level = log climber.At.Height

        let settled =
            not (gain > 1e-13)
            || (ridge < 3e-3 && gain < (if level < 0.0 then -0.2 * level else 1e-4 * level))

        if slopes[j].Height > climber.At.Height then
            {
                At = slopes[j]
                Ridge = 0.1 * ridge
                Done = settled
            }
        else
            { climber with
                Ridge = max 0.01 (10.0 * ridge)
                Done = settled || ridge > 1e4
            })

/// A step like EM's, which needs no Hessian.
let private shifted (job: Job) (slope: Slope) : float[] =
    Mixture.stride job slope.Point (fun k ->
        if slope.Gradient[k] = 0.0 then
            0.0
        else
            slope.Gradient[k] / slope.Metric[k])

/// In many dimensions such steps find a peak's flank quickly, and most starts either fall
/// behind or run into an atom.
let private shift (job: Job) (mixture: Mixture) (points: float[][]) : Slope[] =

    let rec loop (climbers: Climber[]) (left: int) : Slope[] =
        match climbers |> Array.partition _.Done with
        | finished, active when active.Length > 0 && left > 0 && not job.IsCancelled ->
            let next =
                Slope.measure job mixture.Mixed (active |> Array.map (_.At >> shifted job))
                |> Array.choose (fun slope ->
                    let level, pace = log slope.Height, Slope.steepness slope / slope.Height

                    if level + 4.0 * pace + 2.0 * sqrt pace > -0.01 then
                        Some
                            { resting slope with
                                Done = pace < max 1e-4 (0.02 * level)
                            }
                    else
                        None)

            loop (distinct 0.2 (Array.append finished next)) (left - 1)
        | _ -> climbers |> Array.map _.At

    let atoms, others =
        Slope.measure job mixture.Mixed (Array.append mixture.Points points)
        |> Array.splitAt mixture.Count

    loop
        (Array.append (Array.map resting atoms) (others |> Array.map (fun slope -> { resting slope with Done = false })))
        10

/// The rows that are served worst, rows spread through the data, and points between rows and atoms.
let private starts (job: Job) (mixture: Mixture) (needy: int) (effort: int) (round: int) : float[][] =
    let halton = Halton.sequence (job.Axes.Length + 3)
    let rows = Mixture.unflatten job (job.Rows.Sample(effort, (halton round)[0]))

    let mixed (index: int) : float[] =
        let u = halton (round * effort + index)
        let row = rows[index % rows.Length]

        match index % 3 with
        | 0 -> Mixture.between job row rows[int (u[1] * float rows.Length)] (fun _ -> 0.5)
        | 1 -> Mixture.between job row mixture.Points[int (u[1] * float mixture.Count)] (fun _ -> u[2])
        | _ -> Mixture.between job row mixture.Points[int (u[1] * float mixture.Count)] (fun k -> u[3 + k])

    Array.concat
        [
            Mixture.unflatten job (mixture.Mixed.Neediest needy)
            (if needy < job.Rows.Count then rows else [||])
            Array.init effort mixed
        ]

let private byNewton (job: Job) (mixture: Mixture) (points: float[][]) : Slope[] =
    let rec loop (climbers: Climber[]) (left: int) : Slope[] =
        match climbers |> Array.partition _.Done with
        | finished, active when active.Length > 0 && left > 0 && not job.IsCancelled ->
            loop (distinct 0.1 (Array.append finished (advance job mixture active))) (left - 1)
        | _ -> climbers |> Array.map _.At

    let first (slope: Slope) =
        {
            At = slope
            Ridge = 0.2
            Done =
                slope.Height < 1e-100
                || (Slope.gain slope < 1e-3 * job.Tolerance && abs (slope.Height - 1.0) < 0.5)
        }

    loop (Slope.measureBent job None mixture.Mixed points |> Array.map first) 50

/// Climbs from the atoms and from other points, of which each round has its own.
let search (job: Job) (isThorough: bool) (round: int) (mixture: Mixture) : Survey =
    let p, m = job.Axes.Length, mixture.Count

    let effort =
        if not isThorough then max 32 (m / 2)
        elif p = 1 then 100
        else max 1000 m

    let tops =
        if p < 8 then
            // A few cheap steps bring the starts near the ridges of D, where many of them meet.
            let gathered (points: float[][]) (_: int) =
                Slope.measure job mixture.Mixed points
                |> Array.map resting
                |> distinct 0.5
                |> Array.map (_.At >> shifted job)

            byNewton
                job
                mixture
                (Array.append
                    mixture.Points
                    (List.fold gathered (starts job mixture effort effort round) [ 1 .. (if p < 3 then 1 else 4) ]))
        else
            // Here a single row can raise a peak of its own.
            match
                shift job mixture (starts job mixture (if isThorough then 50_000 else 4 * effort) (effort / 4) round)
            with
            | flanks when not isThorough && flanks |> Array.exists (fun flank -> flank.Height > 1.05) -> flanks
            | flanks -> byNewton job mixture (flanks |> Array.map _.Point)

    let heights = Vec.init tops.Length (fun j -> tops[j].Height)

    {
        Gap = Gap.Estimate(max 0.0 (log (Vec.largest heights)))
        Peaks = Mixture.highest (1.0 + 0.01 * job.Tolerance) (tops |> Array.map _.Point) heights
    }
