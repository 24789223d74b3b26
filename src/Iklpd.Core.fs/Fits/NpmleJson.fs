/// An NPMLE's fields in a model file, which docs/formats.md describes.
module internal Iklpd.NpmleJson

open System
open System.Text.Json
open Iklpd.Json

let private reasonName (reason: StopReason) : string =
    match reason with
    | StopReason.Converged -> "converged"
    | StopReason.StepLimit -> "stepLimit"
    | StopReason.Cancelled -> "cancelled"
    | _ -> "stalled"

/// JSON has no infinity, which a fit that was interrupted at once may have as its gap.
let finite (value: float) : float =
    Math.Clamp(value, -Double.MaxValue, Double.MaxValue)

/// The items of an array that may be absent.
let optionalItems (name: string) (field: Field) : Field[] =
    tryMember name field |> Option.map items |> Option.defaultValue [||]

let write (npmle: NpmleParts) (json: Utf8JsonWriter) : unit =
    let solution = npmle.Solution
    json.WriteNumber("gap", finite solution.Gap.Value)
    json.WriteString("gapKind", (if solution.Gap.IsBound then "bound" else "estimate"))
    json.WriteString("stopReason", reasonName solution.Reason)

    writeRows
        json
        "history"
        [|
            for round in solution.History -> [| finite round.LogLikelihood; finite round.Gap |]
        |]

    PriorJson.writeMeasure json solution.Prior

    if npmle.FarMass > 0.0 then
        json.WriteNumber("farMass", npmle.FarMass)

    if npmle.ColumnNames.Length > 0 then
        writeTexts json "columnNames" npmle.ColumnNames

    if npmle.Intervals.Length > 0 then
        json.WriteStartArray "intervals"

        for struct (left, right) in npmle.Intervals do
            writeEnds json left right

        json.WriteEndArray()

    for smoothed in Option.toList npmle.Smoothed do
        json.WriteStartObject "smoothed"
        PriorJson.writeMeasure json smoothed
        json.WriteEndObject()

let private readSolution (root: Field) : NpmleSolution =
    let size = number root?gap

    let round (field: Field) =
        match numbers field with
        | [| logLikelihood; gap |] -> NpmleRound(logLikelihood, gap)
        | _ -> invalid $"'{field.Name}' must be two numbers."

    {
        Prior = PriorJson.readMeasure root
        LogLikelihood = number root?logLikelihood
        Gap =
            match text root?gapKind with
            | _ when size < 0.0 -> invalid "'gap' must not be negative."
            | "bound" -> Gap.Bound size
            | "estimate" -> Gap.Estimate size
            | other -> invalid $"'gapKind' must be bound or estimate, but is '{other}'."
        Reason =
            match tryMember "stopReason" root |> Option.map text with
            | _ when flag root?converged -> StopReason.Converged
            | Some "stepLimit" -> StopReason.StepLimit
            | Some "cancelled" -> StopReason.Cancelled
            | _ -> StopReason.Stalled
        History = Array.map round (optionalItems "history" root)
        Grid = [||]
    }

let read (root: Field) : NpmleParts =
    let npmle =
        {
            Solution = readSolution root
            Intervals = Array.map readEnds (optionalItems "intervals" root)
            FarMass = tryMember "farMass" root |> Option.map number |> Option.defaultValue 0.0
            ColumnNames = Array.map text (optionalItems "columnNames" root)
            Smoothed = tryMember "smoothed" root |> Option.map PriorJson.readMeasure
        }

    let prior, names = npmle.Solution.Prior, npmle.ColumnNames

    if npmle.Intervals.Length > 0 && npmle.Intervals.Length <> prior.Count then
        invalid "There must be one of 'intervals' for each atom."
    elif
        names.Length > 0
        && Array.concat prior.Support.Points
           |> Array.exists (fun j -> j < 0.0 || j >= float names.Length)
    then
        invalid "Each atom must be the number of one of the 'columnNames'."
    elif
        npmle.Smoothed
        |> Option.exists (fun smoothed -> smoothed.Dimension <> prior.Dimension)
    then
        invalid "'smoothed' must have the dimensions of the atoms."
    else
        npmle

/// The values that the checksum of file versions 1 and 3 is over, up to those of a regression.
let words (parts: FitParts) (npmle: NpmleParts) : seq<uint64> =
    let solution = npmle.Solution

    let bits (value: float) =
        BitConverter.DoubleToUInt64Bits(finite value + 0.0)

    seq {
        yield! Seq.map uint64 parts.Family

        for prior in solution.Prior :: Option.toList npmle.Smoothed do
            yield! Array.map bits (Array.append (Array.concat prior.Support.Points) prior.Masses)

        bits solution.LogLikelihood
        bits solution.Gap.Value

        (if parts.Converged then 2UL else 0UL)
        + (if solution.Gap.IsBound then 1UL else 0UL)

        for _, sources in List.sortBy fst parts.Sources do
            for source in sources do
                match source with
                | Source.Column name -> yield! Seq.map uint64 name
                | Source.Number value -> bits value

        for struct (left, right) in npmle.Intervals do
            yield! [ bits left; bits right ]
    }
