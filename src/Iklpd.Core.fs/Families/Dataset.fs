namespace Iklpd

open System

/// A covariate of each row. NaN and "" stand for a missing value.
[<RequireQualifiedAccess>]
type internal Covariate =
    | Numeric of float[]
    | Categorical of string[]

/// Rows to fit or to answer for: a likelihood, with what else is known about each row.
[<Sealed>]
type Dataset
    internal
    (likelihood: Likelihood, covariates: (string * Covariate) list, errorDf: float[][] option, groups: Groups option) =
    inherit ShownAsText()

    let ofGroups =
        groups |> Option.map (fun own -> lazy (Groups.likelihood own likelihood))

    internal new(likelihood: Likelihood, covariates: (string * Covariate) list, errorDf: float[][] option) =
        Dataset(likelihood, covariates, errorDf, None)

    /// The likelihood with one row for each group, if there are groups.
    member internal _.OfGroups: Lazy<Likelihood> option = ofGroups
    member _.Groups: Groups option = groups
    member internal _.Covariates: (string * Covariate) list = covariates

    /// The degrees of freedom of each coordinate's standard errors, if they are estimates.
    member internal _.ErrorDf: float[][] option = errorDf

    member _.Likelihood: Likelihood = likelihood

    override _.ToString() : string =
        String.Join(", with ", likelihood.ToString() :: List.map fst covariates)

[<RequireQualifiedAccess>]
module Dataset =
    /// The likelihood's weights are frequencies: a row of weight 2 counts as two rows.
    let create (likelihood: Likelihood) : Dataset = Dataset(likelihood, [], None)

    let private withCovariate (name: string) (length: int) (covariate: Covariate) (data: Dataset) : Dataset =
        if String.IsNullOrEmpty name || data.Covariates |> List.exists (fst >> (=) name) then
            Require.reject (nameof name) $"Each covariate needs a name of its own, but this is '{name}'."

        if length <> data.Likelihood.RowCount then
            Require.reject "values" $"'{name}' has {length} rows, but there are {data.Likelihood.RowCount}."

        Dataset(data.Likelihood, data.Covariates @ [ name, covariate ], data.ErrorDf, data.Groups)

    /// A number for each row on which the prior may depend. NaN stands for a missing value.
    let withNumeric (name: string) (values: seq<float>) (data: Dataset) : Dataset =
        let values = Column.ofSeq values
        let check = Column.orMissing (Column.finite "a covariate" Column.Largest)

        let copy =
            Column.readAny (nameof values) data.Covariates.Length values.Length check values

        withCovariate name values.Length (Covariate.Numeric copy) data

    /// A category for each row on which the prior may depend. Null and "" stand for a missing value. Letter case tells
    /// only single letters, genotypes and ids apart.
    let withCategorical (name: string) (values: seq<'Label>) (data: Dataset) : Dataset =
        let copy = Input.labels (nameof values) values
        withCovariate name copy.Length (Covariate.Categorical copy) data

    /// Says that the standard errors of normal rows are estimates with these degrees of freedom: one entry for all
    /// coordinates, or one for each. They are then pooled across rows, and one of 0 is an estimate like any other.
    let withErrorDf (df: seq<PerRow>) (data: Dataset) : Dataset =
        let given, d, rows =
            Array.ofSeq df, data.Likelihood.Domain.Dimension, data.Likelihood.RowCount

        if
            not data.Likelihood.Family.Form.IsNormal
            || data.Likelihood.Family.HasCorrelatedErrors
        then
            Require.reject (nameof df) "Only normal rows with standard errors have estimated ones."

        if given.Length <> 1 && given.Length <> d then
            Require.reject (nameof df) $"There must be 1 entry or {d}, but there are {given.Length}."

        let check (value: float) =
            Column.positive "the degrees of freedom of a standard error" 1e300 value

        let columns = given |> Array.mapi (fun k -> Column.perRow (nameof df) k rows check)

        Dataset(
            data.Likelihood,
            data.Covariates,
            Some(Array.init d (fun k -> columns[k % columns.Length])),
            data.Groups
        )

    /// The rows of a group share one θ, and each gets its group's answers. A row of weight 2 counts twice in its group.
    let groupedBy (groups: Groups) (data: Dataset) : Dataset =
        groups.Members(data.Likelihood.RowCount, (fun _ -> false)) |> ignore<int[][]>
        Dataset(data.Likelihood, data.Covariates, data.ErrorDf, Some groups)

    /// Some covariates of the rows as those of their groups, if there are groups. Each must be constant in every group,
    /// apart from missing values.
    let internal ofUnits (data: Dataset) (covariates: (string * Covariate) list) : (string * Covariate) list =
        let common (groups: Groups) (name: string) (missing: 'T) (values: 'T[]) : 'T[] =
            groups.Members(values.Length, fun row -> not (values[row].Equals missing))
            |> Array.mapi (fun g rows ->
                match rows |> Array.distinctBy (Array.get values) with
                | [||] -> missing
                | [| row |] -> values[row]
                | _ ->
                    $"'{name}' varies within the group '{groups.Labels[g]}', so the group's prior cannot depend on it. "
                    + "Give it a fixed coefficient or a slope in a regression."
                    |> Require.reject "covariates")

        [
            for name, covariate in covariates ->
                name,
                match data.Groups, covariate with
                | None, _ -> covariate
                | Some groups, Covariate.Numeric values -> Covariate.Numeric(common groups name nan values)
                | Some groups, Covariate.Categorical values -> Covariate.Categorical(common groups name "" values)
        ]

    /// One row for each θ: the rows themselves, or their groups.
    let internal pooled (data: Dataset) : Dataset =
        match data.OfGroups with
        | None -> data
        | Some likelihood when data.ErrorDf.IsNone -> Dataset(likelihood.Value, ofUnits data data.Covariates, None)
        | Some _ -> Require.reject "covariates" "Grouped rows take no estimated errors."

    /// Some of this process's rows, each on its own.
    let internal pick (rows: int[]) (data: Dataset) : Dataset =
        let ofCovariate (covariate: Covariate) =
            match covariate with
            | Covariate.Numeric values -> Covariate.Numeric(Vec.pick rows values)
            | Covariate.Categorical values -> Covariate.Categorical(Vec.pick rows values)

        Dataset(
            data.Likelihood.With(data.Likelihood.Rows.Shard(rows, Kernels.Shards.Alone)),
            [ for name, covariate in data.Covariates -> name, ofCovariate covariate ],
            data.ErrorDf |> Option.map (Array.map (Vec.pick rows))
        )
