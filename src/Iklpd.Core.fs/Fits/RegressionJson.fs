/// A regression's part of a model file, which docs/formats.md describes.
module internal Iklpd.RegressionJson

open System
open Iklpd.Json

let fields (fit: RegressionParts) : Members =
    let ofPredictor (predictor: Predictor) : Members =
        [
            "name", predictor.Name
            for levels in Option.toList predictor.Levels do
                "levels", levels
        ]

    let ofCoefficient (own: Coefficient) : Members =
        [
            "name", own.Name
            "estimate", own.Estimate
            if not (Double.IsNaN own.Lower || Double.IsNaN own.Upper) then
                "interval", ends own.Lower own.Upper
        ]

    [
        "slopes", objects ofPredictor fit.Slopes
        "fixed", objects ofPredictor fit.Fixed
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

    let coefficient (item: Field) =
        let struct (lower, upper) = optional "interval" readEnds (struct (nan, nan)) item

        {
            Name = text item?name
            Estimate = number item?estimate
            Lower = lower
            Upper = upper
        }

    let fit =
        {
            Slopes = each predictor field?slopes
            Fixed = each predictor field?``fixed``
            Coefficients = each coefficient field?coefficients
            Level = number field?level
            Maxima = integer 1 Int32.MaxValue field?maxima
        }

    if
        fit.Parameters.Length <> dimension
        || (fit.Fixed |> Array.collect _.ColumnNames)
           <> (fit.Coefficients |> Array.map _.Name)
    then
        invalid "'regression' does not match the atoms, or its own 'coefficients'."

    fit
