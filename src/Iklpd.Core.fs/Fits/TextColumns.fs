/// Tables as plain text, column by column. A column is its name and its cells, all of one width.
module internal Iklpd.TextColumns

open System

[<Literal>]
let UsualDigits = 6

let private longestName = 16

/// Aligned on the right.
let padded (name: string) (cells: seq<string>) : string[] =
    let shown =
        if name.Length > longestName then
            name.Substring(0, longestName - 3) + "..."
        else
            name

    let column = [| shown; yield! cells |]
    let width = 2 + (column |> Array.map _.Length |> Array.max)
    column |> Array.map _.PadLeft(width)

/// NaN is an empty cell.
let numbers (digits: int) (name: string) (values: seq<float>) : string[] =
    let text (value: float) =
        if Double.IsNaN value then
            ""
        elif Double.IsInfinity value then
            (if value > 0.0 then "inf" else "-inf")
        else
            value.ToString($"G{digits}", Globalization.CultureInfo.InvariantCulture)

    padded name (Seq.map text values)

/// With more digits where the values share their leading ones.
let distinguishable (digits: int) (name: string) (values: float[]) : string[] =
    let finite = Array.filter Double.IsFinite values

    match Vec.largest finite - Vec.smallest finite with
    | spread when spread > 0.0 ->
        numbers (Math.Clamp(digits + int (log10 (Vec.largestSize finite / spread)), digits, 17)) name values
    | _ -> numbers UsualDigits name values

let lines (columns: seq<string[]>) : string[] =
    Array.transpose columns |> Array.map String.Concat

/// A line of a summary. An empty label continues the line above.
let labelled (label: string) (text: string) : string = label.PadRight 16 + text
