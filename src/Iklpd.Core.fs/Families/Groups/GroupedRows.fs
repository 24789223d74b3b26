namespace Iklpd

/// Rows in their groups, for a family to pool by a sufficient statistic.
type internal GroupedRows =
    {
        Data: Observations
        /// How often each row occurs in its group.
        Weights: float[]
        /// The rows of each group.
        Members: int[][]
    }

    /// A statistic of each group's rows. It is NaN for a group without rows.
    member this.Each(statistic: int[] -> float) : float[] =
        this.Members
        |> Array.map (fun rows -> if rows.Length = 0 then nan else statistic rows)

    /// Each group's weighted sum of a column.
    member this.Sums(column: int) : float[] =
        this.Each(Array.sumBy (fun i -> this.Weights[i] * this.Data.Columns[column][i]))

    /// A column's mean over some rows, whose weights are multiplied by a precision, and the sum of those products.
    /// The first value is the origin, so that far values cost no digits.
    member this.Mean(rows: int[], column: int, precision: int -> float) : float * float =
        let values, weight =
            this.Data.Columns[column], fun (i: int) -> this.Weights[i] * precision i

        let total, origin = Array.sumBy weight rows, values[rows[0]]

        origin
        + (rows |> Array.sumBy (fun i -> weight i / total * (values[i] - origin))),
        total
