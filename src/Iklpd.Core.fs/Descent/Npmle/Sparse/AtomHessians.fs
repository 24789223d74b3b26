namespace Iklpd

open Iklpd.Kernels

/// The derivatives at each atom of a surrogate, and a factor of each atom's own Hessian in its position.
type internal AtomHessians =
    {
        At: Derivatives[]
        Blocks: BlockCholesky
    }

module internal AtomHessians =
    /// Hessians of the loss only shape steps. So rows that add less than this to an atom's D are sampled, and this
    /// ridge, in multiples of EM's curvature, covers the error.
    let private grainOfLoss = 1e-3
    let private ridgeOfLoss = 0.002

    /// The Hessians of D must show its flattest direction, and need a finer sample. Their ridge is the shift of inverse
    /// iteration.
    let private grainOfD = 2e-5
    let private ridgeOfD = 0.01

    /// The surrogate's own derivatives lack the Gram diagonal, which changes slowly.
    let derivatives (problem: NpmleProblem) (gramDiagonal: int -> float) (surrogate: Surrogate) : Derivatives[] =
        problem.Read(surrogate.At.Derivatives, surrogate.Atoms.Points)
        |> Array.mapi (fun j at ->
            { at with
                GramDiagonal = gramDiagonal j
            })

    let private ofSums
        (problem: NpmleProblem)
        (ridge: float)
        (surrogate: Surrogate)
        (sums: DerivativeSums)
        : AtomHessians =
        let at, p = derivatives problem sums.GramDiagonal surrogate, problem.Dimension
        let isFree = Array.create (at.Length * p) false

        for j in 0 .. at.Length - 1 do
            for k in at[j].FreeAxes do
                isFree[j * p + k] <- true

        {
            At = at
            Blocks = BlockCholesky(sums, isFree, ridge, problem.Threads)
        }

    /// The Hessians of the loss, each over its atom's weight.
    let ofLoss (problem: NpmleProblem) (surrogate: Surrogate) : AtomHessians =
        ofSums problem ridgeOfLoss surrogate (surrogate.At.Hessians.Invoke(surrogate.Atoms.Weights, grainOfLoss))

    /// The Hessians of −D, in which the atoms do not act on the marginals.
    let ofGradientFunction (problem: NpmleProblem) (surrogate: Surrogate) : AtomHessians =
        ofSums problem ridgeOfD surrogate (surrogate.At.Hessians.Invoke(null, grainOfD))

    /// About what D would gain from each atom's Newton step.
    let newtonGains (hessians: AtomHessians) : float[] =
        let steps = hessians.Blocks.Solve(hessians.At |> Array.collect _.Gradient)

        hessians.At
        |> Array.mapi (fun j at ->
            let p = at.Gradient.Length
            0.5 * Vec.sumOver p (fun k -> steps[j * p + k] * at.Gradient[k]))
