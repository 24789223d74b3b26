namespace Iklpd

open System
open Iklpd.Kernels

/// A known quantity beside each observation: a standard error, an exposure or a number of trials.
type PerRow =
    /// One value for all rows.
    | Same of value: float
    /// One value per row.
    | Each of values: float[]

/// Copies, checks and summarises a column of the caller's data. A check returns a complaint, or None.
module internal Column =
    /// Differences of values up to this size cannot overflow.
    [<Literal>]
    let Largest = 1e300

    /// A search in more would be hopeless, and a Hessian for each atom large.
    [<Literal>]
    let MostCoordinates = 200

    /// A median of this many values is exact enough for a scale, and costs nothing.
    let private medianSample = 1000

    /// The values as an array, which is the caller's own if it gave one. Only `read` and its like make a copy.
    let ofSeq (values: seq<float>) : float[] = Input.numbers (nameof values) values

    /// There may be no rows, as in a process of a cluster.
    let readAny
        (argument: string)
        (index: int)
        (rows: int)
        (check: float -> string option)
        (values: float[])
        : float[] =
        if values.Length <> rows then
            Require.reject argument $"Column {index} has {values.Length} rows, but there are {rows}."

        let copy = Array.copy values

        for row in 0 .. rows - 1 do
            match check copy[row] with
            | Some problem -> raise (DataException(argument, index, row, $"{problem}, but is {Require.show copy[row]}"))
            | None -> ()

        copy

    /// NaN stands for a missing value.
    let orMissing (check: float -> string option) (value: float) : string option =
        if Double.IsNaN value then None else check value

    /// NaN stands for a missing value, and passes any check.
    let read (argument: string) (index: int) (rows: int) (check: float -> string option) (values: float[]) : float[] =
        if rows = 0 then
            Require.reject argument "There are no rows."

        readAny argument index rows (orMissing check) values

    let perRow (argument: string) (index: int) (rows: int) (check: float -> string option) (given: PerRow) : float[] =
        match given with
        | Each values -> readAny argument index rows (orMissing check) values
        | Same value ->
            match
                (if Double.IsNaN value then
                     Some "it must be a number"
                 else
                     check value)
            with
            | Some problem -> Require.reject argument $"For all rows, {problem}, but is {Require.show value}."
            | None -> Array.create rows value

    let finite (what: string) (limit: float) (value: float) : string option =
        if abs value <= limit then
            None
        elif Double.IsFinite value then
            Some $"{what} must be at most {Require.show limit} in size"
        else
            Some $"{what} must be a finite number"

    let positive (what: string) (limit: float) (value: float) : string option =
        if not (value > 0.0) then
            Some $"{what} must be positive"
        elif value < 1.0 / limit then
            Some $"{what} must be at least {1.0 / limit:g1}"
        else
            finite what limit value

    /// Above 2^53 a double no longer tells whole numbers apart.
    let count (what: string) (value: float) : string option =
        if value >= 0.0 && value = floor value then
            finite what 9007199254740992.0 value
        else
            Some $"{what} must be a whole number from 0 up"

    let requireCount (argument: string) (count: int) : unit =
        if count < 1 || count > MostCoordinates then
            Require.reject argument $"There must be from 1 to {MostCoordinates} columns, but there are {count}."

    /// Each coordinate's column of observations, with what is known beside it.
    let pairs (columns: seq<#seq<float> * 'T>) : (float[] * 'T)[] =
        let all = [| for x, known in columns -> ofSeq x, known |]
        requireCount (nameof columns) all.Length
        all

    let private evenSample (shards: Shards) (values: float[]) : float[] =
        let stretch = Stretch(shards, values.Length)
        let stride = 1L + stretch.Total / int64 medianSample
        stretch.Every(stride, values) |> Array.truncate (int (stretch.Total / stride))

    /// The median of evenly spaced values of all shards.
    let typicalAcross (shards: Shards) (values: float[]) : float = Vec.typical (evenSample shards values)

    let typicalPositiveAcross (shards: Shards) (values: float[]) : float =
        match evenSample shards values |> Array.filter (fun value -> value > 0.0) with
        | [||] -> shards.Max(Vec.largest values)
        | positive -> Vec.typical positive

    let typical (values: float[]) : float = typicalAcross Shards.Alone values

    let typicalPositive (values: float[]) : float =
        typicalPositiveAcross Shards.Alone values
