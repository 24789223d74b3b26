/// A regression's part of a model file, which docs/formats.md describes.
module internal Iklpd.RegressionJson

open System
open System.Text.Json
open Iklpd.Json

let write (json: Utf8JsonWriter) (fit: RegressionFit) : unit =
    json.WriteStartObject "regression"

    for name, predictors in [ "slopes", fit.Slopes; "fixed", fit.Fixed ] do
        writeObjects json name predictors (fun predictor ->
            json.WriteString("name", predictor.Name)
            predictor.Levels |> Option.iter (writeTexts json "levels"))

    json.WriteNumber("level", fit.Level)
    json.WriteNumber("maxima", fit.Maxima)

    writeObjects json "coefficients" (Array.ofSeq fit.Coefficients) (fun coefficient ->
        json.WriteString("name", coefficient.Name)
        json.WriteNumber("estimate", coefficient.Estimate)

        if not (Double.IsNaN(coefficient.Lower) || Double.IsNaN coefficient.Upper) then
            json.WritePropertyName "interval"
            writeEnds json coefficient.Lower coefficient.Upper)

    json.WriteEndObject()

let read (npmle: NpmleFit) (field: Field) : RegressionFit =
    let predictor (item: Field) =
        {
            Name = text item?name
            Levels = tryMember "levels" item |> Option.map (items >> Array.map text)
        }

    let coefficient (item: Field) =
        let struct (lower, upper) =
            tryMember "interval" item |> Option.fold (fun _ -> readEnds) (struct (nan, nan))

        Coefficient(text item?name, number item?estimate, lower, upper)

    let shared, coefficients =
        Array.map predictor (items field?``fixed``), Array.map coefficient (items field?coefficients)

    let fit =
        RegressionFit(
            npmle,
            Array.map predictor (items field?slopes),
            shared,
            coefficients,
            number field?level,
            integer 1 Int32.MaxValue field?maxima
        )

    if
        fit.Parameters.Length <> npmle.Prior.Dimension
        || Array.collect (fun (own: Predictor) -> own.ColumnNames) shared
           <> Array.map (fun (own: Coefficient) -> own.Name) coefficients
    then
        invalid "'regression' does not match the atoms, or its own 'coefficients'."

    fit

/// Its part of the checksum.
let words (fit: RegressionFit) : seq<uint64> =
    seq {
        for predictor in Array.append fit.Slopes fit.Fixed do
            yield! Seq.map uint64 (predictor.Name + String.Concat(defaultArg predictor.Levels [||]))

        for coefficient in fit.Coefficients do
            BitConverter.DoubleToUInt64Bits(coefficient.Estimate + 0.0)
    }
