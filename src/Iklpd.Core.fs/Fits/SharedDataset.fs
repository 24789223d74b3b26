/// What is known beside the rows of a cluster.
module internal Iklpd.SharedDataset

/// The first letter of an entry says what it is, and the rest is its name.
let private entriesOf (data: Dataset) : string[] =
    [|
        if data.ErrorDf.IsSome then
            "d"
        for name, covariate in data.Covariates do
            (if covariate.IsNumeric then "n" else "c") + name
    |]

/// Checks that all shards know the same of their rows. One with no rows need not have been told.
let align (data: Dataset) : Dataset =
    let likelihood, shards = data.Likelihood, data.Likelihood.Rows.Shards
    let hasRows, own = likelihood.RowCount > 0, entriesOf data
    let first = int (shards.Min(if hasRows then float shards.Rank else infinity))
    let entries = Texts.gather shards (if shards.Rank = first then own else [||])

    if not hasRows then
        Dataset(
            likelihood,
            [
                for entry in entries do
                    match entry[0] with
                    | 'n' -> entry[1..], Covariate.Numeric [||]
                    | 'c' -> entry[1..], Covariate.Categorical [||]
                    | _ -> ()
            ],
            if Array.contains "d" entries then
                Some(Array.create likelihood.Domain.Dimension [||])
            else
                None
        )
    elif entries = own then
        data
    else
        Require.reject "covariates" "The processes differ in their covariates, or in having degrees of freedom."
