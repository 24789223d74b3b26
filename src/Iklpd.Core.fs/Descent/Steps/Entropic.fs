namespace Iklpd

open System.Threading

/// Weights, with S expanded at them.
type internal Trial =
    {
        Logs: float[]
        Weights: float[]
        At: Expansion
    }

/// Minimise G(w) = S(w) + linear·w + ε Σ w log w over the weights w. Every proximal step has this form.
type internal Entropic =
    {
        Smooth: Objective
        Linear: float[]
        Epsilon: float
        /// The Hessian's diagonal for a part of S that may be far stiffer on some atoms than on others.
        Stiff: Trial -> float[]
        /// Whether Newton's system is solved by factoring the Hessian, and not by products with it.
        IsFactored: bool
        Token: CancellationToken
        /// Whether a trial is good enough, though its residual is above rounding.
        Accepts: Trial -> bool
    }

/// What is measured on an entropic problem. With ε near 1e-12, changes of G lie far below the rounding error of G,
/// so everything here is written in differences.
module internal Entropic =
    /// Residuals up to this many times their rounding error count as solved: about 1e-10 of the gradient's size.
    [<Literal>]
    let SolvedExcess = 1e5

    /// Each trial of a line search takes this share of the last one's step. Smaller is quicker, and gives up more of
    /// it.
    [<Literal>]
    let Backtracking = 0.4

    /// Below this share of a Newton step, the direction itself is at fault.
    [<Literal>]
    let LeastShare = 1e-7

    /// argmin S(w) + KL(w‖previous)/τ, from the previous log-weights.
    let ofKlStep (smooth: Objective) (tau: float) (previous: float[]) (token: CancellationToken) : Entropic =
        {
            Smooth = smooth
            Linear = Vec.scale (-1.0 / tau) previous
            Epsilon = 1.0 / tau
            Stiff = fun trial -> Array.zeroCreate trial.Logs.Length
            IsFactored = false
            Token = token
            Accepts = fun _ -> false
        }

    let evaluate (problem: Entropic) (logs: float[]) : Trial =
        {
            Logs = logs
            Weights = Vec.exps logs
            At = problem.Smooth logs
        }

    let isFinite (trial: Trial) : bool =
        System.Double.IsFinite trial.At.Value && Vec.allFinite trial.At.Gradient

    /// η = ∇G, less its mean.
    let residual (problem: Entropic) (trial: Trial) : float[] =
        Vec.init trial.Logs.Length (fun j ->
            trial.At.Gradient[j] + (problem.Linear[j] + problem.Epsilon * trial.Logs[j]))
        |> Vec.centre trial.Weights

    /// The rounding error of each η_j. The Hessian's diagonal says how rounding in the weights moves the gradient.
    let noise (problem: Entropic) (diagonal: float[]) (trial: Trial) : float[] =
        let w = trial.Weights

        let sizes =
            Vec.init w.Length (fun j ->
                let stiffness = problem.Epsilon + w[j] * abs diagonal[j]

                abs trial.At.Gradient[j]
                + abs problem.Linear[j]
                + stiffness * (1.0 + abs trial.Logs[j]))

        let common =
            Vec.dot w sizes
            + pown (Vec.sumOver w.Length (fun j -> w[j] * sqrt (abs diagonal[j]))) 2

        Vec.init sizes.Length (fun j -> 4.0 * Vec.Epsilon * (sizes[j] + common))

    /// The largest residual, in units of its rounding error; 0 for a trial that is accepted as it is.
    let excess (problem: Entropic) (trial: Trial) (residual: float[]) (noise: float[]) : float =
        if problem.Accepts trial then
            0.0
        else
            Vec.maxOver residual.Length (fun j -> abs residual[j] / noise[j])

    /// A bound on G − min G for convex S, from minimising G with S replaced by its tangent. At ε = 0 it is the
    /// Frank–Wolfe gap. The slope is that of all but the entropy.
    let gap (epsilon: float) (slope: float[]) (logs: float[]) : float =
        let weights = Vec.exps logs
        let centred = Vec.centre weights slope
        let lowest = -(Vec.maxOver slope.Length (fun j -> -centred[j]))

        if epsilon = 0.0 then
            max 0.0 -lowest
        else
            let spread =
                Vec.logSumExp (Vec.init slope.Length (fun j -> (lowest - centred[j]) / epsilon))

            max 0.0 (epsilon * (Vec.expectation weights logs + spread) - lowest)

    /// Whether G falls enough from one trial to the next, or changes by no more than rounding.
    let improves (problem: Entropic) (residual: float[]) (noise: float[]) (old: Trial) (next: Trial) : bool =
        let m = residual.Length
        let rises = Vec.minus next.Logs old.Logs

        let moves =
            Vec.init m (fun j ->
                if rises[j] < 1.0 then
                    old.Weights[j] * Vec.expm1 rises[j]
                else
                    next.Weights[j] - old.Weights[j])

        let firstOrder = Vec.dot residual moves
        let divergence = Vec.sumOver m (fun j -> next.Weights[j] * rises[j] - moves[j])
        let roughness = Vec.dot old.Weights noise
        let byValues = next.At.Value - old.At.Value - Vec.dot old.At.Gradient moves

        let bending =
            if abs byValues > 1e4 * (roughness + Vec.Epsilon * abs old.At.Value) then
                byValues
            else
                0.5
                * Vec.sumOver m (fun j -> (next.At.Gradient[j] - old.At.Gradient[j]) * moves[j])

        let slack = Vec.sumOver m (fun j -> abs moves[j] * noise[j]) + 1e-13 * roughness

        isFinite next
        && firstOrder + bending + problem.Epsilon * divergence
           <= LineSearch.sufficientDecrease * min 0.0 firstOrder + slack

/// The state of an iteration that runs until its residual is down to rounding, or no longer shrinks near there.
type internal NewtonState =
    {
        Best: Trial
        Excess: float
        Idle: int
        Iterations: int
    }

    member this.IsSolved: bool = this.Excess <= Entropic.SolvedExcess
    member this.IsFinished: bool = this.Excess <= 2.0 || (this.IsSolved && this.Idle >= 3)

    /// Far from the solution the latest trial is the best, since G has fallen; near it, the one of least residual.
    member this.Record(trial: Trial, excess: float) : NewtonState =
        let idle =
            if excess < 0.7 * this.Excess || not this.IsSolved then
                0
            else
                this.Idle + 1

        if excess < this.Excess || not this.IsSolved then
            { this with
                Best = trial
                Excess = excess
                Idle = idle
            }
        else
            { this with Idle = idle }

    static member From(trial: Trial, iterations: int) : NewtonState =
        {
            Best = trial
            Excess = infinity
            Idle = 0
            Iterations = iterations
        }
