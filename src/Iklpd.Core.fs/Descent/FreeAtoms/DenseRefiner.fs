/// The third stage of a round, for few enough atoms to factor their joint Hessian: merges near-copies, and moves
/// weights and positions by Levenberg–Marquardt steps. This is the "sliding" of sliding Frank–Wolfe (Denoyelle et al.,
/// 2019).
module internal Iklpd.DenseRefiner

/// The KKT residual at which the atoms are at rest, and the same as a share of the tolerance. Newton's method gets
/// there in a step or two more than it needs for the tolerance itself.
let private residualGoal = 1e-10
let private residualShare = 0.01

/// Below this residual the end is near, and twice the steps cost less than the round that they save.
let private nearlyAtRest = 1e-4

/// After a KL step the weights are nearly right, so little damping is needed. Near rest, more than a share of the
/// residual would only hold back the flat directions.
let private firstDamping = 1e-4
let private dampingShare = 1e-3

/// The refiner stops after this many steps in a row that gain less than a few rounding errors.
let private mostIdleSteps = 3
let private idleRoundings = 4.0

/// Above this gap the next peaks will change the atoms anyway, so steps are mostly wasted.
let private largeGap = 0.01

/// The steps that a round may take: with a large gap, with a small one, and once the gap is within the tolerance.
let private earlySteps = 6
let private lateSteps = 24
let private finalSteps = 200

let stepsAt (problem: Problem) (gap: float) : int =
    if gap > largeGap then earlySteps
    elif gap > problem.Tolerance then lateSteps
    else finalSteps

/// The atoms after the promising mergers, or the nearer half of them and so on, if that does not raise the loss.
let private merged (problem: Problem<'Cache>) (at: Derivatives[]) (atoms: Atoms<'Cache>) : Atoms<'Cache> option =
    let rec join (mergers: Merger[]) : Atoms<'Cache> option =
        if mergers.Length = 0 || problem.IsCancelled then
            None
        else
            let points, weights = Merge.apply mergers (atoms.Points, atoms.Weights)

            match Atoms.create problem points (Vec.logs weights) with
            | joined when joined.Loss <= atoms.Loss + problem.Rounding atoms.Loss -> Some joined
            | _ -> join (Array.take (mergers.Length / 2) mergers)

    join (Merge.promising problem (fun points -> problem.GradientFunction(atoms.Cache, points)) at atoms.Weights)

/// How far the atoms are from being stationary points of D with D = 1.
let private kktResidual (at: Derivatives[]) : float =
    Vec.maxOver at.Length (fun j -> max (abs (at[j].Value - 1.0)) (sqrt (Derivatives.squaredSlope at[j])))

/// The refined atoms, and whether they came to rest within the steps.
let run (problem: Problem<'Cache>) (steps: int) (start: Atoms<'Cache>) : Atoms<'Cache> * bool =
    let goal = min residualGoal (residualShare * problem.Tolerance)

    let rec loop (atoms: Atoms<'Cache>) (damping: float) (taken: int) (idle: int) : Atoms<'Cache> * bool =
        let at = problem.Derivatives(atoms.Cache, atoms.Points)
        let residual = kktResidual at

        match merged problem at atoms with
        | Some joined -> loop joined damping taken idle
        | None when residual <= goal || idle >= mostIdleSteps || problem.IsCancelled -> atoms, true
        | None when taken >= (if residual > nearlyAtRest then steps else 2 * steps) -> atoms, false
        | None ->
            let most = if taken = 0 then dampingShare * residual else infinity

            match LevenbergMarquardt.step problem (min damping most) at atoms with
            | Some(next, damping) ->
                let isIdle = atoms.Loss - next.Loss <= idleRoundings * problem.Rounding atoms.Loss
                loop next damping (taken + 1) (if isIdle then idle + 1 else 0)
            | None -> atoms, true

    loop start firstDamping 0 0
