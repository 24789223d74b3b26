/// Takes many points up to their peaks of D at once, by damped Newton steps on exact sums.
module internal Iklpd.Climb

open System

type private Climber = { At: Slope; Ridge: float; Done: bool }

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

let private advance (job: Job) (precision: float) (mixture: Mixture) (climbers: Climber[]) : Climber[] =
    let proposals = Array.map (propose job) climbers

    let slopes =
        Slope.measureBent job mixture.Mixed (proposals |> Array.map (fun (point, _, _) -> point))

    climbers
    |> Array.mapi (fun j climber ->
        let _, ridge, gain = proposals[j]
        let level = log climber.At.Height

        // A larger ridge would hide the gain along a very flat direction, where an atom is about to split.
        let settled =
            not (gain > 1e-13)
            || (ridge < 1e-4
                && gain < max (1e-4 * job.Tolerance) (if level < 0.0 then -0.2 * level else precision * level))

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

/// Those for a final gap are climbed to more digits, and may lie as near each other as the halves of a splitting atom.
let toPeaks (job: Job) (isFinal: bool) (mixture: Mixture) (points: float[][]) : Slope[] =
    let precision, apart = if isFinal then 1e-10, 3e-3 else 1e-4, 0.1

    let rec loop (climbers: Climber[]) (left: int) : Slope[] =
        match climbers |> Array.partition _.Done with
        | finished, active when active.Length > 0 && left > 0 && not job.IsCancelled ->
            let all = Array.append finished (advance job precision mixture active)
            loop (Slope.unbeaten job apart [||] (Array.map _.At all) |> Array.map (Array.get all)) (left - 1)
        | _ -> climbers |> Array.map _.At

    let first (slope: Slope) =
        {
            At = slope
            Ridge =
                if Slope.gain slope < 1e-4 * slope.Height then
                    0.002
                else
                    0.2
            Done =
                slope.Height < 1e-100
                || (Slope.gain slope < 1e-3 * job.Tolerance && abs (slope.Height - 1.0) < 0.5)
        }

    loop (Slope.measureBent job mixture.Mixed points |> Array.map first) 50
