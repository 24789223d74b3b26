namespace Iklpd

open System
open System.IO
open Iklpd.Json

/// A model as one file, which docs/formats.md describes.
[<RequireQualifiedAccess>]
module ModelFile =
    /// Later releases must open every version ever written.
    [<Literal>]
    let private FormatVersion = 1

    /// That of a regression, whose atoms an earlier release would misread. ShrinkFile has version 2.
    [<Literal>]
    let private RegressionVersion = 3

    /// The 'kind' of the files that ShrinkFile writes.
    [<Literal>]
    let internal ShrinkKind = "shrink"

    let internal isOfShrink (root: Field) : bool =
        integer 1 Int32.MaxValue root?formatVersion > 1
        && tryMember "kind" root |> Option.exists (fun kind -> text kind = ShrinkKind)

    let private reasonName (reason: StopReason) : string =
        match reason with
        | StopReason.Converged -> "converged"
        | StopReason.StepLimit -> "stepLimit"
        | StopReason.Cancelled -> "cancelled"
        | _ -> "stalled"

    /// JSON has no infinity, which a fit that was interrupted at once may have as its gap.
    let private finite (value: float) : float =
        Math.Clamp(value, -Double.MaxValue, Double.MaxValue)

    /// Earlier releases refuse a count above 2³¹ − 1, and ignore a field that they do not know.
    let private countName (name: string) (count: int64) : string =
        if count > int64 Int32.MaxValue then $"{name}64" else name

    let private readCount (root: Field) (name: string) : int64 =
        match tryMember $"{name}64" root with
        | None ->
            tryMember name root
            |> Option.fold (fun _ -> integer 0 Int32.MaxValue >> int64) 0L
        | Some field when number field >= 0.0 && Double.IsInteger(number field) -> int64 (number field)
        | Some field -> invalid $"'{field.Name}' must be a whole number from 0 up."

    /// The values that the checksum is over.
    let private checksum (parts: ModelParts) : string =
        let bits (value: float) =
            BitConverter.DoubleToUInt64Bits(finite value + 0.0)

        Checksum.ofWords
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
                for struct (left, right) in parts.Intervals do
                    yield! [ bits left; bits right ]
                yield! parts.Regression |> Option.fold (fun _ -> RegressionJson.words) Seq.empty
            |]

    let write (stream: Stream) (model: Model) : unit =
        let parts, fit = model.Parts, model.Fit

        Json.write
            (if parts.Regression.IsSome then
                 RegressionVersion
             else
                 FormatVersion)
            stream
            (fun json ->
                json.WriteString("family", parts.Family)
                Sources.write json parts.Columns
                json.WriteNumber(countName "rows" parts.Rows, parts.Rows)
                json.WriteNumber(countName "skippedRows" parts.SkippedRows, parts.SkippedRows)
                json.WriteNumber("logLikelihood", finite fit.LogLikelihood)
                json.WriteNumber("gap", finite fit.Gap.Value)
                json.WriteString("gapKind", (if fit.Gap.IsBound then "bound" else "estimate"))
                json.WriteBoolean("converged", fit.Converged)
                json.WriteString("stopReason", reasonName fit.Reason)
                json.WriteStartArray "history"

                for round in fit.History do
                    writeNumbers json [| finite round.LogLikelihood; finite round.Gap |]

                json.WriteEndArray()
                PriorJson.writeMeasure json fit.Prior

                parts.Regression |> Option.iter (RegressionJson.write json)

                if parts.FarMass > 0.0 then
                    json.WriteNumber("farMass", parts.FarMass)

                if parts.Intervals.Length > 0 then
                    json.WriteStartArray "intervals"

                    for struct (left, right) in parts.Intervals do
                        writeEnds json left right

                    json.WriteEndArray()

                for smoothed in Option.toList parts.Smoothed do
                    json.WriteStartObject "smoothed"
                    PriorJson.writeMeasure json smoothed
                    json.WriteEndObject()

                json.WriteString("checksum", checksum parts))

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
        NpmleFit(PriorJson.readMeasure root, number root?logLikelihood, gap, ending, history, [||])

    /// A file that is damaged, edited or too new gives an InvalidDataException.
    let read (stream: Stream) : Model =
        Json.read Int32.MaxValue stream (fun root ->
            if isOfShrink root then
                invalid "It holds a shrinkage fit, and no NPMLE."

            let regression, fit = tryMember "regression" root, lazy (readFit root)

            Json.requireVersion
                (if regression.IsSome then
                     RegressionVersion
                 else
                     FormatVersion)
                root

            let parts =
                {
                    Family = text root?family
                    Fit = fit.Value
                    FarMass = tryMember "farMass" root |> Option.fold (fun _ -> number) 0.0
                    Regression = regression |> Option.map (RegressionJson.read fit.Value)
                    Intervals =
                        tryMember "intervals" root
                        |> Option.fold (fun _ -> items >> Array.map readEnds) [||]
                    Smoothed = tryMember "smoothed" root |> Option.map PriorJson.readMeasure
                    Columns = tryMember "columns" root |> Option.fold (fun _ -> Sources.read) []
                    Rows = readCount root "rows"
                    SkippedRows = readCount root "skippedRows"
                }

            if parts.Intervals.Length > 0 && parts.Intervals.Length <> parts.Fit.Prior.Count then
                invalid "There must be one of 'intervals' for each atom."

            Checksum.require root (fun () -> checksum parts)

            parts.Smoothed
            |> Option.fold (fun model prior -> Model.withSmoothed prior model) (Model parts))

    /// The file appears whole or not at all.
    let save (path: string) (model: Model) : unit =
        AtomicFile.write path (fun stream -> write stream model)

    let load (path: string) : Model = Json.load path read
