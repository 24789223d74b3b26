/// A caller's table of p(x_i|j), or of its logarithm. θ is the number j of a column, from 0.
[<AutoOpen>]
module Iklpd.MatrixFamily

open System
open System.Runtime.CompilerServices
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

/// Rows that are transposed together: enough to fill cache lines of each column, few enough to stay in the cache.
[<Literal>]
let private RowsAtOnce = 32

/// Fewer rows are not worth a thread's start.
[<Literal>]
let private RowsPerThread = 2048

/// Writes the logarithms of a few rows, less each one's largest, to the columns. A faulty row is left with a top of +∞.
[<MethodImpl(MethodImplOptions.AggressiveOptimization)>]
let private transpose
    (isLog: bool)
    (matrix: float[][])
    (first: int)
    (logs: float[])
    (columns: float[][], best: float[], tops: float[])
    : unit =
    let m, count = columns.Length, min RowsAtOnce (matrix.Length - first)

    for i in 0 .. count - 1 do
        let row = matrix[first + i]

        if isLog then
            ReadOnlySpan(row).CopyTo(Span(logs, i * m, m))
        else
            Vectors.Log(ReadOnlySpan row, Span(logs, i * m, m))

        // The first NaN, or else the first of the largest.
        let mutable place = 0
        let mutable top = logs[i * m]

        for j in 1 .. m - 1 do
            if not (logs[i * m + j] <= top || Double.IsNaN top) then
                place <- j
                top <- logs[i * m + j]

        if Double.IsNaN top then
            tops[first + i] <-
                if Array.exists (complaint isLog >> Option.isSome) row then
                    infinity
                else
                    nan

            Span(logs, i * m, m).Clear()
        else
            tops[first + i] <- top
            best[first + i] <- float place

            for j in i * m .. (i + 1) * m - 1 do
                logs[j] <- logs[j] - top

    for j in 0 .. m - 1 do
        let column = columns[j]

        for i in 0 .. count - 1 do
            column[first + i] <- logs[i * m + j]

let private family (isLog: bool) (matrix: float[][]) : Family * Observations =
    let rows = matrix.Length

    if rows = 0 || matrix[0].Length = 0 then
        Require.reject (nameof matrix) "It needs at least one row and one column."

    let m = matrix[0].Length
    let columns = Array.init m (fun _ -> GC.AllocateUninitializedArray<float> rows)
    let best, tops = Array.zeroCreate<float> rows, Array.zeroCreate<float> rows

    match matrix |> Array.tryFindIndex (fun row -> row.Length <> m) with
    | Some i -> Require.reject (nameof matrix) $"Row {i} has {matrix[i].Length} entries, but row 0 has {m}."
    | None -> ()

    let part (chunk: int) =
        let buffer = Array.zeroCreate (RowsAtOnce * m)

        for first in RowsPerThread * chunk .. RowsAtOnce .. min rows (RowsPerThread * (chunk + 1)) - 1 do
            transpose isLog matrix first buffer (columns, best, tops)

    Chunks.Run(Environment.ProcessorCount, (rows + RowsPerThread - 1) / RowsPerThread, 1, part)

    match Array.FindIndex(tops, Predicate<float> Double.IsInfinity) with
    | -1 -> ()
    | i when tops[i] < 0.0 -> raise (DataException(nameof matrix, 0, i, "this row has likelihood 0 in every column"))
    | i ->
        let j, problem =
            matrix[i]
            |> Array.indexed
            |> Array.pick (fun (j, value) -> complaint isLog value |> Option.map (fun problem -> j, problem))

        raise (DataException(nameof matrix, j, i, $"{problem}, but is {Require.show matrix[i].[j]}"))

    // No column is known to be far from any row. With a width of all columns, the rows are not sorted.
    { Family.create
          (PlainKernel(fun _ -> MatrixDensity()))
          (Domain.interval 0.0 (float (m - 1)))
          [| Linear 1.0 |]
          [| float m |] with
        ColumnCount = m
        ParameterNames = fun _ -> [| "column" |]
        IsDiscrete = true
        IsSmooth = false
    },
    {
        Columns = columns
        BestPoints = [| best |]
        BestLog = fun i -> tops[i]
        Cells =
            { Cells.complete with
                IsUnused = fun i -> Double.IsNaN(tops[i])
            }
    }

/// A group's log-likelihoods add up.
let private pool (groups: GroupedRows) : (Family * Observations) option =
    let matrix = Array.transpose (Array.init groups.Data.Columns.Length groups.Sums)

    for g in Vec.indicesWhere matrix.Length (fun g -> Vec.largest matrix[g] = -infinity) do
        raise (DataException("matrix", 0, groups.Members[g][0], "this row's group has likelihood 0 in every column"))

    Some(family true matrix)

let private traits (name: string) : Traits =
    { Traits.named name with
        Pool = pool
        Rebuild = Traits.rebuiltBy (fun _ columns -> fst (family true [| Array.zeroCreate columns.Length |]))
    }

let private plainTraits: Traits = traits "matrix"
let private logTraits: Traits = traits "log-matrix"
let internal builtIn: Traits list = [ plainTraits; logTraits ]

[<RequireQualifiedAccess>]
module Likelihood =
    /// Your own table: matrix[i][j] is the likelihood of row i under component j. θ is j, counted from 0.
    let ofMatrix (matrix: seq<#seq<float>>) : Likelihood =
        Likelihood.create plainTraits (family false [| for row in matrix -> Column.ofSeq row |])

    /// Your own table of log-likelihoods, which may be −∞: matrix[i][j] is for row i under component j.
    let ofLogMatrix (matrix: seq<#seq<float>>) : Likelihood =
        Likelihood.create logTraits (family true [| for row in matrix -> Column.ofSeq row |])
