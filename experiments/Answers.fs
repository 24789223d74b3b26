/// Shrink's answers against the truth, beside the oracle's.
module Iklpd.Experiments.Answers

open System
open Iklpd
open Iklpd.Experiments.AnswerCases

/// Means over the cells. A call is a cell with lfsr < 0.05; it is wrong if θ is 0 or has the other sign.
type Score =
    {
        Error: float
        Coverage: float
        Length: float
        Wrong: float
        Right: float
        /// The length of an interval that holds the effects which could pass for the null, times the null's share.
        NullLength: float
    }

let private cellScores (truth: float[]) (shift: float) (row: RowPosterior) : float[][] =
    truth
    |> Array.mapi (fun k theta ->
        let struct (lower, upper), mean = row.Interval(k, 0.95), row.Mean k + shift

        let isCall =
            if shift = 0.0 then
                row.FalseSignRate k < 0.05
            else
                max (row.Above(k, -shift)) (row.Below(k, -shift)) > 0.95

        let share (holds: bool) = if holds then 1.0 else 0.0

        [|
            pown (mean - theta) 2
            share (lower + shift <= theta && theta <= upper + shift)
            upper - lower
            share (isCall && mean * theta <= 0.0)
            share (isCall && mean * theta > 0.0)
        |])

let private scoreOf (cells: float[][]) : Score =
    let sum (c: int) =
        cells |> Array.sumBy (fun cell -> cell[c])

    {
        Error = sum 0 / float cells.Length
        Coverage = sum 1 / float cells.Length
        Length = sum 2 / float cells.Length
        Wrong = sum 3
        Right = sum 4
        NullLength = 0.0
    }

/// Shrink's score and the oracle's, over the case's tables together.
let score (case: Case) (seed: int) : Score * Score =
    let random = Random seed

    let once (_: int) : float[][] * float[][] * float =
        let table = case.Make case.Rows random
        let fit = Shrink.fit table.Data

        let cells (shifts: float[]) (rows: seq<RowPosterior>) =
            Array.concat (Seq.map3 cellScores table.Truth shifts rows)

        cells (Array.zeroCreate case.Rows) (Shrink.posteriors fit table.Data),
        cells table.Shifts (under table.OraclePrior table.OracleRows),
        2.0 * 1.96 * Seq.fold max 0.0 (Seq.map2 (*) fit.NullWidths fit.NullShares)

    let ours, oracle, nullLengths = Array.unzip3 (Array.init case.Tables once)

    { scoreOf (Array.concat ours) with
        NullLength = Array.average nullLengths
    },
    scoreOf (Array.concat oracle)

/// Prints the medians over some seeds.
let run (seeds: int) : unit =
    printfn "| True prior | Rows | Squared error | Coverage | Length | Wrong calls | Right calls |"
    printfn "|---|---|---|---|---|---|---|"

    for case in all @ FamilyCases.all do
        let ours, oracle = Array.unzip (Array.init seeds ((+) 1 >> score case))

        let pair (format: string) (figure: Score -> float) =
            let median (scores: Score[]) =
                (Array.sort (Array.map figure scores)).[seeds / 2].ToString format

            $"{median ours} ({median oracle})"

        let calls (figure: Score -> float) =
            if case.HasSigns then pair "N0" figure else ""

        let rows =
            case.Rows.ToString "N0" + (if case.Tables > 1 then $" × {case.Tables}" else "")

        [
            case.Name
            rows
            pair "0.0###" _.Error
            pair "0%" _.Coverage
            pair "F2" _.Length
            calls _.Wrong
            calls _.Right
        ]
        |> String.concat " | "
        |> printfn "| %s |"
