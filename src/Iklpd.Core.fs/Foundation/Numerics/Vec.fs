/// Arithmetic on short vectors. No function changes its arguments.
module internal Iklpd.Vec

open System
open Iklpd.Kernels

/// The spacing of doubles at 1.
[<Literal>]
let Epsilon = 2.220446049250313e-16

let dot (a: float[]) (b: float[]) : float =
    Vectors.Dot(ReadOnlySpan a, ReadOnlySpan b)

let inline init (length: int) ([<InlineIfLambda>] value: int -> float) : float[] =
    let values = Array.zeroCreate<float> length

    for i in 0 .. length - 1 do
        values[i] <- value i

    values

let inline sumOver (length: int) ([<InlineIfLambda>] term: int -> float) : float =
    let mutable sum = 0.0

    for i in 0 .. length - 1 do
        sum <- sum + term i

    sum

/// Σ log factor, with few logarithms.
let inline logProduct (length: int) ([<InlineIfLambda>] factor: int -> float) : float =
    let mutable sum = 0.0
    let mutable product = 1.0

    for i in 0 .. length - 1 do
        let own = factor i
        let next = product * own

        if 1e-290 < next && next < 1e290 then
            product <- next
        else
            sum <- sum + log own

    sum + log product

/// NaN if any term is.
let inline maxOver (length: int) ([<InlineIfLambda>] term: int -> float) : float =
    let mutable most = -infinity

    for i in 0 .. length - 1 do
        most <- Math.Max(most, term i)

    most

let largest (values: float[]) : float =
    Vectors.Extremes(ReadOnlySpan values).High

let smallest (values: float[]) : float =
    Vectors.Extremes(ReadOnlySpan values).Low

let largestSize (values: float[]) : float =
    match Vectors.Extremes(ReadOnlySpan values) with
    | _ when values.Length = 0 -> -infinity
    | extremes -> Math.Max(abs extremes.Low, abs extremes.High)

let scale (factor: float) (values: float[]) : float[] =
    init values.Length (fun i -> factor * values[i])

/// a + factor·b
let addScaled (a: float[]) (factor: float) (b: float[]) : float[] =
    let sum, lanes = Array.zeroCreate<float> a.Length, Numerics.Vector<float>.Count
    let mutable i = 0

    while i + lanes <= a.Length do
        (Numerics.Vector<float>(a, i) + factor * Numerics.Vector<float>(b, i)).CopyTo(sum, i)
        i <- i + lanes

    for k in i .. a.Length - 1 do
        sum[k] <- a[k] + factor * b[k]

    sum

let plus (a: float[]) (b: float[]) : float[] = addScaled a 1.0 b
let minus (a: float[]) (b: float[]) : float[] = addScaled a -1.0 b

let times (a: float[]) (b: float[]) : float[] = init a.Length (fun i -> a[i] * b[i])

/// Σ factors_k·columns_k, with 0·∞ = 0.
let combine (columns: float[][]) (factors: float[]) : float[] =
    let sum = Array.zeroCreate<float> columns[0].Length

    for k in 0 .. factors.Length - 1 do
        if factors[k] <> 0.0 then
            Vectors.AddScaled(factors[k], ReadOnlySpan columns[k], Span sum)

    sum

/// Equal weights that sum to 1.
let even (length: int) : float[] =
    Array.create length (1.0 / float length)

