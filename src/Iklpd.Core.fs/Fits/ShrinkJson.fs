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
        for value in Option.toList shrink.Null do
            "null", value
        "trends", shrink.Trends
        "candidates", objects ofCandidate shrink.Candidates
        "variancePriors", shrink.VariancePriors |> objects (fun own -> [ "df", own.Df; "sd", own.Sd ])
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

    if variancePriors.Length <> 0 && variancePriors.Length <> prior.Dimension then
        invalid $"There must be no 'variancePriors', or {prior.Dimension}."

    {
        Candidates = each candidate root?candidates
        Null = tryMember "null" root |> Option.map number
        VariancePriors = variancePriors
        Trends = each text root?trends
    }
