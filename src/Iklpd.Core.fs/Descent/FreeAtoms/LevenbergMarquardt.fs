/// A damped Newton step (Levenberg, 1944; Marquardt, 1963) on weights and positions together.
/// The weights are unconstrained: the objective is loss(w/Σw) + Σw − log Σw, whose minimum has Σw = 1. For a mixture
/// that is L(w) + Σw. Atom j's variables are its weight and w·(its move in t). In them the gradient is (1 − D, −∇D),
/// and the Hessian is Problem.GramWithScores less ∇²D/w on each atom's own block.
module internal Iklpd.LevenbergMarquardt

open Iklpd.Kernels

/// A refused step is tried again with more damping, in multiples of the curvature that EM assumes.
let private dampings =
    {
        Least = 1e-12
        Growth = 5.0
        Most = 1e3
    }

/// Below this, damping is lost in the rounding of the Hessian.
let private leastDamping = 1e-14

/// A step is taken if it gains this share of what the model predicts.
let private leastGainRatio = 0.01

/// What the damping is multiplied by after a step, for the gain ratio above which that holds. The better the model
/// predicted the gain, the more it is trusted.
let private dampingFactors = [ 0.7, 0.1; 0.3, 0.5; -infinity, 2.0 ]

/// How often a step may remove atoms and solve again. Each time costs a factorisation.
let private mostRemovals = 6

/// Atoms whose weight would turn negative go first if they overshoot by this share of the worst overshoot or more.
let private removedShare = 0.5

/// The move is a variable over the new weight, but at least this share of the old, or a shrinking atom would fly off.
let private leastWeightShare = 0.3

/// Keeps 1/w, and its square, finite.
let private leastWeight = 1e-150

/// The objective to second order.
type Model =
    {
        /// Variables per atom.
        Width: int
        /// Any variables after theirs belong to no atom.
        Atoms: int
        Hessian: float[]
        /// The negative gradient.
        Downhill: float[]
        /// The curvature that EM assumes. Damping by it is safe in any units.
        Scaling: float[]
        /// The variables that are not held at a bound.
        Free: int[]
    }

    member this.Order: int = this.Downhill.Length
    member this.AtomOf(variable: int) : int = variable / this.Width

    member this.IsWeight(variable: int) : bool =
        variable % this.Width = 0 && this.AtomOf variable < this.Atoms

/// From a function that gives a new GramWithScores of the atoms.
let model (gramOf: Derivatives[] -> float[]) (atoms: Derivatives[]) (weights: float[]) : Model =
    let p, hessian = atoms[0].Point.Length, gramOf atoms
    let width, order = p + 1, atoms.Length * (p + 1)
    let mass (j: int) = max leastWeight weights[j]

    for j in 0 .. atoms.Length - 1 do
        // Where D is not concave, this atom alone is damped until it is. The search will split it.
        let at, first = atoms[j], j * width + 1

        let ridge =
            Derivatives.factorConcave 0.0 at |> Option.map snd |> Option.defaultValue 0.0

        for k in 0 .. p - 1 do
            for l in 0..k do
                let own = at.Hessian[k * p + l] - (if k = l then ridge * at.Precision[k] else 0.0)
                hessian[(first + k) * order + first + l] <- hessian[(first + k) * order + first + l] - own / mass j

    let perAtom (variables: int -> Derivatives -> 'T[]) =
        Array.concat (Array.mapi variables atoms)

    {
        Width = width
        Atoms = atoms.Length
        Hessian = hessian
        Downhill = perAtom (fun _ at -> Array.append [| at.Value - 1.0 |] at.Gradient)
        Scaling = perAtom (fun j at -> Vec.scale (1.0 / mass j) (Array.append [| 1.0 |] at.Precision))
        Free =
            perAtom (fun j at -> Array.append [| j * width |] (at.FreeAxes |> Array.map (fun k -> j * width + 1 + k)))
    }

/// The minimiser of the damped model. Atoms whose weight would turn negative are removed, and the rest solved again.
let private solve (model: Model) (weights: float[]) (damping: float) : float[] option =
    let rec without (removed: bool[]) (left: int) : float[] option =
        let free =
            model.Free
            |> Array.filter (fun v -> model.AtomOf v >= model.Atoms || not removed[model.AtomOf v])

        let forced =
            Vec.init model.Order (fun v ->
                if model.IsWeight v && removed[model.AtomOf v] then
                    -weights[model.AtomOf v]
                else
                    0.0)

        let right =
            Vec.minus model.Downhill (Vectors.SymmetricProduct(model.Hessian, forced))

        match Cholesky.TryFactor(model.Hessian, model.Order, free, Vec.scale damping (Vec.pick free model.Scaling)) with
        | null -> None
        | factor ->
            let step =
                Vec.plus forced (factor.Solve(Vec.pick free right) |> Vec.scatter model.Order 0.0 free)

            // The share of its weight that an atom loses.
            let fall (j: int) =
                if removed[j] then
                    0.0
                else
                    -step[j * model.Width] / max leastWeight weights[j]

            match Vec.maxOver weights.Length fall with
            | worst when worst < 1.0 -> Some step
            | worst when left > 0 && worst < infinity ->
                without
                    (removed
                     |> Array.mapi (fun j gone -> gone || fall j >= max 1.0 (removedShare * worst)))
                    (left - 1)
            | _ -> None

    without (Array.create weights.Length false) mostRemovals

/// Coordinates beyond the model's width are shared: the variables after the atoms' move them all alike.
let private apply (problem: Problem<'Cache>) (width: int) (step: float[]) (atoms: Atoms<'Cache>) : Atoms<'Cache> =
    let weights =
        Vec.init atoms.Count (fun j -> max 0.0 (atoms.Weights[j] + step[j * width]))

    let moved (j: int) (point: float[]) =
        let mass = max leastWeight (max weights[j] (leastWeightShare * atoms.Weights[j]))

        problem.Move point (fun k ->
            if k < width - 1 then
                step[j * width + 1 + k] / mass
            else
                step[atoms.Count * width + k - (width - 1)])

    Atoms.create problem (Array.mapi moved atoms.Points) (Vec.logs weights)

/// Better atoms and the damping for the next step, or None if no damping gives any.
let stepBy
    (model: Model)
    (problem: Problem<'Cache>)
    (damping: float)
    (atoms: Atoms<'Cache>)
    : (Atoms<'Cache> * float) option =
    let judge (step: float[]) : (Atoms<'Cache> * float) option =
        match
            Vec.dot model.Downhill step
            - 0.5 * Vec.dot step (Vectors.SymmetricProduct(model.Hessian, step))
        with
        | predicted when predicted > 0.0 ->
            let next = apply problem model.Width step atoms
            let ratio = (atoms.Loss - next.Loss + problem.Rounding atoms.Loss) / predicted
            if ratio >= leastGainRatio then Some(next, ratio) else None
        | _ -> None

    Ridge.escalate dampings damping (fun damping ->
        if problem.IsCancelled then
            None
        else
            solve model atoms.Weights damping |> Option.bind judge)
    |> Option.map (fun ((next, ratio), damping) ->
        next, max leastDamping (damping * snd (dampingFactors |> List.find (fun (least, _) -> ratio > least))))

/// A damped step for atoms that share nothing.
let step
    (problem: Problem<'Cache>)
    (damping: float)
    (at: Derivatives[])
    (atoms: Atoms<'Cache>)
    : (Atoms<'Cache> * float) option =
    stepBy (model (fun at -> problem.GramWithScores(atoms.Cache, at)) at atoms.Weights) problem damping atoms
