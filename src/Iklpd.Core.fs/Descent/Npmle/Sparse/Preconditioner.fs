/// About the inverse Hessian of a large mixture's loss, in the variables √w and t of each atom. It is block diagonal:
/// one dense block for some atoms that share their rows, and a small block for each other atom.
module internal Iklpd.Preconditioner

open System
open Iklpd.Kernels

/// An atom with more leverage has its rows nearly to itself, and its own block is enough.
let private mostLeverage = 0.98

/// The flattest directions of the loss lie among the atoms with most rows, if those that fit in the block hold this
/// share of the mass. Otherwise they lie among light atoms that trade a few rows, and show in how these drift.
let private broadShare = 0.85

/// The dense block's unknowns at most. Its matrix then takes 72 MB, and its factor about a second.
let private mostUnknowns = 3000.0

/// On a line or a plane the block is nearly banded, and takes all atoms that share rows, up to this·√atoms unknowns.
let private bandedUnknowns = 120.0

/// Otherwise it has about the cube root of this·(pairs of an evaluation)·(p + 5) unknowns, and so costs about as much
/// as the steps that it serves.
let private evaluationsPerBlock = 12.0

/// The dense block's Gram matrix comes from a weighted sample of this many rows per unknown, and at least so many. With
/// fewer rows than unknowns it would be singular.
let private rowsPerUnknown = 2.5
let private leastRows = 1000

/// A tile of rows that adds less than this to an atom's D is left out of the block, which keeps it banded.
let private negligible = 3e-4

/// The block is damped by this share of the KKT residual, within limits. If that is not definite, by more.
let private dampingShare = 0.1
let private leastDamping = 1e-5
let private mostDamping = 1e-2

let private dampings =
    {
        Least = leastDamping
        Growth = 100.0
        Most = 1.0
    }

/// Keeps the curvature in √w positive for an atom without leverage, and 1/w finite.
let private leastCurvature = 1e-5
let private leastWeight = 1e-150

/// The joint Hessian of some atoms, in the variables of LevenbergMarquardt.
type private DenseBlock =
    {
        Atoms: int[]
        Solve: float[] -> float[]
    }

/// The atoms for the dense block, and whether they are all that share rows.
let private chosenAtoms
    (problem: NpmleProblem)
    (drift: float[])
    (hessians: AtomHessians)
    (surrogate: Surrogate)
    : int[] * bool =
    let at, p, weights = hessians.At, problem.Dimension, surrogate.Atoms.Weights

    let atomsFor (unknowns: float) =
        int (min (min mostUnknowns problem.RowCount) unknowns) / (p + 1)

    let sharing =
        Vec.indicesWhere at.Length (fun j -> weights[j] * at[j].GramDiagonal < mostLeverage)

    if p <= 2 && sharing.Length <= atomsFor (bandedUnknowns * sqrt (float at.Length)) then
        sharing, true
    else
        let work =
            evaluationsPerBlock
            * float surrogate.Model.Cost
            * problem.RowCount
            * float (p + 5)

        let firstBy (key: int -> float) =
            Array.sortBy key sharing |> Array.truncate (atomsFor (Math.Cbrt work))

        let broadest, massOf =
            firstBy (fun j -> at[j].GramDiagonal), Array.sumBy (Array.get weights)

        if massOf broadest >= broadShare * massOf sharing then
            broadest, false
        else
            firstBy (fun j -> -drift[j] * sqrt weights[j]), false

