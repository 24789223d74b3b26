namespace Iklpd

open MathNet.Numerics.LinearAlgebra

/// Functions of a square matrix of Reals.
[<AbstractClass; Sealed>]
type RealMatrix =
    /// A pivot below this share of the terms that cancelled in it is rounding.
    static let leastPivot = 1e-14

    /// With a pivot below this share, the determinant of a symmetric matrix may be negative by rounding alone.
    static let doubtfulPivot = 1e-8

    static member private Rows(matrix: Real[,]) : Real[][] =
        if matrix.GetLength 0 <> matrix.GetLength 1 then
            Require.reject (nameof matrix) $"It must be square, but is {matrix.GetLength 0} × {matrix.GetLength 1}."

        Array.init (matrix.GetLength 0) (fun i -> matrix[i, *])

    /// The factors of PA = LU in one matrix, P, and the determinant's sign, which is 0 for a singular matrix.
    static member private Factor(matrix: Real[,]) : Real[][] * int[] * float =
        let a = RealMatrix.Rows matrix
        let order, isSymmetric = Array.init a.Length id, a = Array.transpose a
        let mutable sign, least = 1.0, 1.0

        for j in 0 .. a.Length - 1 do
            a[j][j] <- a[j][j] * (1.0 + a[j].[j].Smoothing)

        for j in 0 .. a.Length - 1 do
            let column = a |> Array.map (Array.item j)

            for i in 0 .. a.Length - 1 do
                column[i] <- column[i] - Real.Dot(a[i][.. min i j - 1], column[.. min i j - 1])
                a[i][j] <- column[i]

            let best = [ j .. a.Length - 1 ] |> List.maxBy (fun i -> abs column[i].Value)
            let pivot, row, place = column[best], a[best], order[best]
            a[best] <- a[j]
            a[j] <- row
            order[best] <- order[j]
            order[j] <- place

            sign <-
                sign
                * (if best = j then 1.0 else -1.0)
                * (if pivot.Value < 0.0 then -1.0 else 1.0)

            least <- min least (abs pivot.Value / Vec.sumOver j (fun k -> abs (row[k].Value * column[k].Value)))

            for i in j + 1 .. a.Length - 1 do
                a[i][j] <- a[i][j] / pivot

        a,
        order,
        (if
             least >
                 (if isSymmetric && sign < 0.0 then
                      doubtfulPivot
                  else
                      leastPivot)
         then
             sign
         else
             0.0)

    /// log det. It is −∞ for a singular matrix, and NaN for a negative determinant.
    static member LogDet(matrix: Real[,]) : Real =
        match RealMatrix.Factor matrix with
        | a, _, 1.0 ->
            a
            |> Array.mapi (fun j row -> log (if row[j].Value < 0.0 then -row[j] else row[j]))
            |> Real.Sum
        | _, _, sign -> Real(log sign)

    /// The X with matrix·X = right. It is NaN for a singular matrix.
    static member Solve(matrix: Real[,], right: Real[,]) : Real[,] =
        let a, order, sign = RealMatrix.Factor matrix

        if right.GetLength 0 <> a.Length then
            Require.reject (nameof right) $"It has {right.GetLength 0} rows, but the matrix has {a.Length}."

        let solve (column: int) =
            let x = Vec.pick order right[*, column]

            for i in 0 .. a.Length - 1 do
                x[i] <- x[i] - Real.Dot(a[i][.. i - 1], x[.. i - 1])

            for i in a.Length - 1 .. -1 .. 0 do
                x[i] <-
                    if sign = 0.0 then
                        Real nan
                    else
                        (x[i] - Real.Dot(a[i][i + 1 ..], x[i + 1 ..])) / a[i][i]

            x

        array2D (Array.transpose (Array.init (right.GetLength 1) solve))

    static member Solve(matrix: Real[,], right: Real[]) : Real[] =
        RealMatrix.Solve(matrix, array2D (Array.map Array.singleton right))[*, 0]

    static member Inverse(matrix: Real[,]) : Real[,] =
        RealMatrix.Solve(matrix, matrix |> Array2D.mapi (fun i j _ -> if i = j then Real.One else Real.Zero))

    /// Of a symmetric matrix. It has a kink where two eigenvalues meet, which a solver rounds off as for Real.Max.
    static member SmallestEigenvalue(matrix: Real[,]) : Real =
        let rows, values =
            RealMatrix.Rows matrix, CreateMatrix.DenseOfArray(Array2D.map (fun (x: Real) -> x.Value) matrix)

        if not (Vec.allFinite (values.ToRowMajorArray())) then
            Real nan
        elif (values - values.Transpose()).FrobeniusNorm() > doubtfulPivot * values.FrobeniusNorm() then
            Require.reject (nameof matrix) "It must be symmetric."
        else
            // In the basis of the eigenvectors, the entry b_ij parts λ_i and λ_j by b_ij²/(λ_j − λ_i) each.
            let vectors =
                ((values + values.Transpose()).Evd Symmetricity.Symmetric).EigenVectors.ToColumnArrays()

            let images =
                vectors |> Array.map (fun v -> rows |> Array.map (fun row -> Real.Dot(v, row)))

            let lambda =
                Array.map2 (fun (v: float[]) (image: Real[]) -> Real.Dot(v, image)) vectors images

            let width = max lambda[0].Smoothing (Vec.Epsilon * values.FrobeniusNorm() + 1e-300)
            let shares = Vec.exps (Vec.normalise [| for x in lambda -> -x.Value / width |])

            Real.Min lambda
            + Real.Sum
                [
                    for j in 0 .. rows.Length - 1 do
                        for i in 0 .. j - 1 do
                            let apart = max 1e-9 ((lambda[j].Value - lambda[i].Value) / width)
                            let second = 2.0 * shares[i] * Vec.expm1 -apart / (apart * width)
                            Real.Apply(Real.Dot(vectors[i], images[j]), 0.0, 0.0, second)
                ]
