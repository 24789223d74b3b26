/// Families in which a group of rows has the likelihood of a single row, up to a constant.
module internal Iklpd.Sufficient

open System

/// One value for each group. NaN for one without rows.
let private each (groups: int[][]) (statistic: int[] -> float) : float[] =
    Vec.init groups.Length (fun g -> if groups[g].Length = 0 then nan else statistic groups[g])

/// The mean of some values with weights, and the weights' sum. The first value is the origin, so a far one costs no digits.
let private weighted (rows: int[]) (values: float[]) (weight: int -> float) : float * float =
    let total, origin = Array.sumBy weight rows, values[rows[0]]

    origin
    + (rows |> Array.sumBy (fun i -> weight i / total * (values[i] - origin))),
    total

let private normal (data: Observations) (weights: float[]) (groups: int[][]) (k: int) : Normal.Measured =
    let x, inverses = data.Columns[k], data.Columns[data.BestPoints.Length + k]

    let pooled (rows: int[]) : float * float =
        match
            rows |> Array.filter (fun i -> Double.IsFinite(data.Cells.Exact i k)),
            rows |> Array.filter (fun i -> inverses[i] > 0.0)
        with
        | [||], [||] -> nan, nan
        | [||], noisy ->
            let sharpest = Vec.largest (Vec.pick noisy inverses)

            let mean, precision =
                weighted noisy x (fun i -> weights[i] * pown (inverses[i] / sharpest) 2)

            mean, 1.0 / (sharpest * sqrt precision)
        | exact, _ ->
            for i in exact |> Array.filter (fun i -> x[i] <> x[exact[0]]) do
                raise (DataException("x", k, i, "its error is 0, and so is that of another value in its group"))

            x[exact[0]], 0.0

    let means, errors = Array.unzip (Array.map pooled groups)
    Normal.read k groups.Length (means, Each errors)

/// Σ (x/θ)^A is what it would be for one time, if all have the same shape.
let private weibull (columns: float[][]) (weights: float[]) (groups: int[][]) : Family * Observations =
    let times, events, shapes = columns[0], columns[1], columns[2]
    let counts = each groups (Array.sumBy (fun i -> weights[i] * events[i]))

    let time (rows: int[]) =
        let factor (count: float) = if count > 0.0 then count else 1.0

        let logs =
            rows
            |> Array.map (fun i ->
                log (weights[i] * factor events[i])
                + shapes[i] * log (times[i] / times[rows[0]]))

        let count = rows |> Array.sumBy (fun i -> weights[i] * events[i])

        times[rows[0]]
        * exp ((Vec.logSumExp logs - log (factor count)) / shapes[rows[0]])

    Weibull.ofEvents (each groups time) counts (each groups (fun rows -> shapes[rows[0]]))

/// One row for each group, whose BestLog is still to be found. None if the family has no such statistic for these rows.
let tryPool (likelihood: Likelihood) (weights: float[]) (groups: int[][]) : (Family * Observations) option =
    let data, d = likelihood.Rows.Observations, likelihood.Domain.Dimension
    let columns, all = data.Columns, Array.concat groups

    let sums (c: int) =
        each groups (Array.sumBy (fun i -> weights[i] * columns[c][i]))

    let counts (kernel: int -> Kernels.DensityKernel) (family: float[] -> PerRow -> Family * Observations) =
        if all |> Array.forall (fun i -> Double.IsInteger weights[i]) then
            Some(CountColumns.family kernel (fun k -> family (sums (2 * k)) (Each(sums (2 * k + 1)))) d)
        else
            None

    match likelihood.Kind with
    | FamilyKind.Normal -> Some(Normal.family (Array.init d (normal data weights groups)))
    | FamilyKind.Poisson -> counts CountColumns.poisson Poisson.family
    | FamilyKind.Binomial -> counts CountColumns.binomial Binomial.family
    | FamilyKind.Gamma
    | FamilyKind.ChiSquared ->
        let means =
            each groups (fun rows -> fst (weighted rows columns[0] (fun i -> weights[i] * columns[1][i])))

        Some(Gamma.family means ("shape", "a group's shape", 1.0) (Each(sums 1)))
    | FamilyKind.Weibull when
        groups
        |> Array.forall (fun rows -> rows |> Array.forall (fun i -> columns[2][i] = columns[2][rows[0]]))
        ->
        Some(weibull columns weights groups)
    | FamilyKind.Matrix
    | FamilyKind.LogMatrix ->
        let matrix = Array.transpose (Array.init columns.Length sums)

        for g in Vec.indicesWhere groups.Length (fun g -> Vec.largest matrix[g] = -infinity) do
            raise (DataException("matrix", 0, groups[g][0], "this row's group has likelihood 0 in every column"))

        Some(Matrix.family true matrix)
    | _ -> None
