namespace Iklpd

open System.Collections.Immutable
open Iklpd.Kernels

/// Normal, Poisson or binomial rows whose mean, log-rate or log-odds is θ_0 + Σ θ_k·slope_k + Σ β_l·fixed_l. θ has a mixing
/// distribution, and β is the same for all.
[<Sealed>]
type Regression internal (data: Dataset, slopes: string[], shared: string[], groups: Groups option) =
    let rows = data.Likelihood.Rows

    let covariates =
        Array.append slopes shared |> Array.map (Design.find data.Covariates >> snd)

    let hasCovariates (i: int) =
        covariates |> Array.forall (fun covariate -> Design.isKnown covariate i)

    let isUsable (i: int) =
        not (rows.Observations.Cells.IsUnused i)
        && hasCovariates i
        && groups |> Option.forall (fun own -> own.Labels[own.OfRows[i]] <> "")

    let members =
        lazy
            (match groups with
             | Some own -> own.Members(rows.Count, (fun i -> isUsable i && rows.GivenWeights[i] > 0.0))
             | None -> Array.init rows.Count (fun i -> if isUsable i then [| i |] else [||]))

    member internal _.Data: Dataset = data
    member internal _.Slopes: string[] = slopes
    member internal _.Fixed: string[] = shared
    member internal _.Groups: Groups option = groups

    /// The usable rows of each group.
    member internal _.Members: int[][] = members.Value

    /// The rows that stay out of a fit, counted from 0: those that their likelihood leaves out, and those with a missing
    /// covariate or group.
    member _.UnusedRows: ImmutableArray<int> =
        ImmutableArray.Create<int>(Vec.indicesWhere rows.Count (isUsable >> not))

