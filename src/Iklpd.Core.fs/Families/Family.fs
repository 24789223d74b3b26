namespace Iklpd

open System
open Iklpd.Kernels

/// A known quantity beside each observation: a standard error, an exposure or a number of trials.
type PerRow =
    /// One value for all rows.
    | Same of value: float
    /// One value per row.
    | Each of values: float[]

/// What a family must add so that sup D can be bounded. Its density implements Ceiling.
type internal Geometry =
    {
        /// The part of a domain outside which D is no higher than inside.
        Hull: Domain -> Domain
        /// The widths of a typical row's likelihood, in the chart, in a box with the given upper corner.
        WidthsAt: float[] -> float[]
        /// The relative rounding error of exp ℓ, beyond that of the exponential itself.
        Rounding: float
    }

/// Which values of the data are missing or exact.
type internal Cells =
    {
        /// Whether a row has no noisy observation, and so stays out of a fit. Its columns hold a harmless filler.
        IsUnused: int -> bool
        /// A row's coordinate of θ, if it was observed without error. Otherwise NaN.
        Exact: int -> int -> float
        /// A coordinate that no row has a noisy observation of.
        Unobserved: int option
    }

/// A likelihood family on its data: all that the solvers know about it.
type internal Family =
    {
        Name: string
        Domain: Domain
        Axes: Axis[]
        /// The width of a typical row's likelihood along each axis, in the chart.
        Widths: float[]
        /// What the density reads, one array per column.
        Columns: float[][]
        /// Each row's best parameter θ̂_i, one array per axis.
        BestPoints: float[][]
        /// log p(x_i|θ̂_i), constants included.
        BestLog: int -> float
        Density: Simd -> Density
        /// First atoms that suit most rows, and how far below its best they may leave a row's log-density.
        Seeds: float[][] * float
        Geometry: Geometry option
        Cells: Cells
        /// Whether θ is a whole number.
        IsDiscrete: bool
    }

/// What the families share.
module internal Family =
    /// Differences of values up to this size cannot overflow.
    [<Literal>]
    let Largest = 1e300

    /// Copies a column of the caller's data and checks each value. The check returns a complaint, or None.
    let column (argument: string) (index: int) (rows: int) (check: float -> string option) (values: float[]) : float[] =
        if rows = 0 then
            Require.reject argument "There are no rows."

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

    let perRow (argument: string) (index: int) (rows: int) (check: float -> string option) (given: PerRow) : float[] =
        match given with
        | Each values -> column argument index rows (orMissing check) values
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

    /// The median of up to about a thousand evenly spaced values.
    let typical (values: float[]) : float =
        let stride = 1 + values.Length / 1000
        let sample = Vec.init (values.Length / stride) (fun i -> values[i * stride])
        Array.Sort sample
        sample[sample.Length / 2]

    let typicalPositive (values: float[]) : float =
        let stride = 1 + values.Length / 1000

        match
            Vec.init (values.Length / stride) (fun i -> values[i * stride])
            |> Array.filter (fun value -> value > 0.0)
        with
        | [||] -> Vec.largest values
        | positive -> typical positive

    let complete: Cells =
        {
            IsUnused = fun _ -> false
            Exact = fun _ _ -> nan
            Unobserved = None
        }

    /// Overwrites each row that has a NaN with the first row that has none, and notes it as unused.
    let fillMissing (columns: float[][]) : Cells =
        let isMissing =
            Array.init columns[0].Length (fun i -> Double.IsNaN(Vec.maxOver columns.Length (fun c -> columns[c][i])))

        let first = Array.IndexOf(isMissing, false)

        for column in columns do
            for i in 0 .. column.Length - 1 do
                if isMissing[i] then
                    column[i] <- if first < 0 then 1.0 else column[first]

        { complete with
            IsUnused = fun i -> isMissing[i]
        }

    /// A search in more would be hopeless, and a Hessian for each atom large.
    [<Literal>]
    let MostCoordinates = 200

    let requireColumns (argument: string) (count: int) : unit =
        if count < 1 || count > MostCoordinates then
            Require.reject argument $"There must be from 1 to {MostCoordinates} columns, but there are {count}."

    /// The box around the rows' best points, moved into a domain. For a row's likelihood that falls away from its
    /// best point along every axis, so does D outside this box.
    let hull (bestPoints: float[][]) (domain: Domain) : Domain =
        let lowest (values: float[]) =
            -(Vec.maxOver values.Length (fun i -> -values[i]))

        Domain(
            Domain.clamp domain (Array.map lowest bestPoints),
            Domain.clamp domain (Array.map Vec.largest bestPoints)
        )

    /// Seeds for a location family: none, and every row within about two standard errors of an atom on each axis.
    let noSeeds (dimension: int) : float[][] * float = [||], 1.0 + float dimension

    let private smallCountLogs: float[] =
        Vec.init 32 (fun x -> Vec.sumOver x (fun k -> log (float x / float (k + 1))) - float x)

    /// log(x^x e^−x / x!) for x ≥ 0, by Stirling's series where its terms would cancel.
    let rec bestCountLog (x: float) : float =
        if x >= float smallCountLogs.Length then
            let s = 1.0 / (x * x)

            -0.5 * log (2.0 * Math.PI * x)
            - (1.0 / 12.0 - s * (1.0 / 360.0 - s * (1.0 / 1260.0 - s / 1680.0))) / x
        elif x = floor x then
            smallCountLogs[int x]
        else
            let far, product =
                x + 32.0, Seq.fold (fun product k -> product * (x + float k) / (x + 32.0)) 1.0 (seq { 1..32 })

            bestCountLog far + 32.0 + x * log (x / far) + log product

    /// The geometry of counts. A relative error ε in the mean changes ℓ by about ε·z·√count at z standard errors.
    let countGeometry (bestPoints: float[]) (width: float) (largestCount: float) : Geometry =
        {
            Hull = hull [| bestPoints |]
            WidthsAt = fun _ -> [| width |]
            Rounding = 16.0 * Vec.Epsilon * sqrt largestCount
        }
