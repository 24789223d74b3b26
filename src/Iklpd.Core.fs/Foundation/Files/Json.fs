/// Saved files. Whatever is wrong with one gives an InvalidDataException that names the field.
module internal Iklpd.Json

open System
open System.IO
open System.Text.Json

/// A value, and its name for messages.
type Field = { Name: string; Value: JsonElement }

let invalid (problem: string) : 'T = raise (InvalidDataException problem)

let private expect (kind: JsonValueKind) (what: string) (field: Field) : JsonElement =
    if field.Value.ValueKind = kind then
        field.Value
    else
        invalid $"'{field.Name}' must be {what}."

let members (field: Field) : Field list =
    [
        for entry in (expect JsonValueKind.Object "an object" field).EnumerateObject() ->
            {
                Name = entry.Name
                Value = entry.Value
            }
    ]

let tryMember (name: string) (field: Field) : Field option =
    match members field |> List.filter (fun entry -> entry.Name = name) with
    | [] -> None
    | [ only ] -> Some only
    | _ -> invalid $"'{name}' is given twice."

let (?) (field: Field) (name: string) : Field =
    tryMember name field
    |> Option.defaultWith (fun () -> invalid $"'{name}' is missing.")

let number (field: Field) : float =
    match (expect JsonValueKind.Number "a number" field).TryGetDouble() with
    | true, value when Double.IsFinite value -> value
    | _ -> invalid $"'{field.Name}' must be a finite number."

let integer (least: int) (most: int) (field: Field) : int =
    match number field with
    | value when value = floor value && float least <= value && value <= float most -> int value
    | _ -> invalid $"'{field.Name}' must be a whole number from {least} to {most}."

let text (field: Field) : string =
    (expect JsonValueKind.String "text" field).GetString()

let flag (field: Field) : bool =
    field.Value.ValueKind = JsonValueKind.True
    || (expect JsonValueKind.False "true or false" field).GetBoolean()

let items (field: Field) : Field[] =
    [|
        for i, value in Seq.indexed ((expect JsonValueKind.Array "an array" field).EnumerateArray()) ->
            {
                Name = $"{field.Name}[{i}]"
                Value = value
            }
    |]

let numbers (field: Field) : float[] = Array.map number (items field)

let writeNumbers (json: Utf8JsonWriter) (values: float[]) : unit =
    json.WriteStartArray()
    values |> Array.iter json.WriteNumberValue
    json.WriteEndArray()

/// JSON has no infinity, so an open end is null.
let writeEnds (json: Utf8JsonWriter) (lower: float) (upper: float) : unit =
    json.WriteStartArray()

    for value in [ lower; upper ] do
        if Double.IsFinite value then
            json.WriteNumberValue value
        else
            json.WriteNullValue()

    json.WriteEndArray()

let readEnds (field: Field) : struct (float * float) =
    let read (openEnd: float) (item: Field) =
        if item.Value.ValueKind = JsonValueKind.Null then
            openEnd
        else
            number item

    match items field with
    | [| lower; upper |] -> struct (read -infinity lower, read infinity upper)
    | _ -> invalid $"'{field.Name}' must have two ends."

let writeVector (json: Utf8JsonWriter) (name: string) (values: float[]) : unit =
    json.WritePropertyName name
    writeNumbers json values

let writeRows (json: Utf8JsonWriter) (name: string) (rows: float[][]) : unit =
    json.WriteStartArray name
    rows |> Array.iter (writeNumbers json)
    json.WriteEndArray()

let writeTexts (json: Utf8JsonWriter) (name: string) (texts: string[]) : unit =
    json.WriteStartArray name
    texts |> Array.iter json.WriteStringValue
    json.WriteEndArray()

/// An array with an object for each value, whose members `fill` writes.
let writeObjects (json: Utf8JsonWriter) (name: string) (values: 'T[]) (fill: 'T -> unit) : unit =
    json.WriteStartArray name

    for value in values do
        json.WriteStartObject()
        fill value
        json.WriteEndObject()

    json.WriteEndArray()

/// Writes one object, with its version first.
let write (version: int) (stream: Stream) (fill: Utf8JsonWriter -> unit) : unit =
    using (new Utf8JsonWriter(stream, JsonWriterOptions(Indented = true, NewLine = "\n"))) (fun json ->
        json.WriteStartObject()
        json.WriteNumber("formatVersion", version)
        fill json
        json.WriteEndObject())

    stream.WriteByte '\n'B

[<Literal>]
let private MostBytes = 500_000_000L

let requireVersion (newest: int) (root: Field) : unit =
    let version = integer 1 Int32.MaxValue root?formatVersion

    if version > newest then
        invalid $"It has formatVersion {version}, but this release reads up to {newest}; update Iklpd."

/// Reads one object of a version up to the newest.
let read (newest: int) (stream: Stream) (parse: Field -> 'T) : 'T =
    if stream.CanSeek && stream.Length > MostBytes then
        invalid "It is larger than the limit of 500 MB."

    use document =
        try
            JsonDocument.Parse stream
        with :? JsonException as error ->
            invalid $"It is cut short or is not JSON (line {error.LineNumber.GetValueOrDefault() + 1L})."

    let root =
        {
            Name = "the top level"
            Value = document.RootElement
        }

    try
        requireVersion newest root
        parse root
    with
    | :? ArgumentException as error -> invalid error.Message
    | :? InvalidOperationException -> invalid "Some of its text is not valid Unicode."

/// Reads a file, and names it in any complaint.
let load (path: string) (parse: Stream -> 'T) : 'T =
    use stream = File.OpenRead path

    try
        parse stream
    with :? InvalidDataException as error ->
        invalid $"{path}: {error.Message}"