let pick (places: int[]) (values: 'T[]) : 'T[] =
    let picked = Array.zeroCreate places.Length

    for i in 0 .. places.Length - 1 do
        picked[i] <- values[places[i]]

    picked

/// The places of the values, from the least to the greatest.
let order (values: float[]) : int[] = Ascending.Order values

/// The inverse of pick, with a filler elsewhere.
let scatter (length: int) (filler: float) (places: int[]) (values: float[]) : float[] =
    let all = Array.create length filler

    for i in 0 .. places.Length - 1 do
        all[places[i]] <- values[i]

    all

/// The k-th unit vector.
let axis (length: int) (k: int) : float[] = scatter length 0.0 [| k |] [| 1.0 |]

let inline indicesWhere (length: int) ([<InlineIfLambda>] holds: int -> bool) : int[] =
    let found = ResizeArray<int>()

    for i in 0 .. length - 1 do
        if holds i then
            found.Add i

    found.ToArray()

let allFinite (values: float[]) : bool =
    values.Length = 0 || Double.IsFinite(largestSize values)

let finiteOrZero (value: float) : float =
    if Double.IsFinite value then value else 0.0

/// Σ w·v, with 0·∞ = 0.
let expectation (weights: float[]) (values: float[]) : float =
    sumOver weights.Length (fun j -> if weights[j] = 0.0 then 0.0 else weights[j] * values[j])

/// Values less their mean under the weights.
let centre (weights: float[]) (values: float[]) : float[] =
    let mean = expectation weights values
    init values.Length (fun j -> values[j] - mean)

/// The variance under the weights. It is infinite if any value is not finite.
let variance (weights: float[]) (values: float[]) : float =
    if allFinite values then
        let centred = centre weights values
        expectation weights (init centred.Length (fun j -> centred[j] * centred[j]))
    else
        infinity

/// A median of this many values is exact enough for a scale, and costs nothing.
[<Literal>]
let private MedianSample = 1000

/// The median of evenly spaced values.
let typical (values: float[]) : float =
    let stride = 1 + values.Length / MedianSample
    let sample = init (values.Length / stride) (fun i -> values[i * stride])
    Array.Sort sample
    sample[sample.Length / 2]

/// e^x − 1. The runtime's ExpM1 only subtracts.
let expm1 (x: float) : float =
    if abs x < 0.5 then
        2.0 * sinh (0.5 * x) * exp (0.5 * x)
    else
        exp x - 1.0

/// log(1 + x). The runtime's LogP1 only adds. The quotient makes up for the rounding of the sum (Goldberg, 1991).
let log1p (x: float) : float =
    match 1.0 + x with
    | 1.0 -> x
    | sum when abs x < 0.5 -> log sum * (x / (sum - 1.0))
    | sum -> log sum

/// log(e^a + e^b)
let logAdd (a: float) (b: float) : float =
    let top = max a b

    if Double.IsInfinity top then
        top
    else
        top + log1p (exp (min a b - top))

let logSumExp (logs: float[]) : float = Vectors.LogSumExp(ReadOnlySpan logs)

/// Shifts log-weights so that the weights sum to 1.
let normalise (logs: float[]) : float[] =
    // The top goes first: added to a top of 1e12, the logarithm of the sum would be rounded away.
    let top = largest logs
    let rest = log (sumOver logs.Length (fun j -> exp (logs[j] - top)))
    init logs.Length (fun j -> logs[j] - top - rest)

let exps (logs: float[]) : float[] = init logs.Length (fun j -> exp logs[j])

/// The weights with these logarithms, scaled to sum to 1.
let softmax (logs: float[]) : float[] =
    let top = largest logs
    let weights = Vectors.Exp(init logs.Length (fun j -> logs[j] - top))
    scale (1.0 / Vectors.Sum(ReadOnlySpan weights)) weights

let logs (values: float[]) : float[] =
    init values.Length (fun j -> log values[j])

/// The log-weights of (1 − share)·a + share·b.
let blend (share: float) (a: float[]) (b: float[]) : float[] =
    if share = 1.0 then
        b
    else
        let ofA, ofB = log1p -share, log share
        init a.Length (fun j -> logAdd (a[j] + ofA) (b[j] + ofB))

/// A square matrix, row-major, of which only the lower triangle is filled.
let lowerTriangle (order: int) (entry: int -> int -> float) : float[] =
    let matrix = Array.zeroCreate (Checked.(*) order order)

    for j in 0 .. order - 1 do
        for k in 0..j do
            matrix[j * order + k] <- entry j k

    matrix
