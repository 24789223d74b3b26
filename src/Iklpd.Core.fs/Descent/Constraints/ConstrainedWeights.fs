/// A proximal step on fixed atoms under moment constraints, by Newton's method on their multipliers.
module internal Iklpd.ConstrainedWeights

open System.Threading

/// The multipliers ν of the slacks that a step found, and its τ.
type Memory = { Nu: float[]; Tau: float }

/// As τ grows the dual problem gets kinks, so τ rises to its goal by this factor at a time.
let private growth = 8.0

/// The free step for τ·G, for a functional with terms.
let rec ofEntropic (solve: Entropic -> Trial -> NewtonState) (tau: float) (problem: Entropic) (start: Trial) : Tilted =
    let trial = (solve problem start).Best
    let stiffness = lazy (Direction.stiffness problem trial)

    {
        Logs = trial.Logs
        LogMass =
            -tau
            * (trial.At.Value
               + Vec.expectation trial.Weights (Vec.addScaled problem.Linear problem.Epsilon trial.Logs))
        Response =
            fun tilt ->
                match trial.At.Curvature, Vec.scale (-1.0 / tau) tilt with
                | Some curvature, residual when problem.IsFactored ->
                    Direction.factored curvature stiffness.Value trial residual
                | _, residual -> Direction.iterative problem stiffness.Value trial residual 0.0
        Tilt =
            fun tilt ->
                ofEntropic
                    solve
                    tau
                    { problem with
                        Linear = Vec.addScaled problem.Linear (-1.0 / tau) tilt
                    }
                    trial
    }

/// From each constraint's slack at the atoms, and the step for any τ with a linear part added to F. Gives the
/// log-weights, what to remember, and whether the step was solved.
let solve
    (constraints: MomentConstraint[], slacks: float[][])
    (free: float -> float[] -> Tilted)
    (token: CancellationToken)
    (goal: float)
    (earlier: Memory)
    : float[] * Memory * bool =
    let sizes = slacks |> Array.map (fun slack -> max 1e-300 (Vec.largestSize slack))

    let features, zeros =
        Array.map2 (fun size -> Vec.scale (1.0 / size)) sizes slacks, Array.zeroCreate slacks.Length

    let region =
        {
            Support = fun _ -> 0.0
            Smoothed =
                fun _ ->
                    {
                        Value = 0.0
                        Gradient = zeros
                        Hessian = fun _ _ -> 0.0
                    }
            Least = constraints |> Array.map _.Least
            Start = zeros
        }

    let rec rise (memory: Memory) : float[] * Memory * bool =
        let tau = min goal (growth * memory.Tau)

        // A multiplier that only had to make the start feasible does not grow with τ.
        let starts =
            [
                for nu in List.distinct [ memory.Nu; Vec.scale (memory.Tau / tau) memory.Nu; zeros ] ->
                    Vec.init nu.Length (fun k -> tau * sizes[k] * nu[k]),
                    free tau (Vec.scale -1.0 (Vec.combine slacks nu))
            ]

        let mu, found, isSolved = Multipliers.solve features region token starts

        let next =
            {
                Nu = Vec.init mu.Length (fun k -> mu[k] / (tau * sizes[k]))
                Tau = tau
            }

        if tau < goal && not token.IsCancellationRequested then
            rise next
        else
            found.Logs, next, isSolved

    try
        rise earlier
    with Multipliers.InfeasibleException mu ->
        MomentConstraint.refuse "the atoms that may have mass" mu
