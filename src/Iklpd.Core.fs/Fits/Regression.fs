namespace Iklpd

open Iklpd.RegressionDesign

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Regression =
    /// From the names of the data's covariates that have a slope in θ, and of those that have a fixed coefficient.
    /// A categorical one has a coefficient for each category but the first in the order of characters.
    let create (slopes: seq<string>) (shared: seq<string>) (data: Dataset) : Regression =
        LinearModel.responseOf data.Likelihood |> ignore
        data.Likelihood.Rows.RequireOwn(nameof data, "regression")

        if data.ErrorDf.IsSome then
            Require.reject (nameof data) "A regression takes the standard errors as known."

        Regression(data, Array.ofSeq slopes, Array.ofSeq shared, None)

    /// The rows of a group share one θ. A row of weight 2 then counts twice in its group.
    let groupedBy (groups: Groups) (regression: Regression) : Regression =
        Regression(Dataset.groupedBy groups regression.Data, regression.Slopes, regression.Fixed, regression.Offset)

    /// Adds a numeric covariate to the linear predictor as it is, such as the logarithm of a population.
    let withOffset (name: string) (regression: Regression) : Regression =
        Regression(regression.Data, regression.Slopes, regression.Fixed, Some name)

    /// The likelihood of θ for given fixed coefficients, with one row for each group.
    let likelihood (coefficients: float[]) (regression: Regression) : Likelihood =
        let slopes, shared, _ = predictorsOf regression
        let columns = columnsOf regression (fun _ -> false)
        let model = modelOf regression (columns slopes) (columns shared)

        if coefficients.Length <> model.Shared || not (Vec.allFinite coefficients) then
            Require.reject
                (nameof coefficients)
                $"There must be {model.Shared} finite numbers, but they are {Require.showPoint coefficients}."

        LinearModel.likelihood coefficients model

    /// The likelihood of θ under a fit's categories and coefficients, for its own rows or new ones, with one row for
    /// each group.
    let under (fit: RegressionFit) (regression: Regression) : Likelihood =
        let own, family = fit.Design, regression.Data.Likelihood.Family.Name

        if family <> fit.Family then
            Require.reject (nameof regression) $"Its rows are {family}, but those of the fit were {fit.Family}."

        if
            own.Slopes |> Array.map _.Name <> regression.Slopes
            || own.Fixed |> Array.map _.Name <> regression.Fixed
            || own.Offset <> regression.Offset
        then
            "Its slopes, fixed covariates and offset must be those of the fit, in the same order."
            |> Require.reject (nameof regression)

        RegressionDesign.under own regression.Data

    let private result
        (regression: Regression)
        (design: RegressionParts)
        (recurred: bool)
        (solution: NpmleSolution)
        : RegressionFit =
        let likelihood = RegressionDesign.under design regression.Data
        let npmle = NpmleParts.create likelihood solution

        let parts =
            NpmleParts.common (if regression.Data.Groups.IsSome then "groups" else "rows") likelihood npmle
            |> ofRows regression design

        let doubts =
            [
                if not recurred then
                    RegressionParts.severalMaxima
            ]
            @ Coefficients.warnings design.Coefficients

        RegressionFit(
            { parts with
                Warnings = parts.Warnings @ doubts
            },
            npmle,
            design
        )

    /// Maximises the likelihood from several starts, some drawn from the seed. With a level, each fixed coefficient
    /// gets the interval of the mixed model with a Gaussian θ, extended to hold the estimate.
    let fitWith (options: NpmleOptions) (level: float option) (seed: int) (regression: Regression) : RegressionFit =
        level |> Option.iter (Require.fraction (nameof level))

        if options.Settings.Grid.IsSome || options.Settings.Start.IsSome then
            Require.reject
                (nameof options)
                "A regression takes no grid or start. For those, fit its likelihood at given coefficients."

        let token = options.Settings.Token

        let standard, monitor =
            StandardRegression(regression, token), FitMonitor(token, options.Listener)

        let model, own = standard.Model, standard.Model.Own

        let found =
            Profile.search (Profile.create (Npmle.monitored monitor options.Settings) model) standard.Mixed seed

        let fit, units = found.Best.Fit, standard.InUnits(own + model.Shared)

        let inUnits (atom: float[]) =
            Array.map (Vec.dot (Array.append atom found.Best.Coefficients)) units

        let atoms, weights =
            Array.zip (Array.map (inUnits >> Array.take own) fit.Prior.Support.Points) fit.Prior.Masses
            |> Array.sortBy fst
            |> Array.unzip

        let reason =
            if token.IsCancellationRequested then StopReason.Cancelled
            elif found.IsStill then fit.Reason
            else StopReason.StepLimit

        let coefficient (estimate: float) (mixed: Coefficient) : Coefficient =
            { mixed with
                Estimate = estimate
                Lower = if level.IsSome then min estimate mixed.Lower else nan
                Upper = if level.IsSome then max estimate mixed.Upper else nan
            }

        let coefficients =
            if model.Shared = 0 then
                [||]
            else
                Array.map2
                    coefficient
                    (inUnits (Array.zeroCreate own))
                    (standard.Coefficients(defaultArg level Coefficients.Level))
                |> Array.skip own

        let design =
            { standard.Parts(regression.Fixed.Length, coefficients) with
                Level = defaultArg level 0.0
                Maxima = found.Maxima
            }

        { fit with
            Prior = Measure.create atoms weights
            Reason = reason
        }
        |> result regression design found.Recurred
        |> Npmle.deliver monitor reason

    /// With 95% intervals.
    let fit (regression: Regression) : RegressionFit =
        fitWith NpmleOptions.defaults (Some Coefficients.Level) 0 regression
