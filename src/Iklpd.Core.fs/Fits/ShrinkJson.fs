/// A shrinkage fit's fields in a model file, which docs/formats.md describes.
module internal Iklpd.ShrinkJson

open Iklpd.Json

let fields (prior: Prior) (shrink: ShrinkParts) : Members =
    let ofCandidate (own: Candidate) : Members =
        [
            "name", own.Name
            "shortfall", own.Shortfall
            "standardError", own.StandardError
            "chosen", own.IsChosen
        ]

    [
        for value in Option.toList shrink.Nulls.Value do
            "null", value
        if shrink.Nulls.Widths.Length > 0 then
            "nullWidths", shrink.Nulls.Widths
        if shrink.Errors.Inflation.Length > 0 then
            "seInflation", shrink.Errors.Inflation
        for matrix in Option.toList shrink.Errors.Correlation do
            "errorCorrelation", matrix
        "trends", shrink.Trends
        "candidates", objects ofCandidate shrink.Candidates
        "variancePriors",
        shrink.Errors.VariancePriors
        |> objects (fun own -> [ "df", own.Df; "sd", own.Sd ])
        "prior", PriorJson.ofPrior prior
    ]

let private readVariancePrior (field: Field) : VariancePrior =
    match number field?df, number field?sd with
    | df, sd when df > 0.0 && sd > 0.0 -> { Df = df; Sd = sd }
    | _ -> invalid $"In '{field.Name}', 'df' and 'sd' must be positive."

let read (prior: Prior) (root: Field) : ShrinkParts =
    let variancePriors = each readVariancePrior root?variancePriors

    let candidate (field: Field) =
        {
            Name = text field?name
            Shortfall = number field?shortfall
            StandardError = number field?standardError
            IsChosen = flag field?chosen
        }

    let forEachCoordinate (name: string) (isValid: 'T -> bool) (values: 'T[]) : 'T[] =
        if
            (values.Length = 0 || values.Length = prior.Dimension)
            && Array.forall isValid values
        then
            values
        else
            invalid $"There must be no '{name}', or {prior.Dimension} that are not negative."

    let correlation = tryMember "errorCorrelation" root |> Option.map (each numbers)

    for cause in correlation |> Option.bind (ErrorModel.fault prior.Dimension) |> Option.toList do
        invalid $"'errorCorrelation' is no correlation matrix: {cause}."

    {
        Candidates = each candidate root?candidates
        Nulls =
            {
                Value = tryMember "null" root |> Option.map number
                Widths =
                    optional "nullWidths" numbers [||] root
                    |> forEachCoordinate "nullWidths" (fun width -> width >= 0.0)
            }
        Errors =
            {
                Inflation =
                    optional "seInflation" numbers [||] root
                    |> forEachCoordinate "seInflation" (fun factor -> factor > 0.0)
                VariancePriors = forEachCoordinate "variancePriors" (fun _ -> true) variancePriors
                Correlation = correlation
            }
        Trends = each text root?trends
    }
