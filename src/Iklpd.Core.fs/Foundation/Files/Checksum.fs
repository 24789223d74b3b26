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

/// A value as Json.write takes it. The members of an object come in the order of their names.
let rec private add (all: ResizeArray<uint64>) (value: obj) : unit =
    match value with
    | null -> all.Add(uint64 JsonValueKind.Null)
    | :? float as number -> all.Add(bits (finite number))
    // Like a file, UTF-8 holds no half of a surrogate pair.
    | :? string as text -> all.AddRange(Seq.map uint64 (Text.Encoding.UTF8.GetString(Text.Encoding.UTF8.GetBytes text)))
    | :? bool as flag -> all.Add(uint64 (if flag then JsonValueKind.True else JsonValueKind.False))
    | :? Members as inner ->
        for name, own in List.sortBy fst inner do
            add all name
            add all own
    | _ -> Seq.iter (add all) (Seq.cast (value :?> Array))

let private wordsOf (value: obj) : seq<uint64> =
    let all = ResizeArray()
    add all value
    all

let rec private valueOf (field: Field) : obj =
    match field.Value.ValueKind with
    | JsonValueKind.Object -> [ for entry in members field -> entry.Name, valueOf entry ]
    | JsonValueKind.Array ->
        [|
            for item in field.Value.EnumerateArray() -> valueOf { field with Value = item }
        |]
    | JsonValueKind.Number -> number field
    | JsonValueKind.String -> text field
    | JsonValueKind.Null -> null
    | _ -> flag field

/// Over all of an object but its own 'checksum'.
let ofMembers (all: Members) : string =
    ofWords (wordsOf (List.filter (fst >> (<>) "checksum") all))

let ofObject (root: Field) : string = ofMembers (unbox (valueOf root))

/// Model files of versions 1 and 3 have theirs over these values alone.
let ofOldModel (root: Field) : string =
    let words = valueOf >> wordsOf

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
