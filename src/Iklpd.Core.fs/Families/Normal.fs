/// x_k ~ N(θ_k, se_k²), independently for each coordinate k.
module internal Iklpd.Normal

open System

/// A column of observations with their standard errors, as the location families read it.
type Measured =
    {
        /// A missing value is replaced by an observed one.
        Values: float[]
        /// 1/se. It is 0 for a value that is missing or has an infinite error, and −0 for an exact one.
        Inverses: float[]
        /// The smallest error. With it as the unit, no derivative overflows.
        Unit: float
        /// A typical error in that unit.
        Width: float
    }

let observation (value: float) : string option =
    if Double.IsNaN value then
        None
    else
        Family.finite "an observation" Family.Largest value

/// Takes over both arrays.
let measured (argument: string) (index: int) (values: float[]) (errors: float[]) : Measured =
    let inverses = errors

    for i in 0 .. values.Length - 1 do
        inverses[i] <-
            if Double.IsNaN(values[i] + errors[i]) then 0.0
            elif errors[i] = 0.0 then -0.0
            else 1.0 / errors[i]

    let filler =
        match Array.FindIndex(inverses, (fun inverse -> inverse > 0.0)) with
        | -1 -> 0.0
        | row -> values[row]

    for i in 0 .. values.Length - 1 do
        if inverses[i] = 0.0 && not (Double.IsNegative inverses[i]) then
            values[i] <- filler

    let sharpest = Vec.largest inverses

    let unit, width =
        if sharpest > 0.0 then
            1.0 / sharpest, sharpest / Family.typicalPositive inverses
        else
            1.0, 1.0

    if not (Vec.largestSize values / unit < Family.Largest && width < 1e100) then
        let problem =
            $"the standard error {Require.show unit} is too small beside the other values"

        raise (DataException(argument, index, Array.IndexOf(inverses, sharpest), problem))

    {
        Values = values
        Inverses = inverses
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
            Family.positive "a standard error" Family.Largest value

    measured "se" index (Family.column "x" index rows observation x) (Family.perRow "se" index rows error se)

let family (columns: Measured[]) : Family =
    let x, inverses = columns |> Array.map _.Values, columns |> Array.map _.Inverses
    let units, widths = columns |> Array.map _.Unit, columns |> Array.map _.Width

    let extremes =
        lazy
            (let hull = Family.hull x (Domain.real x.Length) in
             Array.map2 (fun low high -> [| low; high |]) hull.Low hull.High)

    {
        Name = "normal"
        Domain = Domain.real x.Length
        Axes = Array.map Linear units
        Widths = widths
        Columns = Array.append x inverses
        BestPoints = x
        BestLog =
            fun i ->
                Vec.sumOver x.Length (fun k ->
                    if inverses[k][i] > 0.0 then
                        log (inverses[k][i] / sqrt (2.0 * Math.PI))
                    else
                        0.0)
        Density = fun simd -> simd.Normal units
        Seeds = Family.noSeeds x.Length
        Geometry =
            Some
                {
                    Hull = (fun domain -> Family.hull extremes.Value domain)
                    WidthsAt = (fun _ -> widths)
                    Rounding = 0.0
                }
        Cells =
            {
                IsUnused = fun i -> Vec.maxOver x.Length (fun k -> inverses[k][i]) = 0.0
                Exact = fun i k -> if Double.IsNegative(inverses[k][i]) then x[k][i] else nan
                Unobserved = inverses |> Array.tryFindIndex (fun column -> Vec.largest column = 0.0)
            }
        IsDiscrete = false
    }
