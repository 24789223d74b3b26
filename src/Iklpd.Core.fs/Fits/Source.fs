namespace Iklpd

open System
open System.Collections.Immutable
open System.Text.Json
open Iklpd.Json

/// Where the tool finds an argument of a likelihood in a file.
[<RequireQualifiedAccess>]
type Source =
    | Column of name: string
    /// One value for all rows.
    | Number of value: float

/// The sources of each of the tool's options, as a saved model records them.
module internal Sources =
    let find (option: string) (columns: (string * Source list) list) : ImmutableArray<Source> =
        ImmutableArray.CreateRange(columns |> List.filter (fst >> (=) option) |> List.collect snd)

    let set
        (option: string)
        (sources: seq<Source>)
        (columns: (string * Source list) list)
        : (string * Source list) list =
        (columns |> List.filter (fst >> (<>) option)) @ [ option, List.ofSeq sources ]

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
