/// x_k ~ N(θ_k, se_k²), independently for each coordinate k.
[<AutoOpen>]
module Iklpd.NormalFamily

open System
open System.Collections
open Iklpd.Kernels

/// The parts on which the other location families build.
module internal Normal =
    /// A column of observations with their standard errors, as the location families read it.
    type Measured =
        {
            /// A missing value is replaced by an observed one.
            Values: float[]
            /// 1/se. It is 0 for a value that is missing, is exact or has an infinite error.
            Inverses: float[]
            /// Where the error is 0.
            IsExact: BitArray
            /// The smallest error. With it as the unit, no derivative overflows.
            Unit: float
            /// A typical error in that unit.
            Width: float
        }

    /// The unit and the width, as in Measured, from the inverse errors of all shards.
    let scaleOf (shards: Shards) (inverses: float[]) : float * float =
        match shards.Max(Vec.largest inverses) with
        | sharpest when sharpest > 0.0 -> 1.0 / sharpest, sharpest / Column.typicalPositiveAcross shards inverses
        | _ -> 1.0, 1.0

    let private isWithinRange (largest: float) (unit: float, width: float) : bool =
        largest / unit < Column.Largest && width < 1e100

    /// The unit and the width, for rows that each shard has checked only against its own.
    let checkedScaleOf (shards: Shards) (values: float[]) (inverses: float[]) : float * float =
        let scale = scaleOf shards inverses

        if not (isWithinRange (shards.Max(Vec.largestSize values)) scale) then
            Require.reject
                "likelihood"
                $"The standard error {Require.show (fst scale)} is too small beside the values of another process."

        scale

    /// Column k of x. The errors come as a new array, which is inverted in place to spare a copy of millions of rows.
    let measured
        (k: int)
        (rows: int)
        (x: float[])
        (argument: string, index: int, newErrors: unit -> float[])
        : Measured =
        let values =
            Column.read "x" k rows (Column.finite "an observation" Column.Largest) x

        let inverses, isExact = newErrors (), BitArray rows

        for i in 0 .. rows - 1 do
            if Double.IsNaN(values[i] + inverses[i]) then
                inverses[i] <- 0.0
            elif inverses[i] = 0.0 then
                inverses[i] <- 0.0
                isExact[i] <- true
            else
                inverses[i] <- 1.0 / inverses[i]

        let filler =
            match Array.FindIndex(inverses, (fun inverse -> inverse > 0.0)) with
            | -1 -> 0.0
            | row -> values[row]

        for i in 0 .. values.Length - 1 do
            if inverses[i] = 0.0 && not isExact[i] then
                values[i] <- filler

        let unit, width = scaleOf Shards.Alone inverses

        if not (isWithinRange (Vec.largestSize values) (unit, width)) then
            let largest = Vec.largestSize values

            // The fault lies with whichever is farther from the typical one of its own column.
            if
                width < 1e100
                && largest / Column.typicalPositive (Array.map abs values) >= width
            then
                let row = values |> Array.findIndex (fun value -> abs value = largest)

                let problem =
                    $"the value {Require.show values[row]} is too large beside the standard error {Require.show unit}"

                raise (DataException("x", k, row, problem))
            else
                let problem =
                    $"the standard error {Require.show unit} is too small beside the other values"

                raise (DataException(argument, index, Array.IndexOf(inverses, Vec.largest inverses), problem))

        {
            Values = values
            Inverses = inverses
            IsExact = isExact
            Unit = unit
            Width = width
        }

    let read (index: int) (rows: int) (x: float[], se: PerRow) : Measured =
        let error (value: float) =
            if value = 0.0 || value = infinity then
                None
            elif value < 0.0 then
                Some "a standard error must not be negative"
            else
                Column.positive "a standard error" Column.Largest value

        measured index rows x ("se", index, fun () -> Column.perRow "se" index rows error se)

    let private row (columns: float[]) : NormalRow =
        let d = columns.Length / 2

        {
            X = Array.sub columns 0 d
            Inverses = Array.sub columns d d
            Whitening = None
        }

    /// The family, from each coordinate's unit and width.
    let ofScales (scales: (float * float)[]) : Family =
        let d, (units, widths) = scales.Length, Array.unzip scales

        { Family.create (NormalKernel units) (Domain.real d) (Array.map Linear units) widths with
            Geometry = Some(Geometry.unimodal widths)
            IsLocation = true
            CanBin = true
            Sharpness =
                if d > 2 then
                    None
                else
                    Some(fun columns i -> min (columns[d][i] * units[0]) ((Array.last columns).[i] * Array.last units))
            Form = RowForm.Normal row
            Simulation = Some(Simulation.ofNormal row)
        }

    let family (columns: Measured[]) : Family * Observations =
        let x, inverses = columns |> Array.map _.Values, columns |> Array.map _.Inverses

        ofScales (columns |> Array.map (fun column -> column.Unit, column.Width)),
        {
            Columns = Array.append x inverses
            BestPoints = x
            BestLog =
                fun i ->
                    Vec.sumOver x.Length (fun k ->
                        if inverses[k][i] > 0.0 then
                            log (inverses[k][i] / sqrt (2.0 * Math.PI))
                        else
                            0.0)
            Cells =
                { Cells.complete with
                    IsUnused = fun i -> Vec.maxOver x.Length (fun k -> inverses[k][i]) = 0.0
                    Exact = fun i k -> if columns[k].IsExact[i] then x[k][i] else nan
                    Unobserved = inverses |> Array.tryFindIndex (fun column -> Vec.largest column = 0.0)
                }
        }

    let private rebuild (rows: ShardRows) : Family * float[][] =
        let d = rows.Whole.Dimension
        rows.RequireObserved((+) d)
        ofScales (Array.init d (fun k -> checkedScaleOf rows.Shards rows.Used[k] rows.Used[d + k])), rows.Columns

    /// Beyond so many standard errors, the distribution function is 0 or 1 to rounding.
    let private certainBeyond = 8.3

    let private law (inverse: float) : RowLaw =
        let below (x: float) (theta: float) =
            match (x - theta) * inverse with
            | z when z > certainBeyond -> 1.0
            | z when z < -certainBeyond -> 0.0
            | z -> Special.normalBelow z

        RowLaw.continuous below (fun x -> (ScalarRow.ofNormal x inverse).Value)

    /// A group's precisions add up, and weigh the mean of its observations. An exact value outweighs all others.
    let private pooled (groups: GroupedRows) (k: int) : Measured =
        let data = groups.Data
        let x, inverses = data.Columns[k], data.Columns[data.BestPoints.Length + k]

        let ofGroup (rows: int[]) : float * float =
            match
                rows |> Array.filter (fun i -> Double.IsFinite(data.Cells.Exact i k)),
                rows |> Array.filter (fun i -> inverses[i] > 0.0)
            with
            | [||], [||] -> nan, nan
            | [||], noisy ->
                let sharpest = Vec.largest (Vec.pick noisy inverses)

                let mean, precision =
                    groups.Mean(noisy, k, fun i -> pown (inverses[i] / sharpest) 2)

                mean, 1.0 / (sharpest * sqrt precision)
            | exact, _ ->
                for i in exact |> Array.filter (fun i -> x[i] <> x[exact[0]]) do
                    raise (DataException("x", k, i, "its error is 0, and so is that of another value in its group"))

                x[exact[0]], 0.0

        let means, errors = Array.unzip (Array.map ofGroup groups.Members)
        read k means.Length (means, Each errors)

    let private response (x: float) (inverse: float) : ResponseRow =
        {
            A = x
            B = inverse * inverse
            Offset = 0.0
            Saturated = 0.0
        }

    let traits: Traits =
        { Traits.named "normal" with
            Law = Some(fun common -> law (common 1 "standard error"))
            Pool = fun groups -> Some(family (Array.init groups.Data.BestPoints.Length (pooled groups)))
            Coordinate =
                Some(fun columns k ->
                    family
                        [|
                            read
                                k
                                columns[k].Length
                                (columns[k], Each(Array.map ((/) 1.0) columns[columns.Length / 2 + k]))
                        |])
            Rebuild = Some rebuild
            Response = Some(Response.Normal, response)
        }

let internal builtIn: Traits list = [ Normal.traits ]

[<RequireQualifiedAccess>]
module Likelihood =
    /// x_k ~ N(θ_k, se_k²): for each coordinate, its column of observations and their standard errors.
    let multivariateNormal (columns: seq<#seq<float> * PerRow>) : Likelihood =
        let all = Column.pairs columns
        Likelihood.create Normal.traits (Normal.family (all |> Array.mapi (fun k -> Normal.read k (fst all[0]).Length)))

    /// x ~ N(θ, se²)
    let normal (x: seq<float>) (se: PerRow) : Likelihood = multivariateNormal [| x, se |]
