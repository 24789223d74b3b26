namespace Iklpd

open System
open System.IO
open System.Text.Json
open Iklpd.Json

/// A model as one file, which docs/formats.md describes.
[<RequireQualifiedAccess>]
module ModelFile =
    /// Later releases must open every version ever written.
    [<Literal>]
    let private FormatVersion = 1

    let private reasonName (reason: StopReason) : string =
        match reason with
        | StopReason.Converged -> "converged"
        | StopReason.StepLimit -> "stepLimit"
        | StopReason.Cancelled -> "cancelled"
        | _ -> "stalled"

    /// JSON has no infinity, which a fit that was interrupted at once may have as its gap.
    let private finite (value: float) : float =
        Math.Clamp(value, -Double.MaxValue, Double.MaxValue)

    /// FNV-1a over the values, so that a change of layout or of the order of fields is no edit.
    let private checksum (parts: ModelParts) : string =
        let mutable hash = 14695981039346656037UL

        let bits (value: float) =
            BitConverter.DoubleToUInt64Bits(finite value + 0.0)

        let words =
            [|
                yield! Seq.map uint64 parts.Family
                for prior in parts.Fit.Prior :: Option.toList parts.Smoothed do
                    yield! Array.map bits (Array.append (Array.concat prior.Support.Points) prior.Masses)
                bits parts.Fit.LogLikelihood
                bits parts.Fit.Gap.Value
                (if parts.Fit.Converged then 2UL else 0UL)
                + (if parts.Fit.Gap.IsBound then 1UL else 0UL)
                for _, sources in List.sortBy fst parts.Columns do
                    for source in sources do
                        match source with
                        | Source.Column name -> yield! Seq.map uint64 name
                        | Source.Number value -> bits value
            |]

        for word in words do
            for shift in 0..8..56 do
                hash <- (hash ^^^ ((word >>> shift) &&& 0xFFUL)) * 1099511628211UL

        hash.ToString "x16"

    let private writeMeasure (json: Utf8JsonWriter) (measure: Measure) : unit =
        json.WriteStartArray "atoms"
        measure.Support.Points |> Array.iter (writeNumbers json)
        json.WriteEndArray()
        json.WritePropertyName "weights"
        writeNumbers json measure.Masses

    let private writeColumns (json: Utf8JsonWriter) (columns: (string * Source list) list) : unit =
        json.WriteStartObject "columns"

        for option, sources in columns do
            json.WriteStartArray option

            for source in sources do
                match source with
                | Source.Column name -> json.WriteStringValue name
                | Source.Number value -> json.WriteNumberValue(finite value)

            json.WriteEndArray()

        json.WriteEndObject()

    let write (stream: Stream) (model: Model) : unit =
        let parts, fit = model.Parts, model.Fit

        Json.write FormatVersion stream (fun json ->
            json.WriteString("family", parts.Family)
            writeColumns json parts.Columns
            json.WriteNumber("rows", parts.Rows)
            json.WriteNumber("skippedRows", parts.SkippedRows)
            json.WriteNumber("logLikelihood", finite fit.LogLikelihood)
            json.WriteNumber("gap", finite fit.Gap.Value)
            json.WriteString("gapKind", (if fit.Gap.IsBound then "bound" else "estimate"))
            json.WriteBoolean("converged", fit.Converged)
            json.WriteString("stopReason", reasonName fit.Reason)
            json.WriteStartArray "history"

            for round in fit.History do
                writeNumbers json [| finite round.LogLikelihood; finite round.Gap |]

            json.WriteEndArray()
            writeMeasure json fit.Prior

            for smoothed in Option.toList parts.Smoothed do
                json.WriteStartObject "smoothed"
                writeMeasure json smoothed
                json.WriteEndObject()

            json.WriteString("checksum", checksum parts))

    let private readMeasure (field: Field) : Measure =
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

    let private readColumns (field: Field) : (string * Source list) list =
        let source (item: Field) =
            if item.Value.ValueKind = JsonValueKind.String then
                Source.Column(text item)
            else
                Source.Number(number item)

        [
            for entry in members field -> entry.Name, [ for item in items entry -> source item ]
        ]

    let private readFit (root: Field) : NpmleFit =
        let size = number root?gap

        let gap =
            match text root?gapKind with
            | _ when size < 0.0 -> invalid "'gap' must not be negative."
            | "bound" -> Gap.Bound size
            | "estimate" -> Gap.Estimate size
            | other -> invalid $"'gapKind' must be bound or estimate, but is '{other}'."

        let reason =
            [ StopReason.StepLimit; StopReason.Cancelled ]
            |> List.tryFind (fun reason -> Some(reasonName reason) = (tryMember "stopReason" root |> Option.map text))
            |> Option.defaultValue StopReason.Stalled

        let round (field: Field) =
            match numbers field with
            | [| logLikelihood; gap |] -> NpmleRound(logLikelihood, gap)
            | _ -> invalid $"'{field.Name}' must be two numbers."

        let history =
            tryMember "history" root |> Option.fold (fun _ -> items >> Array.map round) [||]

        let ending = if flag root?converged then StopReason.Converged else reason
        NpmleFit(readMeasure root, number root?logLikelihood, gap, ending, history, [||])

    /// A file that is damaged, edited or too new gives an InvalidDataException.
    let read (stream: Stream) : Model =
        Json.read FormatVersion stream (fun root ->
            let count (name: string) =
                tryMember name root |> Option.fold (fun _ -> integer 0 Int32.MaxValue) 0

            let parts =
                {
                    Family = text root?family
                    Fit = readFit root
                    Smoothed = tryMember "smoothed" root |> Option.map readMeasure
                    Columns = tryMember "columns" root |> Option.fold (fun _ -> readColumns) []
                    Rows = count "rows"
                    SkippedRows = count "skippedRows"
                }

            if
                tryMember "checksum" root
                |> Option.exists (fun stated -> text stated <> checksum parts)
            then
                invalid
                    "It was edited: its values do not match its 'checksum'. Fit again, or delete that field to use it as it is."

            parts.Smoothed
            |> Option.fold (fun model prior -> Model.withSmoothed prior model) (Model parts))

    /// The file appears whole or not at all.
    let save (path: string) (model: Model) : unit =
        AtomicFile.write path (fun stream -> write stream model)

    let load (path: string) : Model = Json.load path read
