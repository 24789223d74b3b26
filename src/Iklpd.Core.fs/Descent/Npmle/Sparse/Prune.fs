/// Which atoms of a large mixture go on to the next cycle, and how far those are from rest.
module internal Iklpd.Prune

/// After a few steps the weights are not yet right, so an atom is pruned only by this margin.
let private pruningMargin = 10.0

/// The error of D, as a share of the tolerance, with which mergers are judged.
let private mergingShare = 1e-3

let private isRedundant (at: Derivatives) (weight: float) : bool =
    Weigh.isRedundant pruningMargin (weight * at.GramDiagonal) at.Value

/// How far the atoms that will stay are from being peaks of D at height 1, from what each one's step would gain.
let kktResidual (at: Derivatives[]) (gains: float[]) (weights: float[]) : float =
    Vec.maxOver at.Length (fun j ->
        if isRedundant at[j] weights[j] then
            0.0
        else
            abs (at[j].Value - 1.0) + gains[j])

let andMerge (problem: NpmleProblem) (at: Derivatives[]) (surrogate: Surrogate) : Unnormalised =
    let alive =
        Vec.indicesWhere at.Length (fun j -> not (isRedundant at[j] surrogate.Atoms.Weights[j]))

    let kept, weights = Vec.pick alive at, Vec.pick alive surrogate.Atoms.Weights

    let gradientFunction (points: float[][]) =
        let found, _ =
            problem.FirstDerivatives(surrogate.At.Marginals, points, mergingShare * problem.Tolerance)

        Array.map _.Value found

    let points, merged =
        (problem.Init kept.Length (fun j -> problem.OntoBounds kept[j]), weights)
        |> Merge.apply (Merge.promising problem gradientFunction kept weights)

    { Surrogate.atomsOf kept weights with
        Points = points
        Weights = merged
    }
    |> Surrogate.pick (Vec.indicesWhere merged.Length (fun j -> merged[j] > 0.0))
