namespace Iklpd

open Iklpd.Kernels
open Iklpd.RegressionDesign

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Regression =
    /// A fit starts again at most so often from a better point that an interval has met.
    let private mostRestarts = 5

    /// The search for the maximum takes about this share of the time of a fit with intervals.
    let private searchShare = 0.3

    /// From the names of the data's covariates that have a slope in θ, and of those that have a fixed coefficient.
    /// A categorical one has a coefficient for each category but the first in the order of characters.
    let create (slopes: seq<string>) (shared: seq<string>) (data: Dataset) : Regression =
        LinearModel.responseOf data.Likelihood |> ignore
        data.Likelihood.Rows.RequireOwn(nameof data, "regression")

        if data.ErrorDf.IsSome then
            Require.reject (nameof data) "A regression takes the standard errors as known."

        Regression(data, Array.ofSeq slopes, Array.ofSeq shared)

    /// The rows of a group share one θ. A row of weight 2 then counts twice in its group.
    let groupedBy (groups: Groups) (regression: Regression) : Regression =
        Regression(Dataset.groupedBy groups regression.Data, regression.Slopes, regression.Fixed)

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
        then
            "Its slopes and fixed covariates must be those of the fit, in the same order."
            |> Require.reject (nameof regression)

        RegressionDesign.under own regression.Data

    /// The best point, whether it is at rest, and the ends of each interval.
    let private solve
        (monitor: FitMonitor)
        (level: float option)
        (problem: Profile.Problem)
        (maxima: Profile.Point list)
        : Profile.Point * bool * float[] =
        let ends = 2 * problem.Model.Shared

        let rec from (best: Profile.Point, isStill: bool) (found: float list) (restarts: int) =
            match level with
            | Some level when found.Length < ends && not problem.Settings.Token.IsCancellationRequested ->
                monitor.Report("intervals", float found.Length / float ends)

                let z, side =
                    Special.normalQuantile (0.5 + 0.5 * level), (if found.Length % 2 = 0 then -1.0 else 1.0)

                match Profile.intervalEnd problem z (best, maxima.Tail) (found.Length / 2) side with
                | Ok value -> from (best, isStill) (found @ [ value ]) restarts
                | Error better when restarts < mostRestarts -> from (Profile.finish problem better) [] (restarts + 1)
                | Error better -> better, false, Array.create ends nan
            | _ -> best, isStill, Vec.init ends (fun e -> if e < found.Length then found[e] else nan)

        from (Profile.finish problem maxima.Head) [] 0

    let private result
        (regression: Regression)
        (design: RegressionParts)
        (response: Response)
        (solution: NpmleSolution)
        : RegressionFit =
        let likelihood, rows =
            RegressionDesign.under design regression.Data, regression.Data.Likelihood.Rows

        let npmle, unused =
            NpmleParts.create likelihood solution, Array.ofSeq regression.UnusedRows

        let parts =
            NpmleParts.common (if regression.Data.Groups.IsSome then "groups" else "rows") likelihood npmle

        let scale =
            match response with
            | Response.Normal -> "mean"
            | Response.Poisson -> "log-rate"
            | _ -> "log-odds"

        RegressionFit(
            { parts with
                Name = $"{parts.Name} of the coefficients of the {scale}"
                Warnings =
                    Warnings.unused rows.GivenWeights unused
                    @ parts.WarningsOfWhole
                    @ RegressionParts.warnings design
                Rows = int64 (rows.Count - unused.Length)
                SkippedRows = int64 unused.Length
                Labels = design.Parameters
            },
            npmle,
            design
        )

    /// Maximises the likelihood from several starts, some drawn from the seed. With a level, each fixed coefficient
    /// gets its profile-likelihood interval, which takes several more fits.
    let fitWith (options: NpmleOptions) (level: float option) (seed: int) (regression: Regression) : RegressionFit =
        level |> Option.iter (Require.fraction (nameof level))

        if options.Settings.Grid.IsSome || options.Settings.Start.IsSome then
            Require.reject
                (nameof options)
                "A regression takes no grid or start. For those, fit its likelihood at given coefficients."

        let slopes, shared, used = predictorsOf regression
        let predictors = Array.append slopes shared

        let names, own =
            predictors |> Array.collect _.ColumnNames, (slopes |> Array.collect _.ColumnNames).Length

        Column.requireCount "covariates" (1 + names.Length)
        let raw = columnsOf regression (fun _ -> false) predictors
        let means, sds = Array.unzip (Array.map (Design.moments used) raw)

        let columns =
            raw
            |> Array.mapi (fun k -> Array.map (fun value -> (value - means[k]) / sds[k]))

        Design.requireIndependent used names columns

        let monitor = FitMonitor(options.Settings.Token, options.Listener)

        let searched =
            if level.IsSome && shared.Length > 0 then
                searchShare
            else
                1.0

        let settings = Npmle.monitored (monitor.Part(0.0, searched)) options.Settings

        let problem =
            Profile.create settings (modelOf regression columns[.. own - 1] columns[own..])

        let maxima = Profile.maxima problem seed
        let best, isStill, ends = solve (monitor.Part(searched, 1.0)) level problem maxima

        let inUnits (atom: float[]) =
            let factors = Array.map2 (/) (Array.append atom[1..] best.Coefficients) sds
            Array.append [| atom[0] - Vec.dot factors means |] factors[.. own - 1]

        let fit = best.Fit

        let atoms, weights =
            Array.zip (Array.map inUnits fit.Prior.Support.Points) fit.Prior.Masses
            |> Array.sortBy fst
            |> Array.unzip

        let reason =
            if options.Settings.Token.IsCancellationRequested then
                StopReason.Cancelled
            elif isStill then
                fit.Reason
            else
                StopReason.StepLimit

        let coefficient (l: int) (value: float) : Coefficient =
            let sd = sds[own + l]

            {
                Name = names[own + l]
                Estimate = value / sd
                Lower = ends[2 * l] / sd
                Upper = ends[2 * l + 1] / sd
            }

        let design =
            {
                Slopes = slopes
                Fixed = shared
                Coefficients = Array.mapi coefficient best.Coefficients
                Level = defaultArg level 0.0
                Maxima = maxima.Length
            }

        { fit with
            Prior = Measure.create atoms weights
            Reason = reason
        }
        |> result regression design problem.Model.Rows.Response
        |> Npmle.deliver monitor reason

    /// With 95% intervals.
    let fit (regression: Regression) : RegressionFit =
        fitWith NpmleOptions.defaults (Some 0.95) 0 regression
