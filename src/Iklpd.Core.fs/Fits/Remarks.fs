/// What a shrinkage fit tells its reader in words.
module internal Iklpd.Remarks

/// With fewer rows, the answers rest on the prior's own prior as much as on the rows.
let private fewRows = 5.0

let trends (family: Family) (prior: Prior) : string[] =
    let all =
        match prior.Form with
        | PriorForm.Atoms _ -> [||]
        | PriorForm.Lines lines -> lines |> Array.map _.Trend
        | PriorForm.Joint joint -> joint.Trends

    let describe (k: int) (effect: Effect) : string =
        let aspects =
            [
                "centre", _.Shift
                "scale", _.LogScale
                "share of nulls", (fun (value: Adjustment) -> value.LogOdds)
            ]
            |> List.filter (fun (_, part) -> effect.Values |> Array.exists (fun value -> part value <> 0.0))
            |> List.map fst

        let source =
            effect.Covariate |> Option.fold (fun _ name -> $"'{name}'") family.SizeName

        let column = if all.Length > 1 then $"in column {k + 1}, " else ""
        $"""{column}the {String.concat " and the " aspects} {if aspects.Length > 1 then "depend" else "depends"} on {source}"""

    [|
        for k, trend in Array.indexed all do
            for effect in trend.Effects -> describe k effect
    |]

/// The weight of each category in all shards.
let private categorySizes (shards: Kernels.Shards) (values: string[]) (weights: float[]) : float[] =
    let totals (names: string[]) (masses: float[]) =
        Seq.zip names masses
        |> Seq.filter (fst >> (<>) "")
        |> Seq.groupBy fst
        |> Seq.map (fun (name, rows) -> name, Seq.sumBy snd rows)
        |> Array.ofSeq
        |> Array.unzip

    let names, sizes = totals values weights
    snd (totals (Texts.gather shards names) (shards.Gather sizes))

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
        for name, covariate in data.Covariates do
            match covariate with
            | Covariate.Categorical values ->
                let sizes = categorySizes shards values weights
                let common = sizes |> Array.filter (fun size -> size >= TrendDesign.LeastInCategory)
                let rare = sizes.Length - min TrendDesign.MostCategories common.Length

                if rare > 0 then
                    $"{rare} of the {sizes.Length} categories of '{name}' are treated as unknown: only the {TrendDesign.MostCategories} commonest, with {TrendDesign.LeastInCategory} rows or more, get effects."
            | _ -> ()
    |]