let private denseBlock
    (problem: NpmleProblem)
    (kktResidual: float, drift: float[])
    (hessians: AtomHessians)
    (surrogate: Surrogate)
    : DenseBlock option =
    match chosenAtoms problem drift hessians surrogate with
    | [||], _ -> None
    | chosen, areAll ->
        // Along a line, this order makes the matrix banded.
        let atoms = chosen |> Array.sortBy (fun j -> surrogate.Atoms.Points[j][0])

        let points, marginals =
            Vec.pick atoms surrogate.Atoms.Points, surrogate.At.Marginals

        let flat, p = Array.concat points, problem.Dimension

        let gramOf (at: Derivatives[]) =
            let rows = max leastRows (int (rowsPerUnknown * float (atoms.Length * (p + 1))))

            let sample =
                if areAll then
                    marginals
                else
                    marginals.Thinned(flat, Array.map _.GramDiagonal at, rows)

            sample.Sum(GramSum(flat, p, p, negligible))

        let model =
            LevenbergMarquardt.model
                gramOf
                (problem.Derivatives(marginals, points))
                (Vec.pick atoms surrogate.Atoms.Weights)

        // In √w the Hessian has a further term, |1 − D|/2w: an atom far from D = 1 changes in proportion to its weight.
        let ridge (damping: float) (v: int) =
            model.Scaling[v]
            * (damping
               + (if model.IsWeight v then
                      0.5 * min 1.0 (abs model.Downhill[v])
                  else
                      0.0))

        Ridge.escalate dampings (Math.Clamp(dampingShare * kktResidual, leastDamping, mostDamping)) (fun damping ->
            Cholesky.TryFactor(model.Hessian, model.Order, model.Free, Array.map (ridge damping) model.Free)
            |> Option.ofObj)
        |> Option.map (fun (factor, _) ->
            {
                Atoms = atoms
                Solve = Vec.pick model.Free >> factor.Solve >> Vec.scatter model.Order 0.0 model.Free
            })

/// The loss's curvature is 4·leverage + 2(1 − D) in √w, and w times the atom's block in t.
let private solveEach (problem: Problem) (hessians: AtomHessians) (weights: float[]) (vector: float[]) : float[] =
    let width, solved = problem.Dimension + 1, hessians.Blocks.Solve vector

    problem.ForEach weights.Length (fun j ->
        let at, inverse = hessians.At[j], 1.0 / max leastWeight weights[j]

        solved[j * width] <-
            solved[j * width]
            / (4.0 * min 1.0 (weights[j] * at.GramDiagonal)
               + 2.0 * min 1.0 (abs (1.0 - at.Value))
               + leastCurvature)

        for v in j * width + 1 .. (j + 1) * width - 1 do
            solved[v] <- inverse * solved[v])

    solved

/// As a function of the atoms' present weights and a vector. An atom that has grown since the Hessians is stiffer.
let blockDiagonal (problem: Problem) (hessians: AtomHessians) (surrogate: Surrogate) : float[] -> float[] -> float[] =
    fun weights ->
        solveEach problem hessians (Vec.init weights.Length (fun j -> max surrogate.Atoms.Weights[j] weights[j]))

/// The preconditioner with a dense block, if there are atoms for one. The drift says how far each atom is from rest.
let withDenseBlock
    (problem: NpmleProblem)
    (kktResidual: float, drift: float[])
    (hessians: AtomHessians)
    (surrogate: Surrogate)
    : float[] -> float[] -> float[] =
    match denseBlock problem (kktResidual, drift) hessians surrogate with
    | None -> blockDiagonal problem hessians surrogate
    | Some block ->
        let width = problem.Dimension + 1

        let places =
            Array.init (block.Atoms.Length * width) (fun v -> block.Atoms[v / width] * width + v % width)

        fun weights ->
            let others = blockDiagonal problem hessians surrogate weights

            // The derivatives of the block's variables, w and w·t, in √w and t.
            let units =
                Vec.init places.Length (fun i ->
                    let v = places[i]

                    let weight =
                        max leastWeight (max weights[v / width] surrogate.Atoms.Weights[v / width])

                    if v % width = 0 then 2.0 * sqrt weight else weight)

            fun vector ->
                let solved, joint =
                    others vector, block.Solve(Vec.init places.Length (fun i -> vector[places[i]] / units[i]))

                places |> Array.iteri (fun v place -> solved[place] <- joint[v] / units[v])
                solved
