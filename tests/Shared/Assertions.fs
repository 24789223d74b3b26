[<AutoOpen>]
module Iklpd.Tests.Assertions

open Expecto

/// A seeded property. IKLPD_CASES multiplies the number of cases, for a longer search.
let property cases name body =
    let factor =
        match System.Environment.GetEnvironmentVariable "IKLPD_CASES" with
        | null -> 1
        | text -> int text

    let config =
        { FsCheckConfig.defaultConfig with
            maxTest = cases * factor
            endSize = 30
            replay = Some(20231102UL, 7919UL, None)
        }

    testPropertyWithConfig config name body

/// NaN fails, here and below.
let near (tolerance: float) (expected: float) (actual: float) (what: string) =
    if not (actual = expected || abs (actual - expected) <= tolerance) then
        failtestf
            "%s: expected %.15g ± %.1e, but got %.15g (off by %.1e)"
            what
            expected
            tolerance
            actual
            (actual - expected)

/// Within a tolerance that is relative for values above 1.
let close tolerance (expected: float) actual what =
    near
        (if System.Double.IsFinite expected then
             tolerance * max 1.0 (abs expected)
         else
             0.0)
        expected
        actual
        what

let allClose tolerance (expected: seq<float>) (actual: seq<float>) what =
    Expect.equal (Seq.length actual) (Seq.length expected) $"length of {what}"
    Seq.iteri2 (fun i a b -> close tolerance a b $"{what}[{i}]") expected actual

let atMost (limit: float) (actual: float) (what: string) =
    if not (actual <= limit) then
        failtestf "%s: %.15g exceeds %.15g by %.1e" what actual limit (actual - limit)

let between low high actual what =
    atMost high actual what
    atMost actual low $"lower limit of {what}"

/// The call must be refused with a message that holds the words.
let rejects (words: string) (call: unit -> 'T) =
    let outcome =
        try
            call () |> ignore
            None
        with :? System.ArgumentException as error ->
            Some error.Message

    match outcome with
    | Some message -> Expect.stringContains message words "the message"
    | None -> failtest $"Accepted, though a complaint about '{words}' was due."

let points (measure: Iklpd.Measure) =
    measure.Atoms |> Seq.map Array.ofSeq |> Array.ofSeq
