/// Solves an entropic problem with few evaluations of S: each iteration replaces S, but not the entropy, by its
/// quadratic model, and solves that model exactly.
module internal Iklpd.ProximalNewton

/// The share of a step that keeps a fifth of every weight.
let private cautiousShare = 0.8

let private modelAt (trial: Trial) (curvature: Curvature) : Objective =
    fun logs ->
        let moves = Vec.init logs.Length (fun j -> exp logs[j] - trial.Weights[j])
        let pull = curvature.Apply moves

        {
            Value = Vec.dot trial.At.Gradient moves + 0.5 * Vec.dot pull moves
            Gradient = Vec.plus trial.At.Gradient pull
            Curvature = Some curvature
        }

/// Searches the segment towards the model's solution. The model of −log f cannot see f collapse, and Newton's method
/// only doubles a density that is too small. So a full step that blows the gradient up gives way to one that keeps
/// a fifth of every weight.
let private search (problem: Entropic) (noise: float[]) (trial: Trial) (goal: float[]) : Trial option =
    let residual = Entropic.residual problem trial

    let tame (next: Trial) =
        Vec.largestSize next.At.Gradient <= 2.0 * Vec.largestSize trial.At.Gradient

    let attempt (share: float) : Trial option =
        let next =
            Entropic.evaluate problem (Vec.normalise (Vec.blend share trial.Logs goal))

        let asModelled () =
            abs (next.At.Value - trial.At.Value) < 1e-9 * Vec.dot trial.Weights noise / Vec.Epsilon

        if
            Entropic.improves problem residual noise trial next
            && (share < 1.0 || tame next || asModelled ())
        then
            Some next
        else
            None

    attempt 1.0
    |> Option.orElseWith (fun () ->
        LineSearch.backtrack Entropic.Backtracking Entropic.LeastShare problem.Token (fun share ->
            attempt (cautiousShare * share)))

let private byModels (problem: Entropic) (start: Trial) : NewtonState =
    let rec loop (sofar: NewtonState) (trial: Trial) (guess: float[]) (diagonal: float[]) : NewtonState =
        let noise = Entropic.noise problem diagonal trial

        let progress =
            sofar.Record(trial, Entropic.excess problem trial (Entropic.residual problem trial) noise)

        match trial.At.Curvature with
        | Some h when
            not (
                progress.IsFinished
                || progress.Iterations >= 100
                || problem.Token.IsCancellationRequested
            )
            ->
            let curvature = Expansion.ofMatrix guess.Length h.Matrix

            let model =
                { problem with
                    Smooth = modelAt trial curvature
                    IsFactored = true
                }

            let goal = (Newton.solve model (Entropic.evaluate model guess)).Best.Logs

            let diagonal = curvature.Diagonal.Value

            match search problem (Entropic.noise problem diagonal trial) trial goal with
            | Some next ->
                loop
                    { progress with
                        Iterations = progress.Iterations + 1
                    }
                    next
                    goal
                    diagonal
            | None -> progress
        | _ -> progress

    loop (NewtonState.From(start, 0)) start start.Logs (Array.zeroCreate start.Logs.Length)

/// Solves by quadratic models if S has curvature and at most `denseLimit` atoms, and otherwise with no matrix at all.
let solve (denseLimit: int) (problem: Entropic) (start: Trial) : NewtonState =
    if start.At.Curvature.IsSome && start.Logs.Length <= denseLimit then
        byModels problem start
    else
        Newton.solve problem start
