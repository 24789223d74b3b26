/// L-BFGS on weights and positions together, for mixtures too large for a Hessian. Its variables are 2√w and the
/// chart coordinates, scaled so that its first step is one of EM.
module internal Iklpd.QuasiNewton

open System
open Iklpd.Kernels

[<Literal>]
let private Memory = 20

type private State =
    {
        Points: float[][]
        /// ±√w
        Roots: float[]
        Loss: float
        Gradient: float[]
    }

/// The two-loop recursion. The history holds steps and changes of the gradient, newest first.
let private direction (history: (float[] * float[]) list) (gradient: float[]) : float[] =
    let d = Vec.scale -1.0 gradient

    let rec correct (pairs: (float[] * float[]) list) : unit =
        match pairs with
        | [] -> ()
        | (s, y) :: older ->
            let curvature = Vec.dot s y
            let alpha = Vec.dot s d / curvature
            Vectors.AddScaled(-alpha, ReadOnlySpan y, Span d)
            correct older
            Vectors.AddScaled(alpha - Vec.dot y d / curvature, ReadOnlySpan s, Span d)

    correct history
    d

let descend (job: Job) (iterations: int) (slopes: Slope[]) (mixture: Mixture) : Mixture =
    let m, width = mixture.Count, job.Axes.Length + 1

    let scales =
        Vec.init (m * width) (fun v ->
            if v % width = 0 then
                0.5
            else
                1.0
                / sqrt (max 1e-300 (mixture.Weights[v / width] * slopes[v / width].Metric[v % width - 1])))

    let logsOf (roots: float[]) =
        Vec.init m (fun j -> 2.0 * log (abs roots[j])) |> Vec.normalise

    let stateAt (points: float[][]) (roots: float[]) (mixed: IMixedRows) : State =
        let at, total = Slope.measure job false mixed points, Vec.dot roots roots

        let derivative (v: int) =
            let j = v / width

            if v % width = 0 then
                2.0 * roots[j] * (1.0 - at[j].Height)
            else
                -roots[j] * roots[j] * at[j].Gradient[v % width - 1]

        {
            Points = points
            Roots = roots
            Loss = -mixed.MeanLog
            Gradient = Vec.init (m * width) (fun v -> scales[v] * derivative v / total)
        }

    let rec search (state: State) (step: float[]) (left: int) : (State * float[]) option =
        let change (j: int) (k: int) =
            scales[j * width + k] * step[j * width + k]

        let points =
            state.Points
            |> Array.mapi (fun j point -> Mixture.stride job point (fun k -> change j (k + 1)))

        let roots = Vec.init m (fun j -> state.Roots[j] + change j 0)
        let mixed = job.Rows.Under(Array.concat points, logsOf roots)

        if -mixed.MeanLog < state.Loss + 1e-4 * Vec.dot step state.Gradient then
            let travelled (v: int) =
                let j, k = v / width, v % width - 1

                if k < 0 then
                    step[v]
                else
                    Axis.distance job.Axes[k] (state.Points[j][k]) (points[j][k]) / scales[v]

            Some(stateAt points roots mixed, Vec.init step.Length travelled)
        elif left = 0 then
            None
        else
            search state (Vec.scale 0.3 step) (left - 1)

    let rec loop (state: State) (history: (float[] * float[]) list) (left: int) : State =
        let step = direction history state.Gradient

        let promising =
            left > 0 && Vec.dot step state.Gradient < -mixture.Noise && not job.IsCancelled

        match (if promising then search state step 6 else None) with
        | None when promising && not history.IsEmpty -> loop state [] (left - 1)
        | None -> state
        | Some(next, s) ->
            let y = Vec.addScaled next.Gradient -1.0 state.Gradient
            let usable = Vec.dot s y > 1e-8 * sqrt (Vec.dot s s * Vec.dot y y)

            loop
                next
                (if usable then
                     List.truncate Memory ((s, y) :: history)
                 else
                     history)
                (left - 1)

    let last =
        loop (stateAt mixture.Points (Array.map sqrt mixture.Weights) mixture.Mixed) [] iterations

    Mixture.create job last.Points (logsOf last.Roots)
