namespace Iklpd

open System

/// A prior's atoms by coordinate, shared by the posteriors of all rows.
[<Sealed>]
type internal AtomColumns(points: float[][]) =
    let values = Array.transpose points

    static member Order(column: float[]) : int[] =
        let order = Array.init column.Length id
        Array.Sort(Array.copy column, order)
        order

    member _.Values: float[][] = values
    member val Ascending: int[][] = Array.map AtomColumns.Order values

/// Weights on some values, whose ascending order is given.
[<Sealed>]
type internal AtomicMarginal(values: float[], order: int[], weights: float[]) =
    let heaviest = Array.IndexOf(weights, Vec.largest weights)

    // Measured from the heaviest atom, so that a far origin costs no digits.
    let offset () : float =
        Vec.sumOver weights.Length (fun j -> weights[j] * (values[j] - values[heaviest]))

    /// The first atom, from below or from above, at which the mass passed reaches (from above: exceeds) the level.
    let walk (fromAbove: bool) (level: float) : float =
        let mutable passed = 0.0
        let mutable found = heaviest
        let mutable step = 0

        while step < order.Length
              && (passed = 0.0 || passed < level || (fromAbove && passed = level)) do
            let j = order[if fromAbove then order.Length - 1 - step else step]
            passed <- passed + weights[j]
            found <- if weights[j] > 0.0 then j else found
            step <- step + 1

        values[found]

    /// √w·(θ − mean)
    member _.Deviations() : float[] =
        let shift = offset ()
        Vec.init weights.Length (fun j -> sqrt weights[j] * (values[j] - values[heaviest] - shift))

    interface IMarginal with
        member _.Mean = values[heaviest] + offset ()

        member _.Sd =
            let struct (_, sd) =
                Weighted.moments weights values (Array.zeroCreate values.Length)

            sd

        member _.Quantile probability =
            if probability <= 0.5 then
                walk false probability
            else
                walk true (1.0 - probability)

        member _.Split threshold =
            let inline massWhere (holds: float -> float -> bool) =
                Vec.sumOver weights.Length (fun j -> if holds values[j] threshold then weights[j] else 0.0)

            let below, at, above = massWhere (<), massWhere (=), massWhere (>)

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

            AtomicMarginal(values, AtomColumns.Order values, weights)

        member _.Draws(count, random) =
            let sums, columns = Array.scan (+) 0.0 weights, Array.init atoms.Values.Length along
            Array.init count (fun _ -> atom columns (Seed.pick random sums))
