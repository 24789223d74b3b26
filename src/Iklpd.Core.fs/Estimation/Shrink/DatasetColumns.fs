/// What a class of priors reads from its rows.
[<AutoOpen>]
module Iklpd.DatasetColumns

let private column (value: ScalarRow -> float) (coordinate: int) (data: Dataset) : float[] =
    let likelihood = (Dataset.pooled data).Likelihood
    let reader, d = likelihood.Rows.Reader, likelihood.Domain.Dimension

    if likelihood.Family.Form.IsOpaque then
        Require.reject (nameof data) $"These {likelihood.Family.Name} rows have no estimate of a coordinate on its own."

    Place.require d (nameof coordinate) coordinate
    Vec.init likelihood.RowCount (fun i -> reader.Scalar(i, coordinate) |> Option.map value |> Option.defaultValue nan)

[<RequireQualifiedAccess>]
module Dataset =
    /// Each row's frequency. It is 0 for a row that stays out of a fit.
    let weights (data: Dataset) : float[] =
        Array.copy (Dataset.pooled data).Likelihood.Rows.Reader.Weights

    /// Each row's own estimate of a coordinate of θ, or NaN if it has none.
    let estimates (coordinate: int) (data: Dataset) : float[] = column _.Estimate coordinate data

    /// The standard error of each estimate. It is approximate unless the rows are normal.
    let errors (coordinate: int) (data: Dataset) : float[] = column _.Error coordinate data
