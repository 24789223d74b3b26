/// Tells a saved file that was edited or damaged. It is over the values, so a change of layout is no edit.
module internal Iklpd.Checksum

open System
open System.Text.Json
open Iklpd.Json

/// FNV-1a, as 16 hexadecimal digits.
let ofWords (words: seq<uint64>) : string =
    let mutable hash = 14695981039346656037UL

    for word in words do
        for shift in 0..8..56 do
            hash <- (hash ^^^ ((word >>> shift) &&& 0xFFUL)) * 1099511628211UL

    hash.ToString "x16"

/// Over all of an object but its own 'checksum', with the members of each object in the order of their names.
let ofObject (root: Field) : string =
    let words = ResizeArray<uint64>()

    let rec add (field: Field) : unit =
        match field.Value.ValueKind with
        | JsonValueKind.Object ->
            for entry in
                members field
                |> List.filter (fun entry -> entry.Name <> "checksum" || field.Name <> root.Name)
                |> List.sortBy _.Name do
                words.AddRange(Seq.map uint64 entry.Name)
                add entry
        | JsonValueKind.Array -> Array.iter add (items field)
        | JsonValueKind.Number -> words.Add(BitConverter.DoubleToUInt64Bits(number field + 0.0))
        | JsonValueKind.String -> words.AddRange(Seq.map uint64 (text field))
        | kind -> words.Add(uint64 kind)

    add root
    ofWords words
