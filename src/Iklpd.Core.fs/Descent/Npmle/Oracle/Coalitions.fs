/// Where each normal row is precise in some coordinates and vague in others, a few rows that pin different ones make a
/// sharp peak of D with a tiny basin. For small problems, this tries very many such sets.
module internal Iklpd.Coalitions

/// Rows are lopsided if, in typical ones, the sharpest coordinate has so many times the inverse error of the vaguest,
/// each beside its own column's typical one.
let private leastImbalance = 4.0

/// A search tries at most so many sets, and so many pairs of a set and a row. Below the least, it is not worth trying.
let private mostSets = 150_000
let private pairBudget = 3e7
let private leastSets = 5000

let private largestSet = 5

/// EM steps from each set's own best point. These peaks are sharp, so few are needed.
let private steps = 8

/// A climber goes on while its height could pass 1 by this many times what a step promises.
let private optimism = 4.0

/// Of so many of the highest points, one is kept within each squared distance, in widths.
let private mostKept = 2000
let private apart = 0.1

let private isLopsided (rows: NormalRow[]) : bool =
    let typical =
        rows
        |> Array.map _.Inverses
        |> Array.transpose
        |> Array.map Column.typicalPositive

    let imbalance (row: NormalRow) =
        let relative = Array.map2 (/) row.Inverses typical
        Vec.largest relative / Vec.smallest relative

    Column.typical (Array.map imbalance rows) >= leastImbalance

/// The precision-weighted mean of some rows. A coordinate that none of them has is the first one's filler.
let private best (set: NormalRow[]) : float[] =
    Vec.init set[0].X.Length (fun k ->
        let sharpest = Vec.maxOver set.Length (fun m -> set[m].Inverses[k])

        let weight (m: int) =
            if sharpest > 0.0 then
                pown (set[m].Inverses[k] / sharpest) 2
            else
                1.0

        Vec.sumOver set.Length (fun m -> weight m * set[m].X[k])
        / Vec.sumOver set.Length weight)

/// Points at which D is above 1 by more than the tolerance. They differ with the number of the search.
let peaks (problem: NpmleProblem) (mixture: Mixture) (number: int) : float[][] =
    let count = min mostSets (int (pairBudget / problem.RowCount))

    let rec climb (points: float[][]) (left: int) : Derivatives[] =
        let at = fst (problem.FirstDerivatives(mixture.Cache, points, problem.ExactError))

        let high, low =
            at |> Array.partition (fun own -> own.Value > 1.0 + problem.Tolerance)

        let isHopeful (own: Derivatives) =
            log own.Value + optimism * Derivatives.squaredSlope own / own.Value > problem.Tolerance

        match low |> Array.filter (fun own -> left = steps || isHopeful own) with
        | hopeful when hopeful.Length > 0 && left > 0 && not problem.IsCancelled ->
            Array.append high (climb (Array.map problem.SafeStep hopeful) (left - 1))
        | _ -> high

    match
        (if count >= leastSets then
             RowSets.normalRows problem.Rows
         else
             [||])
    with
    | rows when rows.Length > 0 && isLopsided rows ->
        let random = Seed.stream number 1

        let some (size: int) =
            Array.init size (fun _ -> rows[random.Next rows.Length])

        let middling =
            rows
            |> Array.map _.Inverses
            |> Array.transpose
            |> Array.map (fun own -> exp (own |> Array.filter (fun inverse -> inverse > 0.0) |> Array.averageBy log))

        // An atom is such a set already. Every second start lets one or two other rows take over the coordinates that
        // they pin.
        let draw (index: int) =
            if index % 2 = 0 then
                best (some (random.Next(2, largestSet + 1)))
            else
                let atom =
                    {
                        X = mixture.Points[random.Next mixture.Count]
                        Inverses = middling
                        Whitening = None
                    }

                best (Array.append [| atom |] (some (random.Next(1, 3))))
            |> Domain.clamp problem.Domain

        // In parts, which keeps the memory small.
        Array.init (count / leastSets) (fun _ -> climb (Array.init leastSets draw) steps)
        |> Array.concat
        |> Array.sortByDescending _.Value
        |> Array.truncate mostKept
        |> Neighbours.localMaxima problem apart [||] id
        |> Array.map _.Point
    | _ -> [||]
