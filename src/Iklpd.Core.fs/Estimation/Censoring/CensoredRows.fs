/// Censored rows may have as many atoms as rows. Each holds a range of them, so cumulative sums do what tiles do for
/// others.
module internal Iklpd.CensoredRows

open System
open Iklpd.Kernels

/// Times that differ by less than this share are tied, as in R's survival: subtraction leaves such round-off.
let private tiedWithin = 1.5e-8

/// How far round-off may have moved a time, among times that span some range. A far origin is no reason to tie more.
let private roundOff (span: float) (time: float) : float =
    tiedWithin * min span (abs time + 1e-7 * span)

/// Both columns, with each finite time replaced by the least of those that it is tied with.
let tie (left: float[]) (right: float[]) : float[] * float[] =
    let all = Array.append left right
    let order = Vec.order all |> Array.filter (fun i -> Double.IsFinite all[i])
    let times = Vec.pick order all

    for j in 1 .. times.Length - 1 do
        if times[j] - all[order[j - 1]] <= roundOff (Array.last times - times[0]) times[j] then
            all[order[j]] <- all[order[j - 1]]

    Array.splitAt left.Length all

/// The point that stands for the doubles from the least to the greatest: the last, if there is one.
let representative (least: float) (greatest: float) : float =
    if greatest < infinity then greatest else least

/// The atoms of a measure on a line in ascending order, and their masses.
let ascending (measure: Measure) : float[] * float[] =
    let values, masses =
        Array.map Array.head measure.Support.Points, Array.copy measure.Masses

    Array.Sort(values, masses)
    values, masses

/// Of ascending atoms, the first that a row holds, and the one after its last. An end that is tied with an atom is at
/// that atom, but a row that is open above also holds a last atom that stands just above its left end.
let range (rows: RowTable) (values: float[]) (row: int) : struct (int * int) =
    let least, greatest =
        rows.Observations.Columns[0][row], rows.Observations.Columns[1][row]

    let slack = roundOff (Array.last values - values[0])

    let first =
        if least = greatest then
            Ascending.CountBelow(values, least - slack least)
        elif greatest = infinity && Array.last values >= least - slack least then
            min (values.Length - 1) (Ascending.CountBelow(values, least + slack least))
        else
            Ascending.CountBelow(values, least + slack least)

    struct (first, max first (Ascending.CountUpTo(values, greatest + slack greatest)))

let logLikelihood (rows: RowTable) (measure: Measure) : float =
    rows.RequireUsable()
    let (values, masses), weights = ascending measure, rows.Reader.Weights
    let sums = RunningSums masses

    Vec.sumOver rows.Count (fun i ->
        let struct (first, finish) = range rows values i
        Special.timesLog weights[i] (max 0.0 (sums.Over(first, finish))))

/// The rows' innermost intervals within the domain.
let innermost (rows: RowTable) : Innermost =
    rows.RequireUsable()
    let ends, weights = rows.Observations.Columns, rows.Reader.Weights

    let least, greatest =
        Array.map (max rows.Domain.Low[0]) ends[0], Array.map (min rows.Domain.High[0]) ends[1]

    for i in 0 .. rows.Count - 1 do
        if weights[i] > 0.0 && least[i] > greatest[i] then
            raise (DataException("left", 0, i, $"this row lies outside the domain {rows.Domain}"))

    Innermost(least, greatest, weights)

/// For each atom, the (left, right] within which it could move and change no row's probability. Equal ends are a point.
let intervals (rows: RowTable) (measure: Measure) : struct (float * float)[] =
    let found = innermost rows

    measure.Support.Points
    |> Array.map (fun atom ->
        match found.Holding atom[0] with
        | -1 -> struct (atom[0], atom[0])
        | j when found.Least[j] = found.Greatest[j] || found.Least[j] = rows.Domain.Low[0] ->
            struct (found.Least[j], found.Greatest[j])
        | j -> struct (Math.BitDecrement found.Least[j] + 0.0, found.Greatest[j]))
