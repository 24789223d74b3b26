/// Levenberg–Marquardt steps on the weights, the atoms and the fixed coefficients together (Wang, 2010). The
/// coefficients are the last coordinates of every atom, and move alike in all of them.
module internal Iklpd.JointClimb

open Iklpd.Kernels

let private firstDamping = 1e-4

/// More would be wasted on atoms that the next search changes anyway.
let private mostSteps = 40

/// The model of the atoms' own variables, bordered by the coefficients. In the loss, a change b of those adds
/// −Σ_j (δw_j ∇D_j + w_j δθ_j ∇²D_j + ½ w_j b ∇²D_j)·b to the Gram matrix's terms.
let private model (problem: NpmleProblem) (own: int) (atoms: Mixture) : LevenbergMarquardt.Model =
    let p, at = problem.Dimension, problem.Derivatives(atoms.Cache, atoms.Points)
    let shared, first = p - own, atoms.Count * (own + 1)
    let order = first + shared

    let gram =
        atoms.Cache.Sum(GramSum(Array.concat atoms.Points, p, own, 0.0, atoms.Weights))

    let ownPart (whole: Derivatives) =
        { whole with
            Point = whole.Point[.. own - 1]
            Gradient = whole.Gradient[.. own - 1]
            Precision = whole.Precision[.. own - 1]
            Hessian = Vec.lowerTriangle own (fun k l -> whole.Hessian[k * p + l])
            FreeAxes = whole.FreeAxes |> Array.filter (fun k -> k < own)
        }

    let inner =
        LevenbergMarquardt.model
            (fun _ -> Vec.lowerTriangle first (fun a b -> gram[a * order + b]))
            (Array.map ownPart at)
            atoms.Weights

    let mean (value: Derivatives -> float) =
        Vec.sumOver at.Length (fun j -> atoms.Weights[j] * value at[j])

    let entry (a: int) (b: int) =
        let k = own + a - first

        if a < first then
            inner.Hessian[a * first + b]
        elif b >= first then
            gram[a * order + b] - mean (fun atom -> atom.Hessian[k * p + own + b - first])
        elif inner.IsWeight b then
            gram[a * order + b] - at[inner.AtomOf b].Gradient[k]
        else
            gram[a * order + b] - at[inner.AtomOf b].Hessian[k * p + b % inner.Width - 1]

    { inner with
        Hessian = Vec.lowerTriangle order entry
        Downhill = Array.append inner.Downhill (Vec.init shared (fun k -> mean (fun atom -> atom.Gradient[own + k])))
        Scaling =
            Array.append
                inner.Scaling
                (Vec.init shared (fun k -> Derivatives.tiny + mean (fun atom -> atom.Precision[own + k])))
        Free = Array.append inner.Free [| first .. order - 1 |]
    }

/// Climbs until a step gains less than the given mean log-likelihood.
let run (problem: NpmleProblem) (own: int) (leastGain: float) (start: Mixture) : Mixture =
    let rec loop (atoms: Mixture) (damping: float) (left: int) : Mixture =
        match LevenbergMarquardt.stepBy (model problem own atoms) problem damping atoms with
        | Some(next, damping) when left > 0 && atoms.Loss - next.Loss > leastGain + problem.Rounding atoms.Loss ->
            loop next damping (left - 1)
        | Some(next, _) -> next
        | None -> atoms

    loop start firstDamping mostSteps
