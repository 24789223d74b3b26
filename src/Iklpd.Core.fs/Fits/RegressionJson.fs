/// A regression's part of a model file, which docs/formats.md describes.
module internal Iklpd.RegressionJson

open System
open System.Text.Json
open Iklpd.Json

let write (json: Utf8JsonWriter) (fit: RegressionParts) : unit =
    json.WriteStartObject "regression"

    for name, predictors in [ "slopes", fit.Slopes; "fixed", fit.Fixed ] do
        writeObjects json name predictors (fun predictor ->
            json.WriteString("name", predictor.Name)
            predictor.Levels |> Option.iter (writeTexts json "levels"))

    json.WriteNumber("level", fit.Level)
    json.WriteNumber("maxima", fit.Maxima)

    writeObjects json "coefficients" fit.Coefficients (fun coefficient ->
        json.WriteString("name", coefficient.Name)
        json.WriteNumber("estimate", coefficient.Estimate)

        if not (Double.IsNaN(coefficient.Lower) || Double.IsNaN coefficient.Upper) then
            json.WritePropertyName "interval"
            writeEnds json coefficient.Lower coefficient.Upper)

    json.WriteEndObject()

let read (dimension: int) (field: Field) : RegressionParts =
    let predictor (item: Field) =
        {
            Name = text item?name
            Levels = tryMember "levels" item |> Option.map (items >> Array.map text)
        }

    let coefficient (item: Field) =
        let struct (lower, upper) =
            tryMember "interval" item
            |> Option.map readEnds
            |> Option.defaultValue (struct (nan, nan))

        Coefficient(text item?name, number item?estimate, lower, upper)

    let shared, coefficients =
        Array.map predictor (items field?``fixed``), Array.map coefficient (items field?coefficients)

    let fit =
        {
            Slopes = Array.map predictor (items field?slopes)
            Fixed = shared
            Coefficients = coefficients
            Level = number field?level
            Maxima = integer 1 Int32.MaxValue field?maxima
        }

    if
        fit.Parameters.Length <> dimension
        || Array.collect (fun (own: Predictor) -> own.ColumnNames) shared
           <> Array.map (fun (own: Coefficient) -> own.Name) coefficients
    then
        invalid "'regression' does not match the atoms, or its own 'coefficients'."

    fit

/// Its part of the checksum of file version 3.
let words (fit: RegressionParts) : seq<uint64> =
    seq {
        for predictor in Array.append fit.Slopes fit.Fixed do
            yield! Seq.map uint64 (predictor.Name + String.Concat(defaultArg predictor.Levels [||]))

        for coefficient in fit.Coefficients do
            BitConverter.DoubleToUInt64Bits(coefficient.Estimate + 0.0)
    }
