namespace Iklpd

open System.IO
open System.Text.Json
open Iklpd.Json

/// A shrinkage fit as one file, which docs/formats.md describes.
[<RequireQualifiedAccess>]
module ShrinkFile =
    /// Version 1 is the NPMLE's model file, so that a release from before this format says that it is too new.
    /// Later releases must open every version ever written.
    [<Literal>]
    let private FormatVersion = 2

    let private writeParts (json: Utf8JsonWriter) (parts: ShrinkParts) : unit =
        json.WriteString("kind", ModelFile.ShrinkKind)
        json.WriteString("family", parts.Family)
        Sources.write json parts.Columns
        parts.Null |> Option.iter (fun value -> json.WriteNumber("null", value))
        json.WriteString("name", parts.Choice.Name)
        json.WriteBoolean("converged", parts.Choice.Converged)
        writeTexts json "trends" parts.Trends
        writeTexts json "warnings" parts.Warnings

        writeObjects json "candidates" parts.Choice.Candidates (fun candidate ->
            json.WriteString("name", candidate.Name)
            json.WriteNumber("shortfall", candidate.Shortfall)
            json.WriteNumber("standardError", candidate.StandardError)
            json.WriteBoolean("chosen", candidate.IsChosen))

        writeObjects json "variancePriors" parts.VariancePriors (fun prior ->
            json.WriteNumber("df", prior.Df)
            json.WriteNumber("sd", prior.Sd))

        json.WriteStartObject "prior"
        PriorJson.write json parts.Choice.Prior
        json.WriteEndObject()

    let write (stream: Stream) (fit: ShrinkFit) : unit =
        use draft = new MemoryStream()
        Json.write FormatVersion draft (fun json -> writeParts json fit.Parts)
        draft.Position <- 0L
        let checksum = Json.read FormatVersion draft Checksum.ofObject

        Json.write FormatVersion stream (fun json ->
            writeParts json fit.Parts
            json.WriteString("checksum", checksum))

    let private readVariancePrior (field: Field) : VariancePrior =
        match number field?df, number field?sd with
        | df, sd when df > 0.0 && sd > 0.0 -> VariancePrior(df, sd)
        | _ -> invalid $"In '{field.Name}', 'df' and 'sd' must be positive."

    let private readParts (root: Field) : ShrinkParts =
        let prior, variancePriors =
            PriorJson.read root?prior, Array.map readVariancePrior (items root?variancePriors)

        let candidate (field: Field) =
            Candidate(text field?name, number field?shortfall, number field?standardError, flag field?chosen)

        if variancePriors.Length <> 0 && variancePriors.Length <> prior.Dimension then
            invalid $"There must be no 'variancePriors', or {prior.Dimension}."

        Checksum.require root (fun () -> Checksum.ofObject root)

        {
            Family = text root?family
            Choice =
                {
                    Prior = prior
                    Name = text root?name
                    Candidates = Array.map candidate (items root?candidates)
                    Converged = flag root?converged
                }
            Null = tryMember "null" root |> Option.map number
            VariancePriors = variancePriors
            Trends = Array.map text (items root?trends)
            Warnings = Array.map text (items root?warnings)
            Columns = Sources.read root?columns
        }

    /// None for a file of another kind, such as one that ModelFile reads. One that is damaged, edited or too new gives an
    /// InvalidDataException.
    let tryRead (stream: Stream) : ShrinkFit option =
        Json.read System.Int32.MaxValue stream (fun root ->
            if ModelFile.isOfShrink root then
                Json.requireVersion FormatVersion root
                Some(ShrinkFit(readParts root))
            else
                None)

    let read (stream: Stream) : ShrinkFit =
        tryRead stream
        |> Option.defaultWith (fun () -> invalid "It holds no shrinkage fit. ModelFile opens the model of an NPMLE.")

    /// The file appears whole or not at all.
    let save (path: string) (fit: ShrinkFit) : unit =
        AtomicFile.write path (fun stream -> write stream fit)

    let load (path: string) : ShrinkFit = Json.load path read
