/// The Halton sequence: evenly spread points with no randomness, so searches repeat.
module internal Iklpd.Halton

let private primes: seq<int> =
    Seq.initInfinite ((+) 2)
    |> Seq.filter (fun n -> Seq.forall (fun k -> n % k <> 0) (seq { 2 .. int (sqrt (float n)) }))

let rec private radicalInverse (radix: int) (index: int) : float =
    if index = 0 then
        0.0
    else
        (float (index % radix) + radicalInverse radix (index / radix)) / float radix

/// One coordinate of point number 0, 1, …
let along (k: int) : int -> float =
    let radix = Seq.item k primes
    fun index -> radicalInverse radix (index + 1)

/// Point number 0, 1, … in the open unit cube.
let sequence (dimension: int) : int -> float[] =
    let axes = Array.init dimension along
    fun index -> Vec.init dimension (fun k -> axes[k] index)
