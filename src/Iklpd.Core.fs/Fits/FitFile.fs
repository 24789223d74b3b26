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

    /// With the tool's columns, so that `iklpd posterior` need not be told them.
    let internal writeWith (sources: struct (string * obj[])[]) (stream: Stream) (fit: Fit) : unit =
        let parts = fit.Parts

        let fields: Members =
            [
                "kind", fit.Methods.Kind
                "family", parts.Family
                "columns", [ for struct (option, entries) in sources -> option, box entries ]
                "name", parts.Name
                "parameters", parts.Labels
                "rows", float parts.Rows
                "skippedRows", float parts.SkippedRows
                for name, value in [ "totalWeight", parts.TotalWeight; "logLikelihood", fit.LogLikelihood ] do
                    if not (Double.IsNaN value) then
                        name, value
                "converged", parts.Converged
                "warnings",
                Array.ofList parts.WarningsOfWhole
                |> objects (fun own -> [ "code", own.Code; "message", own.Message ])
                yield! fit.Methods.Fields()
            ]

        let checksum =
            Checksum.ofMembers (("formatVersion", box (float FormatVersion)) :: fields)

        Json.write FormatVersion stream (fields @ [ ("checksum", checksum) ])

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

    let private readSources (field: Field) : struct (string * obj[])[] =
        let source (item: Field) : obj =
            if item.Value.ValueKind = JsonValueKind.String then
                text item
            else
                number item

        [| for entry in members field -> struct (entry.Name, each source entry) |]

    /// `implied` are the warnings of a file that lists none.
    let private readParts (root: Field) (prior: Prior) (implied: Warning list) : FitParts =
        let labels =
            optional "parameters" (each text) (Array.init prior.Dimension (fun k -> $"θ{k + 1}")) root

        if labels.Length <> prior.Dimension then
            invalid $"There must be {prior.Dimension} 'parameters'."

        {
            Family = text root?family
            Name = optional "name" text NpmleParts.Name root
            Prior = prior
            Converged = flag root?converged
            Warnings = optional "warnings" (each readWarning >> List.ofArray) implied root
            Rows = readCount root "rows"
            SkippedRows = readCount root "skippedRows"
            TotalWeight = optional "totalWeight" number nan root
            Labels = labels
            Sources = optional "columns" readSources [||] root
        }

    let private readNpmle (root: Field) : Fit =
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

            NpmleFit({ parts with Name = name }, npmle)
        | Some design ->
            let parts =
                readParts
                    root
                    prior
                    (NpmleParts.warnings npmle
                     @ [
                         if design.Maxima > 1 then
                             RegressionParts.severalMaxima
                     ]
                     @ Coefficients.warnings design.Coefficients)

            RegressionFit(
                { parts with
                    Labels = design.Parameters
                },
                npmle,
                design
            )

    let private readShrink (root: Field) : Fit =
        let prior = PriorJson.read root?prior

        let known = optional "logLikelihood" number nan root

        ShrinkFit(readParts root prior [], ShrinkJson.read prior root, DeferredLikelihood(None, known))

    /// A fit of the kind that was saved. A file that is damaged, edited or too new gives an InvalidDataException.
    let read (stream: Stream) : Fit =
        Json.read FormatVersion stream (fun root ->
            let isOld = List.contains (number root?formatVersion) [ 1.0; 3.0 ]

            let fit =
                match (if isOld then "npmle" else text root?kind) with
                | "shrink" -> readShrink root
                | "npmle"
                | "regression" -> readNpmle root
                | other -> invalid $"'kind' must be npmle, regression or shrink, but is '{other}'."

            // A file with no checksum is taken as it is.
            for stated in Option.toList (tryMember "checksum" root) do
                let actual =
                    if isOld then
                        Checksum.ofOldModel root
                    else
                        Checksum.ofObject root

                if text stated <> actual then
                    invalid (
                        "It was edited: its values do not match its 'checksum'. "
                        + "Fit again, or delete that field to use it as it is."
                    )

            fit)

    /// The file appears whole or not at all.
    let save (path: string) (fit: Fit) : unit =
        AtomicFile.write path (fun stream -> write stream fit)

    let load (path: string) : Fit = Json.load path read
