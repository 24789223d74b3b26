namespace Iklpd

/// A table's rows one at a time, for the integrals that no kernel takes.
[<Sealed>]
type internal RowReader(family: Family, data: Observations, weights: float[]) =
    let form, d = family.Form, family.Domain.Dimension

    let columns (row: int) : float[] =
        Vec.init data.Columns.Length (fun c -> data.Columns[c][row])

    /// 0 for a row that stays out of a fit.
    member _.Weights: float[] = weights

    member _.Columns(row: int) : float[] = columns row

    member _.IsUnused(row: int) : bool = data.Cells.IsUnused row

    /// A row's coordinate of θ, if it was observed without error. Otherwise NaN.
    member _.Exact(row: int, k: int) : float = data.Cells.Exact row k

    /// A coordinate of the θ that fits a row best.
    member _.Best(row: int, k: int) : float = data.BestPoints[k][row]

    /// The constant log p(x_i|θ̂_i) that ℓ leaves out.
    member _.BestLog(row: int) : float = data.BestLog row

    member _.Normal(row: int) : NormalRow =
        match form with
        | RowForm.Normal read -> read (columns row)
        | _ -> invalidOp "The rows are not normal."

    /// A coordinate on its own. None if the row has no noisy observation of it.
    member _.Scalar(row: int, k: int) : ScalarRow option =
        match form with
        | RowForm.Scalar read ->
            if data.Cells.IsUnused row then
                None
            else
                read (columns row) k
        | RowForm.Normal _ -> ScalarRow.ofNormal data.Columns[k].[row] data.Columns[d + k].[row]
        | _ -> invalidOp "The rows cannot be read one coordinate at a time."

    /// A coordinate on its own, also None if the family cannot be read so.
    member this.TryScalar(row: int, k: int) : ScalarRow option =
        if form.IsOpaque then None else this.Scalar(row, k)

    /// A coordinate's standard error, exposure or trials. NaN if it has none.
    member this.Size(row: int, k: int) : float =
        match this.TryScalar(row, k) with
        | Some own -> own.Size
        | None -> data.Cells.UnusedSize row
