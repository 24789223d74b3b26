/// A prior in a saved file, which docs/formats.md describes.
module internal Iklpd.PriorJson

open System
open System.Text.Json
open Iklpd.Json

let writeMeasure (json: Utf8JsonWriter) (measure: Measure) : unit =
    writeRows json "atoms" measure.Support.Points
    json.WritePropertyName "weights"
    writeNumbers json measure.Masses

let readMeasure (field: Field) : Measure =
    let atoms, weights = Array.map numbers (items field?atoms), numbers field?weights
    let support, _ = Support.Of("atoms", atoms)

    if weights.Length <> atoms.Length then
        invalid $"There are {weights.Length} 'weights' for {atoms.Length} 'atoms'."
    elif Array.min weights < 0.0 || abs (Array.sum weights - 1.0) > 1e-6 then
        invalid
            $"'weights' must not be negative and must sum to 1, but their sum is {Require.show (Array.sum weights)}."
    elif support.Count < atoms.Length || abs (Array.sum weights - 1.0) > 1e-12 then
        Measure.create atoms weights
    else
        Measure(support, Vec.logs weights, weights)

let private sized (length: int) (field: Field) : float[] =
    match numbers field with
    | values when values.Length = length -> values
    | _ -> invalid $"'{field.Name}' must be {length} numbers."

let private requireMasses (field: Field) (masses: float[]) : unit =
    if
        Array.exists (fun mass -> mass < 0.0) masses
        || abs (Array.sum masses - 1.0) > 1e-6
    then
        invalid $"The masses of '{field.Name}' must not be negative and must sum to 1."

let private ofAdjustment (value: Adjustment) : float[] =
    [| value.Shift; value.LogScale; value.LogOdds; value.Error |]

let private readAdjustment (field: Field) : Adjustment =
    match sized 4 field with
    | values when abs values[1] > 700.0 -> invalid $"The log scale of '{field.Name}' is out of range."
    | values ->
        {
            Shift = values[0]
            LogScale = values[1]
            LogOdds = values[2]
            Error = values[3]
        }

let private writeTrend (json: Utf8JsonWriter) (trend: Trend) : unit =
    writeVector json "intercept" (ofAdjustment trend.Intercept)

    writeObjects json "effects" trend.Effects (fun effect ->
        effect.Covariate
        |> Option.iter (fun name -> json.WriteString("covariate", name))

        match effect.Levels with
        | Levels.Knots knots -> writeVector json "knots" knots
        | Levels.Categories names -> writeTexts json "categories" names

        writeRows json "values" (Array.map ofAdjustment effect.Values)
        writeVector json "unknown" (ofAdjustment effect.Unknown))

let private readEffect (field: Field) : Effect =
    let covariate, values =
        tryMember "covariate" field |> Option.map text, Array.map readAdjustment (items field?values)

    let levels, isAscending =
        match tryMember "categories" field |> Option.map (items >> Array.map text) with
        | Some names when covariate.IsSome ->
            Levels.Categories names,
            Array.pairwise names
            |> Array.forall (fun (a, b) -> String.CompareOrdinal(a, b) < 0)
        | _ ->
            Levels.Knots(numbers field?knots),
            Array.pairwise (numbers field?knots) |> Array.forall (fun (a, b) -> a < b)

    if values.Length = 0 || values.Length <> Levels.count levels || not isAscending then
        invalid $"'{field.Name}' must have one of its 'values' for each knot or category, and those must ascend."

    {
        Covariate = covariate
        Levels = levels
        Values = values
        Unknown = readAdjustment field?unknown
    }

let private readTrend (field: Field) : Trend =
    {
        Intercept = readAdjustment field?intercept
        Effects = Array.map readEffect (items field?effects)
    }

