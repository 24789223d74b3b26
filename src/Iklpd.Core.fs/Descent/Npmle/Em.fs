/// EM updates of the weights, w_j ← w_j·D(θ_j). Unlike Newton's method, which only doubles a density that is far too
/// small, they lift it in one go. So a few of them precede the KL step.
module internal Iklpd.Em

/// Once D is below this at every atom, Newton's method is the faster.
let private nearEnough = 1.5

let private mostUpdates = 8

/// For any form of a mixture, from D at its atoms and a way to multiply its weights.
let update (problem: Problem) (gradientFunction: 'T -> float[]) (multiply: float[] -> 'T -> 'T) (start: 'T) : 'T =
    let rec loop (mixture: 'T) (left: int) : 'T =
        match gradientFunction mixture with
        | values when left > 0 && Vec.largest values >= nearEnough && not problem.IsCancelled ->
            loop (multiply values mixture) (left - 1)
        | _ -> mixture

    loop start mostUpdates

let ofMixture (problem: NpmleProblem) (start: Mixture) : Mixture =
    start
    |> update problem (fun mixture -> problem.GradientFunction(mixture.Cache, mixture.Points)) (fun values mixture ->
        Atoms.create problem mixture.Points (Vec.plus mixture.Logs (Vec.logs values)))
