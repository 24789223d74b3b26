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

let private bits (value: float) : uint64 =
    BitConverter.DoubleToUInt64Bits(value + 0.0)

/// The members of an object come in the order of their names.
let rec private add (all: ResizeArray<uint64>) (field: Field) : unit =
    match field.Value.ValueKind with
    | JsonValueKind.Object -> addMembers all (members field)
    | JsonValueKind.Array ->
        for value in field.Value.EnumerateArray() do
            add all { field with Value = value }
    | JsonValueKind.Number -> all.Add(bits (number field))
    | JsonValueKind.String -> all.AddRange(Seq.map uint64 (text field))
    | kind -> all.Add(uint64 kind)

and private addMembers (all: ResizeArray<uint64>) (entries: Field list) : unit =
    for entry in List.sortBy _.Name entries do
        all.AddRange(Seq.map uint64 entry.Name)
        add all entry

let private words (field: Field) : seq<uint64> =
    let all = ResizeArray()
    add all field
    all

/// Over all of an object but its own 'checksum'.
let ofObject (root: Field) : string =
    let all = ResizeArray()
    addMembers all (members root |> List.filter (fun entry -> entry.Name <> "checksum"))
    ofWords all

/// Model files of versions 1 and 3 have theirs over these values alone.
let ofOldModel (root: Field) : string =
    let values (names: string list) (field: Field) =
        names |> Seq.collect (fun name -> optional name words Seq.empty field)

    let ofRegression (field: Field) =
        [
            "slopes", [ "name"; "levels" ]
            "fixed", [ "name"; "levels" ]
            "coefficients", [ "estimate" ]
        ]
        |> Seq.collect (fun (list, names) -> Seq.collect (values names) (items ((?) field list)))

    ofWords
        [
            yield! values [ "family"; "atoms"; "weights" ] root
            yield! optional "smoothed" (values [ "atoms"; "weights" ]) Seq.empty root
            yield! values [ "logLikelihood"; "gap" ] root
            (if flag root?converged then 2UL else 0UL)
            + (if text root?gapKind = "bound" then 1UL else 0UL)
            yield! optional "columns" (members >> List.sortBy _.Name >> Seq.collect words) Seq.empty root
            for struct (left, right) in optional "intervals" (each readEnds) [||] root do
                yield! [ bits (finite left); bits (finite right) ]
            yield! optional "regression" ofRegression Seq.empty root
        ]
