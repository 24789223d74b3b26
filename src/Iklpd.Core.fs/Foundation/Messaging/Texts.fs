/// Texts as the arrays of doubles that cross between shards: each one's length, and then its characters in threes.
module internal Iklpd.Texts

open Iklpd.Kernels

/// Three characters of 16 bits are a whole number that a double holds.
[<Literal>]
let private PerValue = 3

let pack (texts: string[]) : float[] =
    [|
        for text in texts do
            float text.Length

            for some in Seq.chunkBySize PerValue text do
                Array.foldBack (fun (letter: char) later -> float (int letter) + 65536.0 * later) some 0.0
    |]

let unpack (values: float[]) : string[] =
    let next (at: int) : (string * int) option =
        if at = values.Length then
            None
        else
            let length = int values[at]

            let letter (i: int) =
                char (uint16 (int64 values[at + 1 + i / PerValue] >>> 16 * (i % PerValue)))

            Some(System.String(Array.init length letter), at + 1 + (length + PerValue - 1) / PerValue)

    Array.unfold next 0

/// Every shard's texts, in the shards' order.
let gather (shards: Shards) (own: string[]) : string[] =
    if shards.IsShared then
        unpack (shards.Gather(pack own))
    else
        own
