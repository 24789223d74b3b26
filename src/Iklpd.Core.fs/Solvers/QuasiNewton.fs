/// L-BFGS on a swarm's weights and positions together, in the variables of Preconditioner.
module internal Iklpd.QuasiNewton

open System
open Iklpd.Kernels

/// Older ones are from another stretch of the valley, and mislead.
[<Literal>]
let private MostSecants = 6

type private State =
    {
        /// End to end.
        Points: float[]
        Roots: float[]
        At: Evaluation
        Loss: float
        Gradient: float[]
    }

let private stateAt (job: Job) (points: float[]) (roots: float[]) (at: Evaluation) : State =
    let p, domain = job.Axes.Length, job.Domain
    let gradient = Array.zeroCreate (roots.Length * (p + 1))

    job.ForEach roots.Length (fun j ->
        let first = j * SlopeSum.StrideOf p
        gradient[j * (p + 1)] <- 2.0 * roots[j] * (1.0 - at.Slopes[first])

        for k in 0 .. p - 1 do
            let slope = at.Slopes[first + 1 + k]

            if Slope.isFree domain k points[j * p + k] slope at.Slopes[first + 1 + p + k] then
                gradient[j * (p + 1) + 1 + k] <- -roots[j] * roots[j] * slope)

    {
        Points = points
        Roots = roots
        At = at
        Loss = Vec.dot roots roots - 1.0 - at.MeanLog
        Gradient = gradient
    }

/// No atom moves by more than its likelihood's width or loses all its weight at once. Overwrites the step with the
/// one taken.
let private move (job: Job) (slopes: Slope[]) (state: State) (step: float[]) : float[] * float[] =
    let axes, domain = job.Axes, job.Domain
    let p = axes.Length

    let points, roots =
        Array.zeroCreate state.Points.Length, Array.zeroCreate slopes.Length

    job.ForEach slopes.Length (fun j ->
        let first, metric = j * (p + 1), slopes[j].Metric

        let square =
            Vec.sumOver p (fun k -> step[first + 1 + k] * step[first + 1 + k] * metric[k])

        let share = 1.0 / max 1.0 (sqrt (square / max 1e-300 slopes[j].Height))
        roots[j] <- max (max 1e-140 (0.2 * state.Roots[j])) (state.Roots[j] + step[first])
        step[first] <- roots[j] - state.Roots[j]

        for k in 0 .. p - 1 do
            let old = state.Points[j * p + k]

            let moved =
                Math.Clamp(Axis.stride axes[k] old (share * step[first + 1 + k]), domain.Low[k], domain.High[k])

            points[j * p + k] <- moved
            step[first + 1 + k] <- Axis.distance axes[k] old moved)

    points, roots

/// Backtracks along a direction. Also returns the step taken.
let private search
    (job: Job)
    (near: INeighbourhood)
    (slopes: Slope[])
    (state: State)
    (direction: float[])
    : (State * float[]) option =
    let noise =
        400.0 * Vec.Epsilon * (1.0 + abs state.Loss)
        + 10.0 * near.Noise / sqrt (float job.Rows.Count)

    let rec attempt (share: float) : (State * float[]) option =
        let step = Vec.scale share direction
        let points, roots = move job slopes state step

        let next =
            stateAt job points roots (near.At(points, Array.map (fun root -> root * root) roots))

        let promised = Vec.dot step state.Gradient

        // Where the loss changes by no more than rounding, the gradients at both ends tell the change.
        let change =
            match next.Loss - state.Loss with
            | plain when abs plain < noise -> 0.5 * (promised + Vec.dot step next.Gradient)
            | plain -> plain

        if promised < 0.0 && change < 1e-4 * promised then
            Some(next, step)
        elif share < 0.005 || job.IsCancelled then
            None
        else
            attempt (0.3 * share)

    attempt 1.0

/// Takes up to the given number of steps, and fewer if every |D − 1| falls below the goal.
let descend (job: Job) (steps: int) (goal: float) (memory: Memory) (terrain: Terrain) (site: Site) : Site * Memory =
    let swarm, p = site.Swarm, job.Axes.Length

    // The floor keeps one stiff direction, which its secant sees to, from slowing all the others.
    let scaleOf (precondition: float[] -> float[]) (secants: Secant list) =
        match secants with
        | newest :: _ ->
            Math.Clamp(
                newest.Curvature
                / Vec.dot newest.Change (precondition (Array.copy newest.Change)),
                0.1,
                2.0
            )
        | [] -> 0.3

    let isDone (state: State) =
        Vec.maxOver swarm.Count (fun j -> abs state.Gradient[j * (p + 1)] / (2.0 * state.Roots[j])) < goal

    let rec loop
        (crowd: Crowd option)
        (earlier: float)
        (state: State)
        (secants: Secant list)
        (left: int)
        : State * Secant list =
        if left = 0 || job.IsCancelled || (left < steps - 2 && isDone state) then
            state, secants
        else
            let precondition =
                Preconditioner.apply
                    job
                    terrain
                    crowd
                    (Vec.init swarm.Count (fun j -> max swarm.Weights[j] (state.Roots[j] * state.Roots[j])))

            let scale =
                if (steps - left) % 3 = 0 || secants.Length < 2 then
                    scaleOf precondition secants
                else
                    earlier

            match
                search
                    job
                    site.Near
                    terrain.Slopes
                    state
                    (Lbfgs.direction job.Threads (precondition >> Vec.scale scale) secants state.Gradient)
            with
            | None when secants.IsEmpty && crowd.IsNone -> state, secants
            | None -> loop (if secants.IsEmpty then None else crowd) scale state [] (left - 1)
            | Some(next, step) ->
                match Lbfgs.secant step (Vec.addScaled next.Gradient -1.0 state.Gradient) with
                | secant when secant.Curvature > -1e-3 * Vec.dot step state.Gradient ->
                    loop crowd scale next (List.truncate MostSecants (secant :: secants)) (left - 1)
                | _ -> loop crowd scale next secants (left - 1)

    let last, secants =
        loop
            memory.Crowd
            1.0
            (stateAt job (Array.concat swarm.Points) (Array.map sqrt swarm.Weights) site.At)
            memory.Secants
            steps

    let points = Mixture.unflatten job last.Points

    { site with
        Swarm =
            { swarm with
                Points = points
                Weights = last.Roots |> Array.map (fun root -> root * root)
                Mixed = last.At.Mixed
            }
        At = last.At
    },
    { memory with
        Atoms = points
        Secants = secants
    }
