namespace Iklpd

open System
open System.Collections.Generic
open Iklpd.Kernels

/// The atoms that share their rows, and so are hard to settle one by one, with their joint inverse Hessian.
type internal Crowd =
    {
        /// Each one's place among the memory's atoms; −1 once it is gone.
        Places: int[]
        Inverse: float[] -> float[]
        /// The runs that it has served.
        Age: int
    }

/// What L-BFGS has learnt: steps and changes of the gradient, newest first. It outlasts changes to the set of atoms.
type internal Memory =
    {
        Atoms: float[][]
        Pairs: (float[] * float[]) list
        Crowd: Crowd option
    }

/// L-BFGS on weights and positions together, for mixtures too large for a Hessian. An atom's variables are √w and
/// its place in the chart. They are preconditioned jointly for a crowd of bounded size, and by its own curvature otherwise.
module internal QuasiNewton =
    [<Literal>]
    let private MostPairs = 40

    let blank: Memory =
        {
            Atoms = [||]
            Pairs = []
            Crowd = None
        }

    type private State =
        {
            Points: float[][]
            Roots: float[]
            Loss: float
            Gradient: float[]
        }

    /// Atoms are known by their arrays, which a round passes on. New ones have no past.
    let private recall (width: int) (memory: Memory) (points: float[][]) : Memory =
        let known = Dictionary<float[], int> HashIdentity.Reference
        memory.Atoms |> Array.iteri (fun j point -> known[point] <- j)
        let places = points |> Array.map (fun point -> known.GetValueOrDefault(point, -1))

        let carry (old: float[]) =
            Vec.init (points.Length * width) (fun v ->
                if places[v / width] < 0 then
                    0.0
                else
                    old[places[v / width] * width + v % width])

        let now = Array.create memory.Atoms.Length -1

        places
        |> Array.iteri (fun j place ->
            if place >= 0 then
                now[place] <- j)

        {
            Atoms = points
            Pairs =
                [
                    for s, y in memory.Pairs do
                        let step, change = carry s, carry y

                        if Vec.dot step change > 0.5 * Vec.dot s y then
                            step, change
                ]
            Crowd =
                memory.Crowd
                |> Option.map (fun crowd ->
                    { crowd with
                        Places = crowd.Places |> Array.map (fun place -> if place < 0 then place else now[place])
                    })
        }

    /// None if their Hessian would cost more than two runs do: a part of the crowd is of little use.
    let private gather (job: Job) (slopes: Slope[]) (mixture: Mixture) : Crowd option =
        let order = min (min 3600 job.Rows.Count) (int (120.0 * sqrt (float mixture.Count)))

        match Vec.indicesWhere mixture.Count (fun j -> mixture.Weights[j] * slopes[j].Square < 0.7) with
        | chosen when chosen.Length = 0 || chosen.Length * (job.Axes.Length + 1) > order -> None
        | chosen ->
            JointNewton.inverseFor job chosen mixture
            |> Option.map (fun inverse ->
                {
                    Places = chosen
                    Inverse = inverse
                    Age = 0
                })

    /// Overwrites the crowd's part of a result. Its Hessian is in the variables w and w·(move).
    let private solveJointly (crowd: Crowd) (weights: float[]) (vector: float[]) (result: float[]) : float[] =
        let width = vector.Length / weights.Length

        let place (v: int) =
            crowd.Places[v / width] * width + v % width

        let unit (v: int) =
            let weight = max 1e-150 weights[crowd.Places[v / width]] in
            if v % width = 0 then 2.0 * sqrt weight else weight

        let solved =
            crowd.Inverse(
                Vec.init (crowd.Places.Length * width) (fun v -> if place v < 0 then 0.0 else vector[place v] / unit v)
            )

        for v in 0 .. solved.Length - 1 do
            if place v >= 0 then
                result[place v] <- solved[v] / unit v

        result

    /// The inverse of each atom's own block of the Hessian.
    let private preconditioner (slopes: Slope[]) (weights: float[]) : float[] -> float[] =
        let p = slopes[0].Point.Length

        // Twice the ridge that makes a block definite keeps it well away from singular.
        let factors =
            slopes
            |> Array.map (fun slope ->
                fst (Slope.concave slope slope.Hessian (2.0 * snd (Slope.concave slope slope.Hessian 0.002))))

        fun vector ->
            let result = Array.zeroCreate vector.Length

            for j in 0 .. slopes.Length - 1 do
                let slope, at = slopes[j], j * (p + 1)

                result[at] <-
                    vector[at]
                    / (4.0 * weights[j] * slope.Square
                       + 2.0 * min 1.0 (abs (1.0 - slope.Height))
                       + 1e-5)

                for factor in Option.toList factors[j] do
                    let solved =
                        factor.Solve(Vec.init slope.Free.Length (fun i -> vector[at + 1 + slope.Free[i]]))

                    for i in 0 .. solved.Length - 1 do
                        result[at + 1 + slope.Free[i]] <- solved[i] / max 1e-150 weights[j]

            result

    /// The two-loop recursion.
    let private direction
        (precondition: float[] -> float[])
        (pairs: (float[] * float[]) list)
        (gradient: float[])
        : float[] =
        let scale =
            match pairs with
            | (s, y) :: _ -> Math.Clamp(Vec.dot s y / Vec.dot y (precondition y), 1e-3, 2.0)
            | [] -> 0.3

        let rec correct (older: (float[] * float[]) list) (d: float[]) : float[] =
            match older with
            | [] -> Vec.scale scale (precondition d)
            | (s, y) :: rest ->
                let curvature = Vec.dot s y
                let alpha = Vec.dot s d / curvature
                Vectors.AddScaled(-alpha, ReadOnlySpan y, Span d)
                let result = correct rest d
                Vectors.AddScaled(alpha - Vec.dot y result / curvature, ReadOnlySpan s, Span result)
                result

        correct pairs (Vec.scale -1.0 gradient)

    /// The loss is L + Σ w, whose minimum has Σ w = 1.
    let private stateAt (points: float[][]) (roots: float[]) (mixed: IMixedRows) (slopes: Slope[]) : State =
        let width, total = points[0].Length + 1, Vec.dot roots roots

        let derivative (v: int) =
            let j = v / width

            if v % width = 0 then
                2.0 * roots[j] * (1.0 - slopes[j].Height / total)
            else
                -roots[j] * roots[j] * slopes[j].Gradient[v % width - 1] / total

        {
            Points = points
            Roots = roots
            Loss = -mixed.MeanLog + (total - 1.0 - log total)
            Gradient = Vec.init (roots.Length * width) derivative
        }

    let private logsOf (roots: float[]) : float[] =
        Vec.init roots.Length (fun j -> 2.0 * log roots[j]) |> Vec.normalise

    /// No atom moves by more than its likelihood's width or loses all its weight at once. Also returns the step as taken.
    let private move (job: Job) (slopes: Slope[]) (state: State) (step: float[]) : float[][] * float[] * float[] =
        let p, m = job.Axes.Length, slopes.Length
        let width = p + 1

        let moved (j: int) (point: float[]) =
            let length =
                sqrt (
                    Vec.sumOver p (fun k -> pown step[j * width + 1 + k] 2 * slopes[j].Metric[k])
                    / max 1e-300 slopes[j].Height
                )

            Mixture.stride job point (fun k -> step[j * width + 1 + k] / max 1.0 length)

        let points, roots =
            Array.mapi moved state.Points,
            Vec.init m (fun j -> max (max 1e-140 (0.2 * state.Roots[j])) (state.Roots[j] + step[j * width]))

        let taken (v: int) =
            let j, k = v / width, v % width - 1

            if k < 0 then
                roots[j] - state.Roots[j]
            else
                Axis.distance job.Axes[k] (state.Points[j][k]) (points[j][k])

        points, roots, Vec.init step.Length taken

    /// Takes up to the given number of steps. The slopes are those that each atom feels alone.
    let descend
        (job: Job)
        (iterations: int)
        (withCrowd: bool)
        (memory: Memory)
        (slopes: Slope[])
        (mixture: Mixture)
        : Mixture * Memory =
        let recalled, alone =
            recall (job.Axes.Length + 1) memory mixture.Points, preconditioner slopes mixture.Weights

        let crowd =
            match recalled.Crowd with
            | _ when not withCrowd -> None
            | Some crowd when crowd.Age < 1 -> Some { crowd with Age = crowd.Age + 1 }
            | _ -> gather job slopes mixture

        let precondition (vector: float[]) =
            crowd
            |> Option.fold (fun result crowd -> solveJointly crowd mixture.Weights vector result) (alone vector)

        let rec search (state: State) (step: float[]) (left: int) : (State * float[]) option =
            let points, roots, taken = move job slopes state step

            let mixed, promised, total =
                job.Rows.Under(Array.concat points, logsOf roots), Vec.dot taken state.Gradient, Vec.dot roots roots

            let next = lazy (stateAt points roots mixed (Slope.measure job mixed points))

            // Where the loss changes by no more than rounding, the gradients at both ends tell the change.
            let change =
                match -mixed.MeanLog + (total - 1.0 - log total) - state.Loss with
                | plain when abs plain < 100.0 * mixture.Noise -> 0.5 * (promised + Vec.dot taken next.Value.Gradient)
                | plain -> plain

            if promised < 0.0 && change < 1e-4 * promised then
                Some(next.Value, taken)
            elif left = 0 || job.IsCancelled then
                None
            else
                search state (Vec.scale 0.3 step) (left - 1)

        let rec loop (state: State) (pairs: (float[] * float[]) list) (left: int) : State * (float[] * float[]) list =
            match
                (if left > 0 && not job.IsCancelled then
                     search state (direction precondition pairs state.Gradient) 5
                 else
                     None)
            with
            | None when left > 0 && not pairs.IsEmpty -> loop state [] (left - 1)
            | None -> state, pairs
            | Some(next, s) ->
                let y = Vec.addScaled next.Gradient -1.0 state.Gradient

                loop
                    next
                    (if Vec.dot s y > -1e-3 * Vec.dot s state.Gradient then
                         List.truncate MostPairs ((s, y) :: pairs)
                     else
                         pairs)
                    (left - 1)

        let start =
            stateAt mixture.Points (Array.map sqrt mixture.Weights) mixture.Mixed slopes

        let last, pairs = loop start recalled.Pairs iterations

        Mixture.create job last.Points (logsOf last.Roots),
        {
            Atoms = last.Points
            Pairs = pairs
            Crowd = crowd
        }
