/// A shrinkage fit's fields in a model file, which docs/formats.md describes.
module internal Iklpd.ShrinkJson

open Iklpd.Json

let private ofEstimate (own: IntervalEstimate) : float[] =
    [| own.Estimate; own.Lower; own.Upper |]

let private readEstimate (field: Field) : IntervalEstimate =
    match numbers field with
    | [| estimate; lower; upper |] -> IntervalEstimate(estimate, lower, upper)
    | _ -> invalid $"'{field.Name}' must be 3 numbers."

let private ofSummary (own: PriorSummary) : Members =
    [
        "mean", ofEstimate own.Mean
        "sd", ofEstimate own.Sd
        "nullShare", ofEstimate own.NullShare
        "prediction", ofEstimate own.Prediction
        "curves",
        own.Curves
        |> objects (fun curve -> [ "values", curve.Values; "scores", curve.Scores ])
    ]

let private readSummary (field: Field) : PriorSummary =
    let curves =
        field?curves
        |> each (fun own ->
            {
                Values = numbers own?values
                Scores = numbers own?scores
            })

    if
        curves.Length = 0
        || curves
           |> Array.exists (fun own -> own.Values.Length = 0 || own.Values.Length <> own.Scores.Length)
    then
        invalid $"The 'curves' of '{field.Name}' must have one of their 'scores' for each of their 'values'."

    PriorSummary(
        readEstimate field?mean,
        readEstimate field?sd,
        readEstimate field?nullShare,
        readEstimate field?prediction,
        curves
    )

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
            "nullOdds", shrink.Nulls.Odds
        if shrink.Nulls.Idle.Length > 0 then
            "dropoutOdds", shrink.Nulls.DropoutOdds
            "idleChances", shrink.Nulls.Idle
        if shrink.Errors.Rounding.Length > 0 then
            "rounding",
            shrink.Errors.Rounding
            |> objects (fun own -> [ "step", own.Step; "sd", own.Added ])
        if shrink.Errors.Inflation.Length > 0 then
            "seInflation", shrink.Errors.Inflation
        for matrix in Option.toList shrink.Errors.Correlation do
            "errorCorrelation", matrix
        "trends", shrink.Trends
        "candidates", objects ofCandidate shrink.Candidates
        "variancePriors",
        shrink.Errors.VariancePriors
        |> objects (fun own ->
            [
                "df", own.Whole.Df
                "sd", own.Whole.Sd
                if own.Groups.Length > 0 then
                    "groups",
                    own.Groups
                    |> objects (fun (share, part) -> [ "share", share; "df", part.Df; "sd", part.Sd ])
            ])
        "coefficients", objects RegressionJson.ofCoefficient shrink.Coefficients
        for design in Option.toList shrink.Regression do
            "regression", RegressionJson.fields design
        "summaries", objects ofSummary shrink.Summaries
        "prior", PriorJson.ofPrior prior
    ]

let private readVariancePrior (field: Field) : VariancePrior =
    match number field?df, number field?sd with
    | df, sd when df > 0.0 && sd > 0.0 -> { Df = df; Sd = sd }
    | _ -> invalid $"In '{field.Name}', 'df' and 'sd' must be positive."

let private readPooling (field: Field) : Pooling =
    let group (own: Field) =
        match number own?share with
        | share when share > 0.0 -> share, readVariancePrior own
        | _ -> invalid $"In '{field.Name}', each 'share' must be positive."

    {
        Whole = readVariancePrior field
        Groups = optional "groups" (each group) [||] field
    }

let read (prior: Prior) (root: Field) : ShrinkParts =
    let variancePriors = each readPooling root?variancePriors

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
            invalid $"There must be no '{name}', or {prior.Dimension} that are in their range."

    let oddsFrom (least: float) (name: string) : float =
        match optional name number least root with
        | odds when least <= odds && odds < infinity -> odds
        | _ -> invalid $"'{name}' must be finite, and at least {least}."

    let isChances (own: float[]) : bool =
        match prior.Form with
        | PriorForm.Joint joint ->
            own.Length = (JointPrior.parts joint).Length
            && own |> Array.forall (fun p -> 0.0 <= p && p <= 1.0)
        | _ -> false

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
                Odds = oddsFrom 1.0 "nullOdds"
                DropoutOdds = oddsFrom 0.0 "dropoutOdds"
                Idle =
                    optional "idleChances" (each numbers) [||] root
                    |> forEachCoordinate "idleChances" isChances
            }
        Errors =
            {
                Rounding =
                    optional
                        "rounding"
                        (each (fun own ->
                            {
                                Step = number own?step
                                Added = number own?sd
                            }))
                        [||]
                        root
                    |> forEachCoordinate "rounding" (fun own -> min own.Step own.Added >= 0.0)
                Inflation =
                    optional "seInflation" numbers [||] root
                    |> forEachCoordinate "seInflation" (fun factor -> factor > 0.0)
                VariancePriors = forEachCoordinate "variancePriors" (fun _ -> true) variancePriors
                Correlation = correlation
            }
        Trends = each text root?trends
        Summaries =
            optional "summaries" (each readSummary) [||] root
            |> forEachCoordinate "summaries" (fun _ -> true)
        Coefficients = optional "coefficients" (each RegressionJson.readCoefficient) [||] root
        Regression = tryMember "regression" root |> Option.map (RegressionJson.read prior.Dimension)
    }
