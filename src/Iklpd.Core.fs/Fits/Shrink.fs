namespace Iklpd

/// Empirical Bayes with no choices to make: from rows to a prior whose posteriors have intervals and error rates.
[<RequireQualifiedAccess>]
module Shrink =
    /// With fewer rows, the answers rest on the prior's own prior as much as on the rows.
    let private fewRows = 5.0

    let private nullOf (options: ShrinkOptions) (likelihood: Likelihood) : float option =
        let domain = likelihood.Domain
        let locations = min domain.Dimension likelihood.Family.ColumnCount

        let isInside (value: float) =
            Seq.forall (fun k -> domain.Low[k] <= value && value <= domain.High[k]) (seq { 0 .. locations - 1 })

        let isGiven = not options.Class.HasDefaultNull

        match options.Null with
        | None ->
            if likelihood.Family.IsLocation && not isGiven && isInside 0.0 then
                Some 0.0
            else
                None
        | Some(Some _) when likelihood.Family.IsDiscrete ->
            Require.reject "null" "The columns of a matrix have no null."
        | Some(Some value) when not (isInside value) ->
            Require.reject "null" $"{Require.show value} is not in the likelihood's domain, {domain}."
        | Some given -> given

    let private warnings (priors: PriorClass) (likelihood: Likelihood) (choice: Choice) : Warning list =
        let weights, shards = likelihood.Rows.Reader.Weights, likelihood.Rows.Shards

        [
            if shards.Any(weights |> Array.exists (fun weight -> weight <> floor weight)) then
                Warning(
                    "fractional-weights",
                    "weights are frequencies, but some are not whole numbers: "
                    + $"they count as %.6g{likelihood.TotalWeight} rows in all. "
                    + "A row's precision belongs in its standard error, exposure or trials."
                )
            if likelihood.TotalWeight < fewRows && priors.HasDefaultNull then
                Warning(
                    "few-rows",
                    "so few rows say little about a prior; the answers rest on vague assumptions about it."
                )
            if not priors.GivesIntervals && likelihood.Family.IsSmooth then
                ShrinkParts.meansAlone
            if not choice.Converged then
                Warnings.notConverged "the chosen prior's fit was still improving."
        ]

    let private solve
        (options: ShrinkOptions)
        (monitor: FitMonitor)
        (regression: Regression option)
        (given: Dataset)
        : ShrinkFit =
        let linear = regression |> Option.map (Coefficients.ofRegression monitor.Token)
        let design = Option.map fst linear

        let data =
            match design with
            | Some own -> RegressionDesign.units own given
            | None -> SharedDataset.align (Dataset.pooled given)

        let family = data.Likelihood.Family

        let nullValue = nullOf options data.Likelihood

        let errors =
            ErrorModel.fit
                (options.Inflation, options.Correlation)
                (nullValue, options.Seed, options.Class.TakesCorrelation)
                data

        let likelihood = ErrorModel.applyAcross errors nullValue data
        likelihood.Rows.RequireUsable()
        Symptoms.requireNone (nullValue, options.Seed) likelihood
        let rows = Dataset(likelihood, data.Covariates, None)

        let context = FitContext(nullValue, options.Seed, likelihood.Rows.Threads, monitor)

        let choice =
            match design with
            | Some own -> Centring.fit context (own, given) rows options.Class
            | None -> Classes.fit context rows options.Class

        // A user's class may never look at the token.
        monitor.Token.ThrowIfCancellationRequested()

        let plain =
            warnings options.Class likelihood choice
            |> FitParts.create (likelihood.With data.Likelihood.Labels) (choice.Name, choice.Prior, choice.Converged)

        let misfit =
            lazy (Misfit.warnings options.Seed choice.Prior data.Likelihood.ColumnNames rows)

        let nulls =
            lazy (NullFit.fit context (design.IsSome && options.Null.IsNone) choice.Prior rows)

        let ofCovariates =
            lazy
                (if linear.IsSome then
                     [||]
                 else
                     Coefficients.ofCovariates context plain.Labels rows)

        let summaries =
            lazy
                (if options.Class.GivesIntervals then
                     PriorSummaries.fit
                         context
                         choice.Prior
                         (design |> Option.map _.OriginError |> Option.defaultValue 0.0)
                         rows
                 else
                     [||])

        // Side by side, or in turn where shards must keep in step.
        let stages: (unit -> obj)[] =
            [|
                ofCovariates.Force >> box
                summaries.Force >> box
                nulls.Force >> box
                misfit.Force >> box
            |]

        context.Init(
            stages.Length,
            (if likelihood.Rows.Shards.IsShared then stages.Length else 1),
            fun s -> stages[s]()
        )
        |> ignore<obj[]>

        let coefficients =
            match linear with
            | Some(_, under) -> under choice.Prior summaries.Value
            | None -> ofCovariates.Value

        let shrink =
            {
                Candidates = choice.Candidates
                Nulls = nulls.Value
                Errors = errors
                Trends = choice.Prior.DescribeTrends family.SizeName
                Summaries = summaries.Value
                Coefficients = coefficients
                Regression = design
            }

        let own =
            { plain with
                Family = family.Name
                Warnings = plain.Warnings @ misfit.Value @ Coefficients.warnings coefficients
            }

        ShrinkFit(
            defaultArg (Option.map3 RegressionDesign.ofRows regression design (Some own)) own,
            shrink,
            DeferredLikelihood(Some given, nan)
        )

    let private run (options: ShrinkOptions) (regression: Regression option) (data: Dataset) : ShrinkFit =
        let shards = data.Likelihood.Rows.Shards
        let monitor = FitMonitor(options.Token, options.Progress)

        shards.InStep(fun () ->
            let fit = solve options monitor regression data

            Peers.requireSame shards (fun () ->
                [| yield! fit.NullShares; for own in fit.Candidates -> own.Shortfall |])

            // Later, one process might ask for it alone.
            if shards.IsShared && not options.IsSurveyed then
                ignore<float> fit.LogLikelihood

            monitor.Finish()
            fit)

    let fitWith (options: ShrinkOptions) (data: Dataset) : ShrinkFit = run options None data

    let fit (data: Dataset) : ShrinkFit = fitWith ShrinkOptions.defaults data

    /// Random effects: the fixed coefficients come from the mixed model with a Gaussian θ, and the prior of θ is then
    /// chosen as for any rows. It may depend on the data's other covariates. Fit.table answers for regression.Data.
    let fitRegression (options: ShrinkOptions) (regression: Regression) : ShrinkFit =
        run options (Some regression) regression.Data

    /// The columns that a table will have, so that a wrong option need not cost a fit.
    let internal columnNames (table: TableOptions) (options: ShrinkOptions) (like: Likelihood) : string[] =
        let scope =
            {
                Trust =
                    if options.Class.GivesIntervals then
                        Calibration.ErrorRates
                    else
                        Calibration.Means
                HasNull = (nullOf options like).IsSome
                Terms = None
                Measure = None
            }

        (Answers.choose table scope like).Headings |> Array.map _.Title

    /// The posterior of each row or group under any fit, in order and lazily. The rows may be those of the fit or new
    /// ones of its family.
    let posteriors (fit: Fit) (data: Dataset) : seq<RowPosterior> =
        match FitPosteriors.units fit data with
        | units when units.Likelihood.RowCount = 0 -> Seq.empty
        | units ->
            let rows =
                FitPosteriors.ofUnits (fit.Methods.Nulls, fit.Prior) units
                |> Seq.mapi (fit.Methods.Revise false data)

            if Answers.areMeans fit.Methods.Calibration units.Likelihood.Family then
                rows |> Seq.map _.WithoutSpread
            else
                rows

    /// q-values from the rows' local false discovery rates, or s-values from their local false sign rates: for each
    /// row, the mean rate of all whose rate is no higher. It estimates the share of errors if just those rows are
    /// reported. `weights` are frequencies. A rate of NaN stays so, and counts for nothing.
    let qValues (weights: PerRow) (localRates: float[]) : float[] =
        TailRate.ofEach TailRate.ExactRows Kernels.Shards.Alone weights localRates
