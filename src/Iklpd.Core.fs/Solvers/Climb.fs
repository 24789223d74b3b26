/// Estimates sup D by climbing from many starts at once. It works for every family and dimension, but proves nothing.
module internal Iklpd.Climb

open System

type private Climber = { At: Slope; Ridge: float; Done: bool }

/// Of points within a tenth of a likelihood width of each other, only the highest goes on.
let private distinct (climbers: Climber[]) : Climber[] =
    let sorted = Array.copy climbers
    Array.Sort(Vec.init sorted.Length (fun j -> -sorted[j].At.Height), sorted)
    let kept = ResizeArray<Climber>()

    for climber in sorted do
        let mutable other = 0

        while other < kept.Count && Slope.separation 0.01 climber.At kept[other].At > 0.01 do
            other <- other + 1

        if other = kept.Count then
            kept.Add climber

    kept.ToArray()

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
        Slope.measure job true mixture.Mixed (proposals |> Array.map (fun (point, _, _) -> point))

    climbers
    |> Array.mapi (fun j climber ->
        let _, ridge, gain = proposals[j]
        let level = log climber.At.Height

        let settled =
            not (gain > 1e-13)
            || (ridge < 3e-3 && gain < (if level < 0.0 then -0.03 * level else 1e-4 * level))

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

/// The atoms, the rows that are served worst, rows spread through the data, and points between rows and atoms.
let private starts (job: Job) (mixture: Mixture) (effort: int) (round: int) : float[][] =
    let p = job.Axes.Length
    let halton = Halton.sequence (p + 3)
    let phase = (halton round)[0]
    let rows = Mixture.unflatten job (job.Rows.Sample(effort, phase))

    let mixed (index: int) : float[] =
        let u = halton (round * effort + index)
        let row = rows[index % rows.Length]

        match index % 3 with
        | 0 -> Mixture.between job row rows[int (u[1] * float rows.Length)] (fun _ -> 0.5)
        | 1 -> Mixture.between job row mixture.Points[int (u[1] * float mixture.Count)] (fun _ -> u[2])
        | _ -> Mixture.between job row mixture.Points[int (u[1] * float mixture.Count)] (fun k -> u[3 + k])

    let needy = Mixture.unflatten job (mixture.Mixed.Neediest effort)

    Array.concat
        [
            mixture.Points
            needy
            (if rows.Length < job.Rows.Count then rows else [||])
            Array.init effort mixed
        ]

/// Climbs from about 3·effort points besides the atoms. Each round has its own.
let search (job: Job) (effort: int) (round: int) (mixture: Mixture) : Survey =
    let rec loop (climbers: Climber[]) (left: int) : Climber[] =
        match climbers |> Array.partition (fun climber -> climber.Done) with
        | finished, active when active.Length > 0 && left > 0 && not job.IsCancelled ->
            loop (distinct (Array.append finished (advance job mixture active))) (left - 1)
        | _ -> climbers

    let first =
        starts job mixture effort round
        |> Slope.measure job true mixture.Mixed
        |> Array.map (fun slope ->
            {
                At = slope
                Ridge = 0.2
                Done = slope.Height < 1e-100
            })

    let tops = loop first 50
    let heights = Vec.init tops.Length (fun j -> tops[j].At.Height)

    {
        Gap = Gap.Estimate(max 0.0 (log (Vec.largest heights)))
        Peaks = Mixture.highest (1.0 + 0.01 * job.Tolerance) (tops |> Array.map (fun top -> top.At.Point)) heights
    }
