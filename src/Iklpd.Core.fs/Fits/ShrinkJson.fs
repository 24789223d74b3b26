/// A shrinkage fit's fields in a model file, which docs/formats.md describes.
module internal Iklpd.ShrinkJson

open System.Text.Json
open Iklpd.Json

let write (prior: Prior) (shrink: ShrinkParts) (json: Utf8JsonWriter) : unit =
    shrink.Null |> Option.iter (fun value -> json.WriteNumber("null", value))
    writeTexts json "trends" shrink.Trends

    writeObjects json "candidates" shrink.Candidates (fun candidate ->
        json.WriteString("name", candidate.Name)
        json.WriteNumber("shortfall", candidate.Shortfall)
        json.WriteNumber("standardError", candidate.StandardError)
        json.WriteBoolean("chosen", candidate.IsChosen))

    writeObjects json "variancePriors" shrink.VariancePriors (fun own ->
        json.WriteNumber("df", own.Df)
        json.WriteNumber("sd", own.Sd))

    json.WriteStartObject "prior"
    PriorJson.write json prior
    json.WriteEndObject()

let private readVariancePrior (field: Field) : VariancePrior =
    match number field?df, number field?sd with
    | df, sd when df > 0.0 && sd > 0.0 -> VariancePrior(df, sd)
    | _ -> invalid $"In '{field.Name}', 'df' and 'sd' must be positive."

let read (prior: Prior) (root: Field) : ShrinkParts =
    let variancePriors = Array.map readVariancePrior (items root?variancePriors)

    let candidate (field: Field) =
        Candidate(text field?name, number field?shortfall, number field?standardError, flag field?chosen)

    if variancePriors.Length <> 0 && variancePriors.Length <> prior.Dimension then
        invalid $"There must be no 'variancePriors', or {prior.Dimension}."

    {
        Candidates = Array.map candidate (items root?candidates)
        Null = tryMember "null" root |> Option.map number
        VariancePriors = variancePriors
        Trends = Array.map text (items root?trends)
    }
