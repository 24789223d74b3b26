/// The KL proximal step for many atoms. With τ = 1 a damped fixed-point iteration solves it without a Hessian. The work
/// of a longer step is left to the refiner, which moves the weights anyway.
module internal Iklpd.ShortStep

let private longestStep = 1.0

/// The step counts as solved once η is down to this share of its first size, or to this level.
let private reduction = 0.2
let private leastResidual = 1e-12

/// With τ ≤ 1, the Jacobian of τ·η in log w has eigenvalues from 1 to about 2. This damping suits both ends.
let private damping = 0.7

let private mostIterations = 8

/// D is multiplied into a weight by no less than this, since a surrogate's D can be too low for an atom that is far
/// from it.
let private leastFactor = 1e-3

let em (problem: Problem) (start: Surrogate) : Surrogate =
    start
    |> Em.update problem Surrogate.gradientFunction (fun values surrogate ->
        Surrogate.withWeights (Array.map2 (fun w d -> w * max leastFactor d) surrogate.Atoms.Weights values) surrogate)

/// A step of size τ, or of the longest if that is shorter.
let take (problem: Problem) (wanted: float) (start: Surrogate) : Surrogate * WeightStep =
    let tau, previous = min longestStep wanted, Vec.logs start.Atoms.Weights

    // η = log(w/w_previous)/τ − D, less its mean.
    let residualAt (surrogate: Surrogate) =
        let weights, values = surrogate.Atoms.Weights, Surrogate.gradientFunction surrogate

        Vec.init weights.Length (fun j -> (log weights[j] - previous[j]) / tau - values[j])
        |> Vec.centre (Vec.scale (1.0 / Array.sum weights) weights)

    let goal =
        max (reduction * Vec.largestSize (residualAt start)) (max leastResidual start.Model.RelativeError)

    let rec loop (surrogate: Surrogate) (iterations: int) : Surrogate * WeightStep =
        let residual = residualAt surrogate
        let size = Vec.largestSize residual

        if size > goal && iterations < mostIterations && not problem.IsCancelled then
            let logs =
                Vec.addScaled (Vec.logs surrogate.Atoms.Weights) (-damping * tau / max 1.0 (tau * size)) residual

            loop (Surrogate.withWeights (Vec.exps (Vec.normalise logs)) surrogate) (iterations + 1)
        else
            surrogate,
            {
                StepSize = tau
                Residual = Residual.ofValues (Vec.exps (Vec.normalise previous)) residual
                Iterations = iterations
                IsSolved = size <= goal
            }

    loop start 0
