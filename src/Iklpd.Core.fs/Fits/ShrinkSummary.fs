namespace Iklpd

open Iklpd.TextColumns

/// What a shrinkage fit records beside what every fit does.
type internal ShrinkParts =
    {
        Candidates: Candidate[]
        Nulls: NullModel
        Errors: ErrorModel
        /// One sentence for each thing that the prior depends on.
        Trends: string[]
        /// One for each coordinate, or none.
        Summaries: PriorSummary[]
        Coefficients: Coefficient[]
        Regression: RegressionParts option
    }

    /// π₀ for each coordinate.
    member this.NullShares(prior: Prior) : float[] =
        match this.Nulls.Value with
        | Some value -> Vec.init prior.Dimension (fun k -> Prior.massAt k value prior)
        | None -> Array.zeroCreate prior.Dimension

/// Which prior a shrinkage fit chose and why, for a person to read.
module internal ShrinkSummary =
    /// Of more candidates, the simplest, the chosen ones and the best others are listed.
    let private mostCandidates = 10

    /// The correlations and summaries of more columns are only in the model file.
    let private mostShownColumns = 12

    let private why (candidates: Candidate[]) : string =
        match candidates |> Array.filter _.IsChosen with
        | [||] -> "there was nothing to compare: the class has one shape, or the rows are too few to tell shapes apart"
        | [| only |] when only.Shortfall = 0.0 ->
            "it predicts held-out rows best, and clearly better than any simpler prior"
        | [| _ |] -> "it is the simplest prior that predicts held-out rows about as well as the best"
        | _ -> "these predict held-out rows about equally well, and better than any simpler prior"

    let private comparison (all: Candidate[]) : string list =
        let shown =
            Array.init all.Length id
            |> Array.sortBy (fun c -> if c = 0 || all[c].IsChosen then -1.0 else all[c].Shortfall)
            |> Array.truncate mostCandidates
            |> Array.sort
            |> Array.map (Array.get all)

        let width = 2 + (shown |> Array.map _.Name.Length |> Array.max)

        [
            ""
            $"""  {"candidate".PadRight width}held-out log-likelihood, less the best"""
            for own in shown do
                $"{(if own.IsChosen then '*' else ' ')} {own.Name.PadRight width}"
                + $"{0.0 - own.Shortfall:F1}".PadLeft 10
                + $" ± {own.StandardError:F1}"
            if all.Length > shown.Length then
                $"""  and {Words.count (int64 (all.Length - shown.Length)) "worse one"}"""
        ]

    /// A variance has no null, and so no share there.
    let private ofNull (value: float) (widths: float[]) (all: float[]) : string list =
        let least =
            all
            |> Array.filter (fun share -> share > 0.0)
            |> Array.fold min (Vec.largest all)

        let range =
            String.concat " to " (List.distinct [ $"{least:F4}"; $"{Vec.largest all:F4}" ])

        [
            $"a point mass at {Require.show value}, with share {range}, which errs on the high side"
            if widths |> Array.exists (fun width -> width > 0.0) then
                $"effects with an sd up to {Vec.largest widths:G2} would look the same; the intervals allow for them"
        ]

    let private ofCorrelation (matrix: float[][]) : string list =
        let others =
            [|
                for k in 1 .. matrix.Length - 1 do
                    yield! matrix[k][.. k - 1]
            |]

        [
            $"the columns' errors are correlated, from {Vec.smallest others:F2} to {Vec.largest others:F2}"
            if matrix.Length <= mostShownColumns then
                for row in matrix do
                    String.concat "" [ for value in row -> $"{value:F2}".PadLeft 6 ]
        ]

    let private ofPrior (labels: string[]) (shrink: ShrinkParts) : Coefficient[] =
        let ofCoordinate (label: string) (summary: PriorSummary) : Coefficient[] =
            let line (name: string) (value: IntervalEstimate) : Coefficient =
                {
                    Name = if labels.Length > 1 then $"{label}: {name}" else name
                    Estimate = value.Estimate
                    Lower = value.Lower
                    Upper = value.Upper
                }

            [|
                line "mean" summary.Mean
                if label.StartsWith("log ", System.StringComparison.Ordinal) then
                    line "its ratio" (summary.Mean.Map exp)
                line "sd" summary.Sd
                if labels.Length = 1 then
                    for percent in [ 10; 50; 90 ] do
                        line $"{percent}%% quantile" (summary.Quantile(0.01 * float percent))

                    line "a new row" summary.Prediction
                if shrink.Nulls.Value.IsSome then
                    line "null's share" summary.NullShare
            |]

        Array.concat (Seq.map2 ofCoordinate labels (Array.truncate mostShownColumns shrink.Summaries))

    let lines (parts: FitParts) (shrink: ShrinkParts) : string list =
        let section (label: string) (texts: seq<string>) =
            texts |> Seq.mapi (fun place -> labelled (if place = 0 then label else ""))

        let moderation (k: int) (pooling: Pooling) =
            (if parts.Labels.Length > 1 then
                 $"{parts.Labels[k]}: "
             else
                 "")
            + match pooling.Groups with
              | [||] -> $"pooled towards {pooling.Whole.Sd:G3}, which adds {pooling.Whole.Df:G3} degrees of freedom"
              | groups ->
                  "pooled in groups, towards "
                  + String.concat " or " [ for _, own in groups -> $"{own.Sd:G3}" ]

        [
            yield! section "Standard errors" (Array.mapi moderation shrink.Errors.VariancePriors)
            yield!
                section
                    "Rounding"
                    [
                        for label, own in Seq.zip parts.Labels shrink.Errors.Rounding do
                            if own.Step > 0.0 then
                                $"{label} is rounded to {Require.show own.Step}, which adds an error of {own.Added:G2}"
                    ]
            if shrink.Errors.Inflation.Length > 0 then
                labelled
                    "Inflation"
                    ("the standard errors are multiplied by "
                     + String.concat ", " (Array.distinct [| for own in shrink.Errors.Inflation -> $"{own:F3}" |]))
            for matrix in Option.toList shrink.Errors.Correlation do
                yield! section "Correlation" (ofCorrelation matrix)
            for value in Option.toList shrink.Nulls.Value do
                yield! section "Null" (ofNull value shrink.Nulls.Widths (shrink.NullShares parts.Prior))
            yield! section "Trends" shrink.Trends
            labelled "Why" (why shrink.Candidates)
            if shrink.Candidates.Length > 1 then
                yield! comparison shrink.Candidates
            yield!
                ofPrior parts.Labels shrink
                |> Coefficients.describe
                    (if parts.Prior.HasTrend then
                         "The prior of a typical row"
                     else
                         "The prior")
                    Coefficients.Level
            yield! Coefficients.describe "Coefficients" Coefficients.Level shrink.Coefficients
        ]
