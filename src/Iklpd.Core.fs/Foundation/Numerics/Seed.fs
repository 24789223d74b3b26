/// Streams of random numbers from a caller's seed.
module internal Iklpd.Seed

open System

/// A seed for stream number `index`. System.Random gives related numbers for near seeds, so the bits are mixed first.
let derive (seed: int) (index: int) : int =
    let stir (x: uint64) =
        (x ^^^ (x >>> 31)) * 0x9E3779B97F4A7C15UL

    int (
        stir (stir (stir ((uint64 (uint32 seed) <<< 32) + uint64 (uint32 index) + 1UL)))
        >>> 33
    )

let stream (seed: int) (index: int) : Random = Random(derive seed index)

let gaussian (random: Random) : float =
    sqrt (-2.0 * log (1.0 - random.NextDouble()))
    * cos (2.0 * Math.PI * random.NextDouble())

/// An index with the probability of its weight, from the running sums of the weights, which start at 0.
let rec pick (random: Random) (sums: float[]) : int =
    match Array.BinarySearch(sums, random.NextDouble() * Array.last sums) with
    | place when place < 0 && ~~~place < sums.Length -> ~~~place - 1
    | _ -> pick random sums
