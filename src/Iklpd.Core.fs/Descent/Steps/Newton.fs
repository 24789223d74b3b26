/// Solves an entropic problem by Newton's method in the log-weights. Where that fails from the given start, as it
/// does when ε is tiny beside the curvature, it follows the solutions from a large ε down.
module internal Iklpd.Newton

type private Move =
    {
        Next: Trial
        /// The share of the Newton step that was taken.
        Share: float
        /// The largest change of a log-weight that matters.
        Size: float
    }

/// The residual's excess over rounding, and a way to take the step.
let private examine (problem: Entropic) (trial: Trial) : float * (unit -> Move option) =
    let m = trial.Logs.Length
    let stiffness = Direction.stiffness problem trial
    let residual = Entropic.residual problem trial

    let noise =
        Entropic.noise
            { problem with
                Epsilon = stiffness.Entropic
            }
            stiffness.Quadratic
            trial

    let step () : Move option =
        let direction =
            match trial.At.Curvature with
            | Some curvature when problem.IsFactored -> Direction.factored curvature stiffness trial residual
            | _ -> Direction.iterative problem stiffness trial residual (Vec.dot trial.Weights noise)

        let relative =
            Vec.init m (fun j -> log (stiffness.Quadratic[j] / stiffness.Entropic))

        // A weight that drops far below a barrier such as −log w would take one step for each doubling to return.
        let isTame (next: Trial) =
            let g = trial.At.Gradient

            let usual =
                Vec.sumOver m (fun j -> trial.Weights[j] * (abs g[j] + abs problem.Linear[j] + abs residual[j]))
                + stiffness.Entropic

            let fall (j: int) =
                g[j] - next.At.Gradient[j] - 8.0 * (abs g[j] + abs residual[j] + usual)

            problem.IsFactored || Vec.maxOver m fall <= 0.0

        let attempt (share: float) : Move option =
            let logs =
                Vec.init m (fun j ->
                    trial.Logs[j]
                    + Direction.bend (trial.Logs[j] + relative[j]) (share * direction[j]))
                |> Vec.normalise

            let size (j: int) =
                if max logs[j] trial.Logs[j] + max relative[j] 0.0 > -7.0 then
                    abs (logs[j] - trial.Logs[j])
                else
                    0.0

            match
                (if Vec.allFinite logs then
                     Some(Entropic.evaluate problem logs)
                 else
                     None)
            with
            | Some next when Entropic.improves problem residual noise trial next && isTame next ->
                Some
                    {
                        Next = next
                        Share = share
                        Size = Vec.maxOver m size
                    }
            | _ -> None

        LineSearch.backtrack Entropic.Backtracking Entropic.LeastShare problem.Token attempt

    Entropic.excess problem trial residual noise, step

/// Iterates at the problem's own ε. Each step cut below a tenth uses up one unit of patience.
let private finish (problem: Entropic) (limit: int) (patience: int) (start: NewtonState) : NewtonState =
    let rec loop (sofar: NewtonState) (trial: Trial) (patience: int) : NewtonState =
        let excess, step = examine problem trial
        let progress = sofar.Record(trial, excess)
        let spent = progress.Iterations - start.Iterations >= limit || patience = 0

        match
            (if progress.IsFinished || spent || problem.Token.IsCancellationRequested then
                 None
             else
                 step ())
        with
        | None -> progress
        | Some move ->
            let counted =
                { progress with
                    Iterations = progress.Iterations + 1
                }

            loop counted move.Next (if move.Share < 0.1 then patience - 1 else patience)

    loop start start.Best patience

/// Comes near the solution for one ε on the path. Returns the steps that it took.
let private approach (problem: Entropic) (start: Trial) : Trial * int =
    let rec loop (trial: Trial) (steps: int) : Trial * int =
        match snd (examine problem trial) () with
        | Some move when (move.Share = 1.0 && move.Size < 1.0) || steps >= 40 -> move.Next, steps
        | Some move when not problem.Token.IsCancellationRequested -> loop move.Next (steps + 1)
        | _ -> trial, steps

    loop start 1

let private followPath (problem: Entropic) (start: Trial) (iterations: int) : NewtonState =
    let m = start.Logs.Length

    let even =
        Entropic.evaluate problem (Vec.blend 0.5 start.Logs (Array.create m -(log (float m))))

    let first = if Entropic.isFinite even then even else start

    let rec descend (epsilon: float) (shrink: float) (trial: Trial) (iterations: int) : NewtonState =
        if epsilon <= problem.Epsilon || problem.Token.IsCancellationRequested then
            finish problem 200 50 (NewtonState.From(trial, iterations))
        else
            let near, steps = approach { problem with Epsilon = epsilon } trial

            let faster =
                if steps <= 2 then max 1e-3 (shrink * shrink)
                elif steps > 5 then min 0.3 (sqrt shrink)
                else shrink

            descend (epsilon * faster) faster near (iterations + steps)

    descend (Entropic.gap 0.0 (Vec.plus first.At.Gradient problem.Linear) first.Logs) 0.2 first iterations

/// From the given start alone, for a few iterations.
let direct (problem: Entropic) (start: Trial) : NewtonState =
    finish problem 15 2 (NewtonState.From(start, 0))

let solve (problem: Entropic) (start: Trial) : NewtonState =
    match direct problem start with
    | first when first.IsSolved || problem.Token.IsCancellationRequested -> first
    | first ->
        match followPath problem first.Best first.Iterations with
        | cut when not cut.IsSolved && problem.Token.IsCancellationRequested -> first
        | followed -> followed
