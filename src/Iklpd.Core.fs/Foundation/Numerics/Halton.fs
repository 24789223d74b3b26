/// The Halton sequence: evenly spread points with no randomness, so searches repeat.
module internal Iklpd.Halton

let private primes (count: int) : int[] =
    let found = ResizeArray<int>()
    let mutable candidate = 2

    while found.Count < count do
        let tested = candidate

        if found.TrueForAll(fun prime -> tested % prime <> 0) then
            found.Add tested

        candidate <- candidate + 1

    found.ToArray()

let rec private radicalInverse (radix: int) (index: int) : float =
    if index = 0 then
        0.0
    else
        (float (index % radix) + radicalInverse radix (index / radix)) / float radix

/// Point number 0, 1, … in the open unit cube.
let sequence (dimension: int) : int -> float[] =
    let radices = primes dimension
    fun index -> Vec.init dimension (fun k -> radicalInverse radices[k] (index + 1))