[<RequireQualifiedAccess>]
module Regression =
    /// A fit starts again at most so often from a better point that an interval has met.
    let private mostRestarts = 5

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
        groups.Members(regression.Data.Likelihood.RowCount, (fun _ -> false)) |> ignore
        Regression(regression.Data, regression.Slopes, regression.Fixed, Some groups)

    /// A row of weight 0 may have a category that no other has. It is left out like one with a missing covariate.
    let private modelOf (regression: Regression) (slopes: float[][]) (shared: float[][]) : LinearModel =
        let columns = Array.append slopes shared

        let isWhole (i: int) =
            columns |> Array.forall (fun column -> System.Double.IsFinite column[i])

        LinearModel.create
            regression.Data.Likelihood
            regression.Groups.IsSome
            (Array.map (Array.filter isWhole) regression.Members)
            slopes
            shared

    /// The predictors that the rows of positive weight define, and those rows.
    let private predictorsOf (regression: Regression) : Predictor[] * Predictor[] * int[] =
        let weights = regression.Data.Likelihood.Rows.GivenWeights

        let used =
            Array.concat regression.Members |> Array.filter (fun i -> weights[i] > 0.0)

        if used.Length = 0 then
            Require.reject
                "likelihood"
                "There are no usable rows: each has a missing value, no weight, or a standard error that is 0 or infinite."

        let read =
            Array.map (fun name -> Design.predictor used name (snd (Design.find regression.Data.Covariates name)))

        read regression.Slopes, read regression.Fixed, used

    let private columnsOf (regression: Regression) (isNeeded: int -> bool) (predictors: Predictor[]) : float[][] =
        predictors |> Array.collect (Design.columns regression.Data.Covariates isNeeded)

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

    let private modelUnder (fit: RegressionFit) (regression: Regression) : LinearModel =
        if
            (fit.Slopes |> Array.map _.Name) <> regression.Slopes
            || (fit.Fixed |> Array.map _.Name) <> regression.Fixed
        then
            Require.reject
                (nameof regression)
                "Its slopes and fixed covariates must be those of the fit, in the same order."

        let used, weights =
            Array.concat regression.Members, regression.Data.Likelihood.Rows.GivenWeights

        let isUsed = Vec.scatter weights.Length 0.0 used (Vec.pick used weights)
        let columns = columnsOf regression (fun i -> isUsed[i] > 0.0)
        modelOf regression (columns fit.Slopes) (columns fit.Fixed)

    let private estimates (fit: RegressionFit) : float[] =
        [| for own in fit.Coefficients -> own.Estimate |]

    /// The likelihood of θ under a fit's categories and coefficients, for its own rows or new ones. It gives the groups' posteriors.
    let under (fit: RegressionFit) (regression: Regression) : Likelihood =
        LinearModel.likelihood (estimates fit) (modelUnder fit regression)

    /// For each row, the posterior mean of its own mean, rate or probability. A row without an observation gets a prediction
    /// from the rest of its group, and one with a missing covariate gets NaN.
    let fittedValues (fit: RegressionFit) (regression: Regression) : float[] =
        let model, prior = modelUnder fit regression, fit.Npmle.Prior

        let design, atoms =
            model.Rows.Design,
            prior.Support.Points
            |> Array.map (fun atom -> Array.append atom (estimates fit))

        let posteriors =
            Posteriors.onAtoms 0.0 prior (LinearModel.likelihood (estimates fit) model)
            |> Seq.map _.Weights
            |> Array.ofSeq

        let response (eta: float) =
            match model.Rows.Response with
            | Response.Normal -> eta
            | Response.Poisson -> exp (min eta 700.0)
            | _ -> 1.0 / (1.0 + exp -eta)

        Vec.init design[0].Length (fun i ->
            let weights =
                posteriors[regression.Groups |> Option.fold (fun _ groups -> groups.OfRows[i]) i]

            Vec.sumOver atoms.Length (fun j ->
                weights[j]
                * response (Vec.sumOver design.Length (fun k -> design[k][i] * atoms[j][k]))))

    /// The best point, whether it is at rest, and the ends of each interval.
    let private solve
        (level: float option)
        (problem: Profile.Problem)
        (maxima: Profile.Point list)
        : Profile.Point * bool * float[] =
        let ends = 2 * problem.Model.Shared

        let rec from (best: Profile.Point, isStill: bool) (found: float list) (restarts: int) =
            match level with
            | Some level when found.Length < ends && not problem.Settings.Token.IsCancellationRequested ->
                let z, side =
                    Special.normalQuantile (0.5 + 0.5 * level), (if found.Length % 2 = 0 then -1.0 else 1.0)

                match Profile.intervalEnd problem z (best, maxima.Tail) (found.Length / 2) side with
                | Ok value -> from (best, isStill) (found @ [ value ]) restarts
                | Error better when restarts < mostRestarts -> from (Profile.finish problem better) [] (restarts + 1)
                | Error better -> better, false, Array.create ends nan
            | _ -> best, isStill, Vec.init ends (fun e -> if e < found.Length then found[e] else nan)

        from (Profile.finish problem maxima.Head) [] 0

    /// Maximises the likelihood from several starts, some drawn from the seed. With a level, each fixed coefficient gets its
    /// profile-likelihood interval, which takes several more fits.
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

        let problem =
            Profile.create options.Settings (modelOf regression columns[.. own - 1] columns[own..])

        let maxima = Profile.maxima problem seed
        let best, isStill, ends = solve level problem maxima

        let inUnits (atom: float[]) =
            let factors = Array.map2 (/) (Array.append atom[1..] best.Coefficients) sds
            Array.append [| atom[0] - Vec.dot factors means |] factors[.. own - 1]

        let fit = best.Fit

        let atoms, weights =
            Array.zip (Array.map inUnits fit.Prior.Support.Points) fit.Prior.Masses
            |> Array.sortBy fst
            |> Array.unzip

        let reason =
            if options.Settings.Token.IsCancellationRequested && shared.Length > 0 then
                StopReason.Cancelled
            elif isStill then
                fit.Reason
            else
                StopReason.StepLimit

        let coefficient (l: int) (value: float) =
            Coefficient(
                names[own + l],
                value / sds[own + l],
                ends[2 * l] / sds[own + l],
                ends[2 * l + 1] / sds[own + l]
            )

        let npmle =
            NpmleFit(Measure.create atoms weights, fit.LogLikelihood, fit.Gap, reason, Array.ofSeq fit.History, [||])

        RegressionFit(
            npmle,
            slopes,
            shared,
            Array.mapi coefficient best.Coefficients,
            defaultArg level 0.0,
            maxima.Length
        )

    /// With 95% intervals.
    let fit (regression: Regression) : RegressionFit =
        fitWith NpmleOptions.defaults (Some 0.95) 0 regression
