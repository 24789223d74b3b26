/// Cholesky factors of the small matrices of one row or one component: row-major, with only the lower triangle used.
module internal Iklpd.Triangular

/// L with LLᵀ = A. A pivot that rounding has taken below the given least value is raised to it.
let factor (order: int) (leastPivot: float) (matrix: float[]) : float[] =
    let l = Array.zeroCreate<float>(order * order)

    for j in 0 .. order - 1 do
        for k in 0..j do
            let rest =
                matrix[j * order + k]
                - Vec.sumOver k (fun m -> l[j * order + m] * l[k * order + m])

            l[j * order + k] <-
                if k < j then
                    rest / l[k * order + k]
                else
                    sqrt (max leastPivot rest)

    l

/// L⁻¹b
let forward (l: float[]) (b: float[]) : float[] =
    let order, y = b.Length, Array.zeroCreate<float> b.Length

    for j in 0 .. order - 1 do
        y[j] <- (b[j] - Vec.sumOver j (fun k -> l[j * order + k] * y[k])) / l[j * order + j]

    y

/// (LLᵀ)⁻¹b
let solve (l: float[]) (b: float[]) : float[] =
    let order, x = b.Length, forward l b

    for j in order - 1 .. -1 .. 0 do
        let later =
            Vec.sumOver (order - 1 - j) (fun k -> l[(j + 1 + k) * order + j] * x[j + 1 + k])

        x[j] <- (x[j] - later) / l[j * order + j]

    x

/// bᵀ(LLᵀ)⁻¹b
let inverseForm (l: float[]) (b: float[]) : float =
    let y = forward l b
    Vec.sumOver y.Length (fun j -> y[j] * y[j])

/// log det L
let logDeterminant (order: int) (l: float[]) : float =
    Vec.sumOver order (fun j -> log l[j * order + j])
