namespace Iklpd

open System
open System.Threading
open Iklpd.TextColumns

/// The linear effects that a shrinkage fit reports, and how any fit prints its own.
module internal Coefficients =
    [<Literal>]
    let Level = 0.95

    /// The ends of an interval are printed with this many digits.
    let private endDigits = 4

    /// The prior's covariates get coefficients only if they have at most this many columns. Those are estimated from a
    /// sample of this many rows.
    let private mostColumns, mostRows = 40, 10_000

    let warnings (coefficients: Coefficient[]) : Warning list =
        [
            for own in coefficients do
                if Double.IsInfinity own.Lower || Double.IsInfinity own.Upper then
                    Warning(
                        "unbounded-coefficient",
                        $"the rows set no limit to the coefficient of '{own.Name}' on at least one side, "
                        + "so its estimate means little."
                    )
        ]

    /// Named estimates with their intervals, under a title. A level of 0 stands for no intervals.
    let describe (title: string) (level: float) (all: Coefficient[]) : string list =
        // The leading digits that the ends of an interval share, beyond those that any does.
        let shared =
            all
            |> Array.map (fun own -> log10 (abs own.Estimate / (own.Upper - own.Lower)) - 2.0)
            |> Array.fold (fun most own -> if own > float most then int (min own 11.0) else most) 0

        let column (digits: int) (name: string) (value: Coefficient -> float) =
            numbers (digits + shared) name (Array.map value all)

        [
            if all.Length > 0 then
                ""

                title
                + (if level > 0.0 then
                       $", with {100.0 * level:G4}%% intervals:"
                   else
                       ":")

                yield!
                    lines
                        [
                            padded "" (all |> Array.map _.Name)
                            column UsualDigits "estimate" _.Estimate
                            if level > 0.0 then
                                column endDigits "lower" _.Lower
                                column endDigits "upper" _.Upper
                        ]
                    |> Array.map _.TrimEnd()
        ]

    /// The regression with the prior's covariates as further fixed ones. None if those have too many columns, or if
    /// some are constant or collinear, which does a prior no harm.
    let private beside (token: CancellationToken) (regression: Regression) : StandardRegression option =
        let taken =
            Array.concat [ regression.Slopes; regression.Fixed; Option.toArray regression.Offset ]

        let others =
            regression.Data.Covariates
            |> List.filter (fun (name, _) -> not (Array.contains name taken))

        let width (_: string, covariate: Covariate) =
            match covariate with
            | Covariate.Numeric _ -> 1
            | Covariate.Categorical values -> (Categories.distinct values).Length - 1

        let wider = Array.append regression.Fixed (Array.ofList (List.map fst others))

        try
            if others.IsEmpty || List.sumBy width others > mostColumns then
                None
            else
                Some(
                    StandardRegression(Regression(regression.Data, regression.Slopes, wider, regression.Offset), token)
                )
        with :? ArgumentException ->
            None

    /// A regression's design under its mixed model; and all its coefficients, once the prior of θ is fitted. For
    /// counts, the mean of θ depends on that prior's shape, so it moves there, and its interval holds both.
    let ofRegression
        (token: CancellationToken)
        (regression: Regression)
        : RegressionParts * (Prior -> PriorSummary[] -> Coefficient[]) =
        let standard =
            beside token regression
            |> Option.defaultWith (fun () -> StandardRegression(regression, token))

        let all, parts =
            standard.Coefficients Level, standard.Parts(regression.Fixed.Length, [||])

        let own, shared =
            standard.Model.Own, (parts.Fixed |> Array.collect _.ColumnNames).Length

        let weights = standard.InUnits(own + shared)

        let moved (prior: Prior) (summaries: PriorSummary[]) (k: int) (given: Coefficient) : Coefficient =
            if k >= own || standard.Model.Rows.Response = Kernels.Response.Normal then
                given
            else
                let origin = given.Estimate - Vec.dot weights[k] standard.Mixed.Value.Estimates

                let mean =
                    match Array.tryItem k summaries with
                    | Some summary -> summary.Mean.Map((+) origin)
                    | None ->
                        // A fitted prior's mean is noisy, so a gap counts in full only from the interval's length on.
                        let gap = origin + Prior.mean k prior - given.Estimate
                        let shift = gap * min 1.0 (pown (gap / (given.Upper - given.Lower)) 2)

                        IntervalEstimate(given.Estimate, given.Lower, given.Upper)
                            .Map((+) (if Double.IsFinite shift then shift else 0.0))

                { given with
                    Estimate = mean.Estimate
                    Lower = min given.Lower mean.Lower
                    Upper = max given.Upper mean.Upper
                }

        { parts with
            Coefficients = Array.sub all own shared
            Covariance =
                weights
                |> Array.map (fun row -> Array.map (standard.Mixed.Value.Covariance row) weights)
            Level = Level
        },
        fun prior summaries -> Array.mapi (moved prior summaries) all

    /// The coefficients of the covariates of single rows, for each column of x. Only the families of a regression and
    /// estimates of a location have them.
    let ofCovariates (context: FitContext) (labels: string[]) (whole: Dataset) : Coefficient[] =
        let family, d = whole.Likelihood.Family, labels.Length

        let isLocation =
            family.IsLocation && not family.IsSelected && not family.Form.IsOpaque

        if
            whole.Covariates.IsEmpty
            || not (isLocation || (d = 1 && family.Traits.Response.IsSome))
        then
            [||]
        else
            let data = Excerpt.sample (mostRows / d) (Seed.stream context.Seed 18) whole

            let ofColumn (k: int) (label: string) : Coefficient[] =
                let rows =
                    if isLocation then
                        Likelihood.normal (Dataset.estimates k data) (Each(Dataset.errors k data))
                        |> Likelihood.withWeights (Dataset.weights data)
                    else
                        data.Likelihood

                match beside context.Token (Regression(Dataset(rows, data.Covariates, None), [||], [||], None)) with
                | Some standard ->
                    [|
                        for place, own in Array.indexed (standard.Coefficients Level) do
                            // The intercept of counts depends on the prior's shape, and has no sound interval.
                            let lost = if place = 0 && not isLocation then nan else 0.0

                            { own with
                                Name = (if d > 1 then $"{label}: " else "") + own.Name
                                Lower = own.Lower + lost
                                Upper = own.Upper + lost
                            }
                    |]
                | None -> [||]

            Array.concat (Array.mapi ofColumn labels)
