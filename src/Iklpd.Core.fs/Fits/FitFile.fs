namespace Iklpd

open System
open System.IO
open System.Text.Json
open Iklpd.Json

/// Any fit as one file, which docs/formats.md describes.
[<RequireQualifiedAccess>]
module FitFile =
    /// Every version ever written must stay readable. Version 1 holds an NPMLE, 2 a shrinkage fit and 3 a regression.
    [<Literal>]
    let private FormatVersion = 4

    let private writeFields (sources: (string * Source list) list) (fit: Fit) (json: Utf8JsonWriter) : unit =
        let parts = fit.Parts
        json.WriteString("kind", fit.Methods.Kind)
        json.WriteString("family", parts.Family)
        Sources.write json sources
        json.WriteString("name", parts.Name)
        writeTexts json "parameters" parts.Labels
        json.WriteNumber("rows", parts.Rows)
        json.WriteNumber("skippedRows", parts.SkippedRows)

        for name, value in [ "totalWeight", parts.TotalWeight; "logLikelihood", fit.LogLikelihood ] do
            if not (Double.IsNaN value) then
                json.WriteNumber(name, NpmleJson.finite value)

        json.WriteBoolean("converged", parts.Converged)

        writeObjects
            json
            "warnings"
            [|
                for own in parts.Warnings do
                    if own.Rows.IsEmpty then
                        own
            |]
            (fun own ->
                json.WriteString("code", own.Code)
                json.WriteString("message", own.Message))

        fit.Methods.Write json

    /// With the tool's columns, so that `iklpd posterior` need not be told them.
    let internal writeWith (sources: (string * Source list) list) (stream: Stream) (fit: Fit) : unit =
        use draft = new MemoryStream()
        Json.write FormatVersion draft (writeFields sources fit)
        draft.Position <- 0L
        let checksum = Json.read FormatVersion draft Checksum.ofObject

        Json.write FormatVersion stream (fun json ->
            writeFields sources fit json
            json.WriteString("checksum", checksum))

    /// It leaves the stream open.
    let write (stream: Stream) (fit: Fit) : unit = writeWith fit.Parts.Sources stream fit

    /// Versions 1 and 3 keep a count above 2³¹ − 1 under another name.
    let private readCount (root: Field) (name: string) : int64 =
        match List.tryPick (fun own -> tryMember own root) [ $"{name}64"; name ] with
        | None -> 0L
        | Some field when number field >= 0.0 && Double.IsInteger(number field) -> int64 (number field)
        | Some field -> invalid $"'{field.Name}' must be a whole number from 0 up."

    /// Version 2 has only its text.
    let private readWarning (field: Field) : Warning =
        match field.Value.ValueKind with
        | JsonValueKind.String when (text field).StartsWith("under the NPMLE", StringComparison.Ordinal) ->
            ShrinkParts.meansAlone
        | JsonValueKind.String -> Warning("saved", text field)
        | _ -> Warning(text field?code, text field?message)

    /// `implied` are the warnings of a file that lists none.
    let private readParts (root: Field) (prior: Prior) (implied: Warning list) : FitParts =
        let optional (name: string) (read: Field -> 'T) (absent: 'T) =
            tryMember name root |> Option.map read |> Option.defaultValue absent

        let rows = readCount root "rows"

        let labels =
            optional "parameters" (items >> Array.map text) (Array.init prior.Dimension (fun k -> $"θ{k + 1}"))

        if labels.Length <> prior.Dimension then
            invalid $"There must be {prior.Dimension} 'parameters'."

        {
            Family = text root?family
            Name = optional "name" text NpmleParts.Name
            Prior = prior
            Converged = flag root?converged
            Warnings = optional "warnings" (items >> Seq.map readWarning >> List.ofSeq) implied
            Rows = rows
            SkippedRows = readCount root "skippedRows"
            TotalWeight = optional "totalWeight" number nan
            Labels = labels
            Sources = optional "columns" Sources.read []
        }

    /// The fit, and the values that versions 1 and 3 have their checksum over.
    let private readNpmle (root: Field) : Fit * seq<uint64> =
        let npmle = NpmleJson.read root
        let prior = Prior.ofMeasure (defaultArg npmle.Smoothed npmle.Solution.Prior)

        match tryMember "regression" root |> Option.map (RegressionJson.read prior.Dimension) with
        | None ->
            let parts = readParts root prior (NpmleParts.warnings npmle)

            let name =
                if npmle.Smoothed.IsSome then
                    "the smoothed NPMLE"
                else
                    parts.Name

            NpmleFit({ parts with Name = name }, npmle), NpmleJson.words parts npmle
        | Some design ->
            let parts =
                readParts root prior (NpmleParts.warnings npmle @ RegressionParts.warnings design)

            RegressionFit(
                { parts with
                    Labels = design.Parameters
                },
                npmle,
                design
            ),
            Seq.append (NpmleJson.words parts npmle) (RegressionJson.words design)

    let private readShrink (root: Field) : Fit =
        let prior = PriorJson.read root?prior

        let known =
            tryMember "logLikelihood" root |> Option.map number |> Option.defaultValue nan

        ShrinkFit(readParts root prior [], ShrinkJson.read prior root, DeferredLikelihood(None, known))

    /// A fit of the kind that was saved. A file that is damaged, edited or too new gives an InvalidDataException.
    let read (stream: Stream) : Fit =
        Json.read FormatVersion stream (fun root ->
            let version = integer 1 FormatVersion root?formatVersion

            let fit, words =
                match
                    (if version = 1 || version = 3 then
                         "npmle"
                     else
                         text root?kind)
                with
                | ShrinkParts.Kind -> readShrink root, Seq.empty
                | "npmle"
                | "regression" -> readNpmle root
                | other -> invalid $"'kind' must be npmle, regression or shrink, but is '{other}'."

            Checksum.require root (fun () ->
                if version = 1 || version = 3 then
                    Checksum.ofWords words
                else
                    Checksum.ofObject root)

            fit)

    /// The file appears whole or not at all.
    let save (path: string) (fit: Fit) : unit =
        AtomicFile.write path (fun stream -> write stream fit)

    let load (path: string) : Fit = Json.load path read
