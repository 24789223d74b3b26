/// Preconditioned L-BFGS on a surrogate, in the variables √w and t of all atoms together.
module internal Iklpd.Descent

open System
open Iklpd.Kernels

/// A step keeps this share of each √w, so that no atom loses all its weight at once; and at least this, whose square is
/// normal.
let private keptShare = 0.2
let private leastRoot = 1e-140

/// The line search. Where it must go below the least share, the history is at fault and is dropped.
let private backtracking = 0.3
let private leastShare = 0.005

/// The loss is not trusted to change by less than so many machine epsilons, plus so many standard errors of its
/// rounding.
let private roundings = 400.0
let private standardErrors = 10.0

/// The preconditioner is scaled to the newest secant, within limits. The lower one keeps one stiff direction, which its
/// secant sees to, from slowing all the others. Without a secant it starts cautiously.
let private leastScale = 0.1
let private mostScale = 2.0
let private firstScale = 0.3

/// A secant with less curvature than this share of the step's first-order gain would make the next step far too long.
let private leastCurvature = 1e-3

/// The goal is one for the weights only. So many steps are taken anyway, for the sake of the positions.
let private leastSteps = 3

type private State =
    {
        /// End to end.
        Points: float[]
        /// √w
        Roots: float[]
        At: Evaluation
        Loss: float
        Gradient: float[]
    }

let private squares (roots: float[]) : float[] =
    Vec.init roots.Length (fun j -> roots[j] * roots[j])

let private stateAt (problem: Problem) (points: float[]) (roots: float[]) (at: Evaluation) : State =
    let p, sums = problem.Dimension, at.Derivatives
    let gradient = Array.zeroCreate (roots.Length * (p + 1))

    problem.ForEach roots.Length (fun j ->
        gradient[j * (p + 1)] <- 2.0 * roots[j] * (1.0 - sums.Value j)

        for k in 0 .. p - 1 do
            let slope = sums.Gradient(j, k)

            if Derivatives.isFree problem.Domain k points[j * p + k] slope (sums.Precision(j, k)) then
                gradient[j * (p + 1) + 1 + k] <- -roots[j] * roots[j] * slope)

    {
        Points = points
        Roots = roots
        At = at
        Loss = Vec.dot roots roots - 1.0 - at.MeanLog
        Gradient = gradient
    }

/// The new points and roots, after a share of a direction, and the step that was really taken.
/// No atom moves by more than its likelihood's width.
let private move
    (problem: Problem)
    (atoms: Derivatives[])
    (state: State)
    (direction: float[])
    (wanted: float)
    : float[] * float[] * float[] =
    let transforms, domain, p = problem.Transforms, problem.Domain, problem.Dimension

    let points, roots, taken =
        Array.zeroCreate state.Points.Length, Array.zeroCreate atoms.Length, Array.zeroCreate direction.Length

    problem.ForEach atoms.Length (fun j ->
        let first = j * (p + 1)

        let squaredLength =
            Derivatives.squaredLength atoms[j] (fun k -> direction[first + 1 + k])

        let share =
            wanted
            / max 1.0 (wanted * sqrt (squaredLength / max Derivatives.tiny atoms[j].Value))

        roots[j] <- max (max leastRoot (keptShare * state.Roots[j])) (state.Roots[j] + wanted * direction[first])
        taken[first] <- roots[j] - state.Roots[j]

        for k in 0 .. p - 1 do
            let old = state.Points[j * p + k]
            let moved = Transform.advance transforms[k] old (share * direction[first + 1 + k])
            points[j * p + k] <- Math.Clamp(moved, domain.Low[k], domain.High[k])
            taken[first + 1 + k] <- Transform.distance transforms[k] old points[j * p + k])

    points, roots, taken

/// The next state along a direction, and the step to it.
let private search
    (problem: NpmleProblem)
    (model: ISurrogate)
    (atoms: Derivatives[])
    (state: State)
    (direction: float[])
    : (State * float[]) option =
    let noise =
        roundings * Vec.Epsilon * (1.0 + abs state.Loss)
        + standardErrors * model.RelativeError / sqrt problem.RowCount

    LineSearch.backtrack backtracking leastShare problem.Token (fun share ->
        let points, roots, step = move problem atoms state direction share
        let next = stateAt problem points roots (model.At(points, squares roots))
        let promised = Vec.dot step state.Gradient

        // Where the loss changes by no more than rounding, the gradients at both ends tell the change.
        let change =
            match next.Loss - state.Loss with
            | plain when abs plain < noise -> 0.5 * (promised + Vec.dot step next.Gradient)
            | plain -> plain

        if promised < 0.0 && change < LineSearch.sufficientDecrease * promised then
            Some(next, step)
        else
            None)

let private direction (precondition: float[] -> float[]) (history: Secant list) (state: State) : float[] =
    let scale =
        match history with
        | newest :: _ ->
            Math.Clamp(newest.Curvature / Vec.dot newest.Change (precondition newest.Change), leastScale, mostScale)
        | [] -> firstScale

    Lbfgs.direction (scale, precondition) history state.Gradient

/// When a descent ends.
type Limits =
    {
        Steps: int
        /// For every |D − 1|.
        Goal: float
    }

/// The surrogate at the atoms' new places, and the history. The preconditioner is a function of the weights.
let run
    (problem: NpmleProblem)
    (limits: Limits)
    (atoms: Derivatives[], preconditioner: float[] -> float[] -> float[])
    (start: Surrogate, history: Secant list)
    : Surrogate * Secant list =
    let isDone (state: State) =
        Vec.maxOver atoms.Length (fun j -> abs (state.At.Derivatives.Value j - 1.0)) < limits.Goal

    let rec loop (state: State) (history: Secant list) (taken: int) : State * Secant list =
        if
            taken = limits.Steps
            || problem.IsCancelled
            || (taken >= leastSteps && isDone state)
        then
            state, history
        else
            match
                direction (preconditioner (squares state.Roots)) history state
                |> search problem start.Model atoms state
            with
            | None when history.IsEmpty -> state, history
            | None -> loop state [] (taken + 1)
            | Some(next, step) ->
                let secant = Lbfgs.secant step (Vec.minus next.Gradient state.Gradient)
                let isCurved = secant.Curvature > -leastCurvature * Vec.dot step state.Gradient
                loop next (if isCurved then Lbfgs.remember secant history else history) (taken + 1)

    let last, learnt =
        loop (stateAt problem (Array.concat start.Atoms.Points) (Array.map sqrt start.Atoms.Weights) start.At) history 0

    { start with
        Atoms =
            { start.Atoms with
                Points = problem.Unflatten last.Points
                Weights = squares last.Roots
            }
        At = last.At
    },
    learnt

/// How far the steps of a history moved each atom: squared lengths, each over its step's curvature.
let recentStepLengths (atoms: Derivatives[]) (history: Secant list) : float[] =
    Vec.init atoms.Length (fun j ->
        let first = j * (atoms[j].Point.Length + 1) + 1

        history
        |> List.sumBy (fun secant ->
            Derivatives.squaredLength atoms[j] (fun k -> secant.Step[first + k])
            / secant.Curvature))
