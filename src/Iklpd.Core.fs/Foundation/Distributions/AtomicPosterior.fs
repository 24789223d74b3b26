namespace Iklpd

open System

/// A prior's atoms by coordinate, shared by the posteriors of all rows.
[<Sealed>]
type internal AtomColumns(values: float[][]) =
    member _.Values: float[][] = values
    member val Ascending: int[][] = Array.map Vec.order values

/// Weights on some values, whose ascending order is given.
[<Sealed>]
type internal AtomicMarginal(values: float[], order: int[], weights: float[]) =
    let struct (mean, sd) = Weighted.moments weights values [||]

    /// The first atom, from below or from above, at which the mass passed reaches (from above: exceeds) the level.
    let walk (fromAbove: bool) (level: float) : float =
        let enough =
            max Double.Epsilon (if fromAbove then Math.BitIncrement level else level)

        values[order[Kernels.Vectors.Reach(weights, order, fromAbove, enough)]]

    /// √w·(θ − mean)
    member _.Deviations() : float[] =
        Vec.init weights.Length (fun j -> sqrt weights[j] * (values[j] - mean))

    interface IMarginal with
        member _.Mean = mean
        member _.Sd = sd

        member _.Quantile probability =
            if probability <= 0.5 then
                walk false probability
            else
                walk true (1.0 - probability)

        member _.Split threshold =
            let struct (below, at, above) = Kernels.Vectors.Split(weights, values, threshold)
            let total = below + at + above
            struct (below / total, at / total, above / total)

/// A row's posterior on the atoms of a prior.
[<Sealed>]
type internal AtomicPosterior(atoms: AtomColumns, weights: float[], exact: int -> float) =
    /// A coordinate at each atom. An exact observation has its own value at all of them.
    let along (k: int) : float[] =
        if Double.IsNaN(exact k) then
            atoms.Values[k]
        else
            Array.create weights.Length (exact k)

    let marginal (k: int) =
        AtomicMarginal(along k, atoms.Ascending[k], weights)

    let atom (columns: float[][]) (j: int) : float[] =
        columns |> Array.map (fun values -> values[j])

    interface IJoint with
        member _.Dimension = atoms.Values.Length
        member _.Marginal k = marginal k

        member _.Covariance(k, other) =
            Vec.dot ((marginal k).Deviations()) ((marginal other).Deviations())

        member _.Contrast(contrast, nullValue) =
            let columns = Array.init atoms.Values.Length along

            let values =
                Vec.init weights.Length (atom columns >> Contrast.at nullValue contrast)

            AtomicMarginal(values, Vec.order values, weights)

        member _.Draws(count, random) =
            let sums, columns = Array.scan (+) 0.0 weights, Array.init atoms.Values.Length along
            Array.init count (fun _ -> atom columns (Seed.pick random sums))
