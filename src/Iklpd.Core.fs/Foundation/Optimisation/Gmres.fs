/// GMRES without restarts: it needs about as many products as the operator has distinct large eigenvalues.
module internal Iklpd.Gmres

open System
open Iklpd.Kernels

let private norm (v: float[]) : float =
    let size = Vec.largestSize v

    if size = 0.0 then
        0.0
    else
        size * sqrt (Vec.sumOver v.Length (fun i -> (v[i] / size) * (v[i] / size)))

/// Orthogonalises in place, twice, as one pass is not enough in floating point. Returns the coefficients and the norm.
let private orthogonalise (basis: ResizeArray<float[]>) (vector: float[]) : float[] =
    let column = Array.zeroCreate (basis.Count + 1)

    for _ in 1..2 do
        for i in 0 .. basis.Count - 1 do
            let along = Vec.dot basis[i] vector
            column[i] <- column[i] + along
            Vectors.AddScaled(-along, ReadOnlySpan basis[i], Span vector)

    column[basis.Count] <- norm vector
    column

let private combine (basis: ResizeArray<float[]>) (columns: ResizeArray<float[]>) (right: float[]) : float[] =
    let solution = Array.zeroCreate basis[0].Length

    for k in columns.Count - 1 .. -1 .. 0 do
        let amount = right[k] / columns[k][k]
        Vectors.AddScaled(amount, ReadOnlySpan basis[k], Span solution)
        Vectors.AddScaled(-amount, ReadOnlySpan(columns[k], 0, k), Span right)

    solution

/// An x with ‖apply x − right‖ ≤ tolerance, or the best one that the given number of products finds.
let solve (apply: float[] -> float[]) (tolerance: float) (mostProducts: int) (right: float[]) : float[] =
    let size = norm right
    let basis = ResizeArray [ Vec.init right.Length (fun i -> right[i] / size) ]

    let columns, rotations =
        ResizeArray<float[]>(), ResizeArray<struct (float * float)>()

    let rotated = Array.zeroCreate (mostProducts + 1)
    rotated[0] <- size
    let mutable go = size > 0.0

    while go do
        let k = columns.Count
        let image = apply basis[k]
        let column = orthogonalise basis image
        let fresh = column[k + 1]

        for i in 0 .. k - 1 do
            let struct (cosine, sine) = rotations[i]
            let upper = cosine * column[i] + sine * column[i + 1]
            column[i + 1] <- cosine * column[i + 1] - sine * column[i]
            column[i] <- upper

        let pivot = Double.Hypot(column[k], fresh)
        go <- pivot > 0.0 && Double.IsFinite pivot

        if go then
            rotations.Add(struct (column[k] / pivot, fresh / pivot))
            rotated[k + 1] <- -fresh / pivot * rotated[k]
            rotated[k] <- column[k] / pivot * rotated[k]
            column[k] <- pivot
            columns.Add column
            basis.Add(Vec.init image.Length (fun i -> image[i] / fresh))
            go <- abs rotated[k + 1] > tolerance && k + 1 < mostProducts

    combine basis columns rotated
