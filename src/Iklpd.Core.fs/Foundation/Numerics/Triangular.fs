/// Cholesky factors of the matrices of one row, component or mode: row-major, with only the lower triangle used.
module internal Iklpd.Triangular

open Iklpd.Kernels

/// Lx
let times (l: float[]) (x: float[]) : float[] = Lower.Times(l, x, false)

/// Lᵀx
let transposeTimes (l: float[]) (x: float[]) : float[] = Lower.TransposeTimes(l, x)

/// `factor` from the matrix's entries.
let inline factorOf (order: int) (leastPivot: float) ([<InlineIfLambda>] entry: int -> int -> float) : float[] =
    let l = Array.zeroCreate<float>(order * order)

    for j in 0 .. order - 1 do
        for k in 0..j do
            let rest = entry j k - Vec.sumOver k (fun m -> l[j * order + m] * l[k * order + m])

            l[j * order + k] <-
                if k < j then
                    rest / l[k * order + k]
                else
                    sqrt (max leastPivot rest)

    l

/// L with LLᵀ = A. A pivot that rounding has taken below the given least value is raised to it.
let factor (order: int) (leastPivot: float) (matrix: float[]) : float[] =
    factorOf order leastPivot (fun j k -> matrix[j * order + k])

/// The factor of scale·A + diag(padding), if that is positive definite. An infinite padding holds its axis: `solve`
/// gives 0 there, and solves for the other axes alone.
let tryFactor (scale: float) (matrix: float[]) (padding: float[]) : float[] option =
    let order = padding.Length

    factorOf order 0.0 (fun j k -> scale * matrix[j * order + k] + (if j = k then padding[j] else 0.0))
    |> Some
    |> Option.filter (fun l -> Vec.maxOver order (fun j -> -l[j * order + j]) < 0.0)

/// L⁻¹b
let forward (l: float[]) (b: float[]) : float[] = Lower.Times(l, b, true)

/// (LLᵀ)⁻¹b
let solve (l: float[]) (b: float[]) : float[] =
    let order, x = b.Length, forward l b

    for j in order - 1 .. -1 .. 0 do
        let later =
            Vec.sumOver (order - 1 - j) (fun k -> l[(j + 1 + k) * order + j] * x[j + 1 + k])

        x[j] <- (x[j] - later) / l[j * order + j]

    x

/// Solves row j of a triangular system for many right sides, from its entries beside some solved rows.
let inline private substitute
    (x: float[][])
    (j: int)
    (first: int, last: int)
    ([<InlineIfLambda>] entry: int -> float)
    : unit =
    let row = x[j]

    for k in first..last do
        Vectors.AddScaled(-(entry k), System.ReadOnlySpan x[k], System.Span row)

    for c in 0 .. row.Length - 1 do
        row[c] <- row[c] / entry j

/// L⁻¹B, with both matrices by rows.
let forwardRows (l: float[]) (b: float[][]) : float[][] =
    let x = Array.map Array.copy b

    for j in 0 .. x.Length - 1 do
        substitute x j (0, j - 1) (fun k -> l[j * x.Length + k])

    x

/// (LLᵀ)⁻¹B, with both matrices by rows.
let solveRows (l: float[]) (b: float[][]) : float[][] =
    let x = forwardRows l b

    for j in x.Length - 1 .. -1 .. 0 do
        substitute x j (j + 1, x.Length - 1) (fun k -> l[k * x.Length + j])

    x

/// bᵀ(LLᵀ)⁻¹b
let inverseForm (l: float[]) (b: float[]) : float =
    let y = forward l b
    Vec.sumOver y.Length (fun j -> y[j] * y[j])

/// log det L
let logDeterminant (order: int) (l: float[]) : float =
    Vec.logProduct order (fun j -> l[j * order + j])

/// The rows of (L Lᵀ)⁻¹.
let inverse (order: int) (l: float[]) : float[][] =
    Array.init order (Vec.axis order >> solve l)

/// The columns of L⁻¹.
let inverseColumns (order: int) (l: float[]) : float[][] =
    Array.init order (Vec.axis order >> forward l)
