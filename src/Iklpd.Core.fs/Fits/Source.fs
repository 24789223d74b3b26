namespace Iklpd

open System
open System.Text.Json
open Iklpd.Json

/// Where the tool finds an argument of a likelihood in a file.
[<RequireQualifiedAccess>]
type internal Source =
    | Column of name: string
    /// One value for all rows.
    | Number of value: float

/// The sources of each of the tool's options, as a saved model records them.
module internal Sources =
    let write (json: Utf8JsonWriter) (columns: (string * Source list) list) : unit =
        json.WriteStartObject "columns"

        for option, sources in columns do
            json.WriteStartArray option

            for source in sources do
                match source with
                | Source.Column name -> json.WriteStringValue name
                | Source.Number value -> json.WriteNumberValue(Math.Clamp(value, -Double.MaxValue, Double.MaxValue))

            json.WriteEndArray()

        json.WriteEndObject()

    let read (field: Field) : (string * Source list) list =
        let source (item: Field) =
            if item.Value.ValueKind = JsonValueKind.String then
                Source.Column(text item)
            else
                Source.Number(number item)

        [
            for entry in members field -> entry.Name, [ for item in items entry -> source item ]
        ]
