/// A regression's part of a model file, which docs/formats.md describes.
module internal Iklpd.RegressionJson

open System
open Iklpd.Json

let ofCoefficient (own: Coefficient) : Members =
    [
        "name", own.Name
        "estimate", own.Estimate
        if not (Double.IsNaN own.Lower || Double.IsNaN own.Upper) then
            "interval", ends own.Lower own.Upper
    ]

let readCoefficient (item: Field) : Coefficient =
    let struct (lower, upper) = optional "interval" readEnds (struct (nan, nan)) item

    {
        Name = text item?name
        Estimate = number item?estimate
        Lower = lower
        Upper = upper
    }

let fields (fit: RegressionParts) : Members =
    let ofPredictor (predictor: Predictor) : Members =
        [
            "name", predictor.Name
            for levels in Option.toList predictor.Levels do
                "levels", levels
        ]

    [
        "slopes", objects ofPredictor fit.Slopes
        "fixed", objects ofPredictor fit.Fixed
        for name in Option.toList fit.Offset do
            "offset", name
        if fit.Covariance.Length > 0 then
            "covariance", fit.Covariance
        "level", fit.Level
        "maxima", float fit.Maxima
        "coefficients", objects ofCoefficient fit.Coefficients
    ]

let read (dimension: int) (field: Field) : RegressionParts =
    let predictor (item: Field) =
        {
            Name = text item?name
            Levels = tryMember "levels" item |> Option.map (each text)
        }

    let fit =
        {
            Slopes = each predictor field?slopes
            Fixed = each predictor field?``fixed``
            Coefficients = each readCoefficient field?coefficients
            Offset = tryMember "offset" field |> Option.map text
            Covariance = optional "covariance" (each numbers) [||] field
            Level = number field?level
            Maxima = integer 1 Int32.MaxValue field?maxima
        }

    if
        fit.Parameters.Length <> dimension
        || fit.Covariance
           |> Array.exists (fun row ->
               [ row.Length; fit.Covariance.Length ]
               <> List.replicate 2 (dimension + fit.Coefficients.Length))
        || (fit.Fixed |> Array.collect _.ColumnNames)
           <> (fit.Coefficients |> Array.map _.Name)
    then
        invalid "'regression' does not match the prior, or its own 'coefficients'."

    fit