let private writeUnivariate (json: Utf8JsonWriter) (margin: UnivariatePrior) : unit =
    let writeComponents (name: string) (parts: Component[]) =
        writeObjects json name parts (fun part ->
            json.WriteNumber("mass", part.Mass)
            json.WriteNumber("centre", part.Centre)
            json.WriteNumber((if part.IsUniform then "halfWidth" else "sd"), part.Width))

    for name, bound in [ "lower", margin.Link.Low; "upper", margin.Link.High ] do
        if Double.IsFinite bound then
            json.WriteNumber(name, bound)

    writeObjects json "points" margin.Points (fun point ->
        json.WriteNumber("mass", point.Share)
        json.WriteNumber("at", point.At))

    writeComponents "bulk" margin.Bulk
    writeComponents "tail" margin.Tail
    writeTrend json margin.Trend

let private readComponent (field: Field) : Component =
    let halfWidth = tryMember "halfWidth" field

    match number (halfWidth |> Option.defaultWith (fun () -> field?sd)) with
    | width when width > 0.0 ->
        { Component.normal (number field?mass) (number field?centre) width with
            IsUniform = halfWidth.IsSome
        }
    | _ -> invalid $"The width of '{field.Name}' must be positive."

let private readUnivariate (field: Field) : UnivariatePrior =
    let bound (name: string) (otherwise: float) =
        tryMember name field |> Option.map number |> Option.defaultValue otherwise

    let margin =
        {
            Link =
                {
                    Low = bound "lower" -infinity
                    High = bound "upper" infinity
                }
            Points =
                [|
                    for point in items field?points ->
                        {
                            Share = number point?mass
                            At = number point?at
                        }
                |]
            Bulk = Array.map readComponent (items field?bulk)
            Tail = Array.map readComponent (items field?tail)
            Trend = readTrend field
        }

    if not (margin.Link.Low < margin.Link.High) then
        invalid $"In '{field.Name}', 'lower' must be below 'upper'."

    requireMasses
        field
        (Array.append (margin.Points |> Array.map _.Share) (UnivariatePrior.continuous margin |> Array.map _.Mass))

    margin

let private writeJoint (json: Utf8JsonWriter) (joint: JointPrior) : unit =
    for name, parts in [ "fixed", joint.Fixed; "bulk", joint.Bulk; "tail", joint.Tail ] do
        writeObjects json name parts (fun (mass, part) ->
            json.WriteNumber("mass", mass)
            writeVector json "mean" part.Mean
            writeRows json "loadings" part.Loadings
            writeVector json "residual" part.Residual)

    writeObjects json "trends" joint.Trends (writeTrend json)

let private readJoint (field: Field) : JointPrior =
    let trends = Array.map readTrend (items field?trends)

    let read (part: Field) : float * Gaussian =
        number part?mass,
        {
            Mean = sized trends.Length part?mean
            Loadings = Array.map (sized trends.Length) (items part?loadings)
            Residual = Array.map abs (sized trends.Length part?residual)
        }

    let joint =
        {
            Fixed = Array.map read (items ((?) field "fixed"))
            Bulk = Array.map read (items field?bulk)
            Tail = Array.map read (items field?tail)
            Trends = trends
        }

    requireMasses field (JointPrior.parts joint |> Array.map fst)
    joint

/// Writes the members of a prior's object.
let write (json: Utf8JsonWriter) (prior: Prior) : unit =
    match prior.Form with
    | PriorForm.Atoms measure ->
        json.WriteString("form", "atoms")
        writeMeasure json measure
    | PriorForm.Product margins ->
        json.WriteString("form", "independent")
        writeObjects json "coordinates" margins (writeUnivariate json)
    | PriorForm.Joint joint ->
        json.WriteString("form", "gaussians")
        writeJoint json joint

let read (field: Field) : Prior =
    let prior =
        match text field?form with
        | "atoms" -> Prior(PriorForm.Atoms(readMeasure field))
        | "independent" -> Prior(PriorForm.Product(Array.map readUnivariate (items field?coordinates)))
        | "gaussians" -> Prior(PriorForm.Joint(readJoint field))
        | other -> invalid $"'form' must be atoms, independent or gaussians, but is '{other}'."

    if prior.Dimension = 0 then
        invalid $"'{field.Name}' has no coordinates."
    else
        prior
