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

let optional (name: string) (read: Field -> 'T) (absent: 'T) (field: Field) : 'T =
    match tryMember name field with
    | Some found -> read found
    | None -> absent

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
                Name = field.Name + "[" + string i + "]"
                Value = value
            }
    |]

let each (read: Field -> 'T) (field: Field) : 'T[] = Array.map read (items field)

let numbers (field: Field) : float[] = each number field

/// JSON has no infinity, so an open end is null.
let ends (lower: float) (upper: float) : obj[] =
    [|
        for value in [ lower; upper ] -> if Double.IsFinite value then box value else null
    |]

let readEnds (field: Field) : struct (float * float) =
    let read (openEnd: float) (item: Field) =
        if item.Value.ValueKind = JsonValueKind.Null then
            openEnd
        else
            number item

    match items field with
    | [| lower; upper |] -> struct (read -infinity lower, read infinity upper)
    | _ -> invalid $"'{field.Name}' must have two ends."

/// An object to be written. A value is a float, a string, a bool, null, bytes, other Members, or an array of these.
type Members = (string * obj) list

/// An array with an object for each value.
let objects (describe: 'T -> Members) (values: 'T[]) : obj = Array.map describe values

/// JSON has no infinity, which a fit that was interrupted at once may have as its gap.
let finite (value: float) : float =
    Math.Clamp(value, -Double.MaxValue, Double.MaxValue)

/// The writer would otherwise hold a whole file in memory.
let private mostPending = 1 <<< 16

/// Writes one object, with its version first.
let write (version: int) (stream: Stream) (members: Members) : unit =
    use json =
        new Utf8JsonWriter(stream, JsonWriterOptions(Indented = true, NewLine = "\n"))

    let rec writeValue (value: obj) : unit =
        match value with
        | null -> json.WriteNullValue()
        | :? float as number -> json.WriteNumberValue(finite number)
        | :? string as text -> json.WriteStringValue text
        | :? bool as flag -> json.WriteBooleanValue flag
        | :? (byte[]) as bytes -> json.WriteBase64StringValue bytes
        | :? Members as inner ->
            json.WriteStartObject()

            for name, value in inner do
                json.WritePropertyName name
                writeValue value

            json.WriteEndObject()
        | _ ->
            json.WriteStartArray()
            Seq.iter writeValue (Seq.cast (value :?> Array))
            json.WriteEndArray()

            if json.BytesPending > mostPending then
                json.Flush()

    writeValue (("formatVersion", box (float version)) :: members)
    json.Flush()
    stream.WriteByte '\n'B

[<Literal>]
let private MostBytes = 500_000_000L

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
        match integer 1 Int32.MaxValue root?formatVersion with
        | version when version > newest ->
            invalid $"It has formatVersion {version}, but this release reads up to {newest}; update Iklpd."
        | _ -> parse root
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
