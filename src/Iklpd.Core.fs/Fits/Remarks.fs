/// What a shrinkage fit tells its reader in words.
module internal Iklpd.Remarks

/// With fewer rows, the answers rest on the prior's own prior as much as on the rows.
let private fewRows = 5.0

let warnings (priors: PriorClass) (data: Dataset) (likelihood: Likelihood) : string[] =
    let weights, shards = likelihood.Rows.Reader.Weights, likelihood.Rows.Shards

    [|
        if shards.Any(weights |> Array.exists (fun weight -> weight <> floor weight)) then
            "weights are frequencies, but some are not whole numbers: they count as "
            + $"%.6g{likelihood.TotalWeight} rows in all. A row's precision belongs in its standard error, exposure or trials."
        if likelihood.TotalWeight < fewRows && priors.HasDefaultNull then
            "so few rows say little about a prior; the answers rest on vague assumptions about it."
        if not priors.GivesIntervals then
            "under the NPMLE, intervals and false sign rates are not calibrated."
        yield! TrendDesign.rareCategoryWarnings data.Covariates likelihood
    |]
