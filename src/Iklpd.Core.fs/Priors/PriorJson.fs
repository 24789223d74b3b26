/// A prior in a saved file, which docs/formats.md describes.
module internal Iklpd.PriorJson

open System
open Iklpd.Json

let ofMeasure (measure: Measure) : Members =
    [ "atoms", measure.Support.Points; "weights", measure.Masses ]

let readMeasure (field: Field) : Measure =
    let atoms, weights = each numbers field?atoms, numbers field?weights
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

let private ofEffect (effect: Effect) : Members =
    [
        for name in Option.toList effect.Covariate do
            "covariate", name
        match effect.Levels with
        | Levels.Knots knots -> "knots", knots
        | Levels.Categories names -> "categories", names
        "values", Array.map ofAdjustment effect.Values
        "unknown", ofAdjustment effect.Unknown
    ]

let private ofTrend (trend: Trend) : Members =
    [
        "intercept", ofAdjustment trend.Intercept
        "effects", objects ofEffect trend.Effects
    ]

let private readEffect (field: Field) : Effect =
    let covariate, values =
        tryMember "covariate" field |> Option.map text, each readAdjustment field?values

    let ascends (values: 'T[]) =
        values = Array.sort (Array.distinct values)

    let levels, isAscending =
        match tryMember "categories" field |> Option.map (each text) with
        | Some names when covariate.IsSome -> Levels.Categories names, ascends names
        | _ -> Levels.Knots(numbers field?knots), ascends (numbers field?knots)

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
        Effects = each readEffect field?effects
    }

let private ofComponent (part: Component) : Members =
    [
        "mass", part.Mass
        "centre", part.Centre
        (if part.IsUniform then "halfWidth" else "sd"), part.Width
    ]

let private ofLink (link: Link) : Members =
    [
        for name, bound in [ "lower", link.Low; "upper", link.High ] do
            if Double.IsFinite bound then
                name, bound
    ]

let private readLink (field: Field) : Link =
    match optional "lower" number -infinity field, optional "upper" number infinity field with
    | low, high when low < high -> { Low = low; High = high }
    | _ -> invalid $"In '{field.Name}', 'lower' must be below 'upper'."

let private ofUnivariate (margin: UnivariatePrior) : Members =
    [
        yield! ofLink margin.Link
        "points",
        margin.Points
        |> objects (fun point -> [ "mass", point.Mass; "at", point.Centre ])
        "bulk", objects ofComponent margin.Bulk
        "tail", objects ofComponent margin.Tail
        yield! ofTrend margin.Trend
    ]

let private readComponent (field: Field) : Component =
    let halfWidth = tryMember "halfWidth" field

    match number (halfWidth |> Option.defaultWith (fun () -> field?sd)) with
    | width when width > 0.0 ->
        { Component.normal (number field?mass) (number field?centre) width with
            IsUniform = halfWidth.IsSome
        }
    | _ -> invalid $"The width of '{field.Name}' must be positive."

let private readUnivariate (field: Field) : UnivariatePrior =
    let margin =
        {
            Link = readLink field
            Points =
                field?points
                |> each (fun point -> Component.point (number point?mass) (number point?at))
            Bulk = each readComponent field?bulk
            Tail = each readComponent field?tail
            Trend = readTrend field
        }

    requireMasses field (UnivariatePrior.parts margin |> Array.map _.Mass)

    margin

let private ofGaussian (mass: float, part: Gaussian) : Members =
    [
        "mass", mass
        "mean", part.Mean
        "loadings", part.Loadings
        "residual", part.Residual
    ]

let private readJoint (field: Field) : JointPrior =
    let trends = each readTrend field?trends

    let read (part: Field) : float * Gaussian =
        number part?mass,
        {
            Mean = sized trends.Length part?mean
            Loadings = each (sized trends.Length) part?loadings
            Residual = Array.map abs (sized trends.Length part?residual)
        }

    let joint =
        {
            Links = each readLink field?trends
            Fixed = each read field?``fixed``
            Bulk = each read field?bulk
            Tail = each read field?tail
            Trends = trends
        }

    requireMasses field (JointPrior.parts joint |> Array.map fst)
    joint

let ofPrior (prior: Prior) : Members =
    match prior.Form with
    | PriorForm.Atoms measure -> [ "form", "atoms"; yield! ofMeasure measure ]
    | PriorForm.Product margins -> [ "form", "independent"; "coordinates", objects ofUnivariate margins ]
    | PriorForm.Joint joint ->
        [
            "form", "gaussians"
            "fixed", objects ofGaussian joint.Fixed
            "bulk", objects ofGaussian joint.Bulk
            "tail", objects ofGaussian joint.Tail
            "trends",
            Array.zip joint.Links joint.Trends
            |> objects (fun (link, trend) -> ofLink link @ ofTrend trend)
        ]

let read (field: Field) : Prior =
    let prior =
        match text field?form with
        | "atoms" -> Prior(PriorForm.Atoms(readMeasure field))
        | "independent" -> Prior(PriorForm.Product(each readUnivariate field?coordinates))
        | "gaussians" -> Prior(PriorForm.Joint(readJoint field))
        | other -> invalid $"'form' must be atoms, independent or gaussians, but is '{other}'."

    if prior.Dimension = 0 then
        invalid $"'{field.Name}' has no coordinates."
    else
        prior
