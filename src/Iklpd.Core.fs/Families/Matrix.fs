/// A caller's table of p(x_i|j), or of its logarithm. θ is the number j of a column, from 0.
module internal Iklpd.Matrix

open System
open System.Threading.Tasks
open Iklpd.Kernels

let private complaint (isLog: bool) (value: float) : string option =
    if isLog then
        (if value = infinity then
             Some "a log-likelihood must be below infinity"
         else
             None)
    elif value < 0.0 || value = infinity then
        Some "a likelihood must be finite and not negative"
    else
        None

let family (isLog: bool) (matrix: float[][]) : Family =
    let rows = matrix.Length

    if rows = 0 || matrix[0].Length = 0 then
        Require.reject (nameof matrix) "It needs at least one row and one column."

    let m = matrix[0].Length
    let columns = Array.init m (fun _ -> GC.AllocateUninitializedArray<float> rows)
    let best, tops = Array.zeroCreate<float> rows, Array.zeroCreate<float> rows

    match matrix |> Array.tryFindIndex (fun row -> row.Length <> m) with
    | Some i -> Require.reject (nameof matrix) $"Row {i} has {matrix[i].Length} entries, but row 0 has {m}."
    | None -> ()

    // Logarithms less each row's largest, transposed a few rows at a time. A faulty row is left with a top of +∞.
    let transpose (block: int) =
        let first = 16 * block

        let logs =
            Array.init (min 16 (rows - first)) (fun i ->
                if isLog then
                    matrix[first + i]
                else
                    Vectors.Log(matrix[first + i]))

        for i in 0 .. logs.Length - 1 do
            let top = Vec.largest logs[i]

            let isFaulty =
                Double.IsNaN top
                && (matrix[first + i] |> Array.exists (complaint isLog >> Option.isSome))

            tops[first + i] <- if isFaulty then infinity else top

            best[first + i] <-
                if Double.IsNaN top then
                    0.0
                else
                    float (Array.IndexOf(logs[i], top))

        for j in 0 .. m - 1 do
            let column = columns[j]

            for i in 0 .. logs.Length - 1 do
                column[first + i] <-
                    if Double.IsNaN(tops[first + i]) then
                        0.0
                    else
                        logs[i][j] - tops[first + i]

    Parallel.For(0, (rows + 15) / 16, transpose) |> ignore<ParallelLoopResult>

    match Array.FindIndex(tops, Predicate<float> Double.IsInfinity) with
    | -1 -> ()
    | i when tops[i] < 0.0 -> raise (DataException(nameof matrix, 0, i, "this row has likelihood 0 in every column"))
    | i ->
        let j, problem =
            matrix[i]
            |> Array.indexed
            |> Array.pick (fun (j, value) -> complaint isLog value |> Option.map (fun problem -> j, problem))

        raise (DataException(nameof matrix, j, i, $"{problem}, but is {Require.show matrix[i].[j]}"))

    {
        Name = if isLog then "log-matrix" else "matrix"
        Domain = Domain.interval 0.0 (float (m - 1))
        Axes = [| Linear 1.0 |]
        // No column is known to be far from any row, so the rows are not worth sorting.
        Widths = [| float m |]
        Columns = columns
        BestPoints = [| best |]
        BestLog = fun i -> tops[i]
        Density = fun _ -> MatrixDensity()
        Seeds = Family.noSeeds 1
        Geometry = None
        Cells =
            { Family.complete with
                IsUnused = fun i -> Double.IsNaN(tops[i])
            }
        IsDiscrete = true
    }
