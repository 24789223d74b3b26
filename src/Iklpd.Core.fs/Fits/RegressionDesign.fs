namespace Iklpd

open System.Collections.Immutable
open Iklpd.Kernels

/// Normal, Poisson or binomial rows whose mean, log-rate or log-odds is θ_0 + Σ θ_k·slope_k + Σ β_l·fixed_l. θ has a
/// mixing distribution, and β is the same for all.
[<Sealed>]
type Regression internal (data: Dataset, slopes: string[], shared: string[], offset: string option) =
    let rows, groups = data.Likelihood.Rows, data.Groups

    let covariates =
        Array.concat [ slopes; shared; Option.toArray offset ]
        |> Array.map (Design.find data.Covariates >> snd)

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

    member internal _.Slopes: string[] = slopes
    member internal _.Fixed: string[] = shared
    member internal _.Offset: string option = offset

    /// The usable rows of each group.
    member internal _.Members: int[][] = members.Value

    /// Its rows, with their covariates and groups: what Fit.table takes.
    member _.Data: Dataset = data

    /// The rows that stay out of a fit, counted from 0: those that their likelihood leaves out, and those with a
    /// missing covariate or group.
    member _.UnusedRows: ImmutableArray<int> =
        ImmutableArray.Create<int>(Vec.indicesWhere rows.Count (isUsable >> not))

/// A coefficient that all rows share.
type Coefficient =
    {
        /// The name of its covariate; for a category, as in "arm=b".
        Name: string
        Estimate: float
        /// An end of its interval. It is infinite if the rows set no limit, and NaN if it was not sought or the rows do
        /// not determine it.
        Lower: float
        Upper: float
    }

    override this.ToString() : string =
        $"{this.Name} = %.6g{this.Estimate} in [%.6g{this.Lower}, %.6g{this.Upper}]"

/// What a regression's fit records beside its prior.
type internal RegressionParts =
    {
        Slopes: Predictor[]
        Fixed: Predictor[]
        Offset: string option
        Coefficients: Coefficient[]
        /// For a shrinkage fit, the covariance of the estimates of θ's mean and of the coefficients. Otherwise empty.
        Covariance: float[][]
        /// The level of the coefficients' intervals, or 0 if none were sought.
        Level: float
        Maxima: int
    }

    member this.Estimates: float[] = this.Coefficients |> Array.map _.Estimate

    /// The error that the coefficients add to the mean of the intercepts, which are taken where every covariate is 0.
    member this.OriginError: float =
        let p = this.Covariance.Length

        let backwards =
            Vec.lowerTriangle p (fun k l -> this.Covariance[p - 1 - k][p - 1 - l])

        sqrt (
            max
                0.0
                (this.Covariance[0][0]
                 - pown (Array.last (Triangular.factor p 1e-300 backwards)) 2)
        )

    /// The names of the coordinates of θ.
    member this.Parameters: string[] =
        Array.append [| "intercept" |] (this.Slopes |> Array.collect _.ColumnNames)

/// A regression's rows as a linear model, under their own categories or under those of a fit.
module internal RegressionDesign =
    let private offsetOf (name: string option) (data: Dataset) : int -> float =
        match name |> Option.map (Design.find data.Covariates >> snd) with
        | None -> fun _ -> 0.0
        | Some(Covariate.Numeric values) -> Array.get values
        | Some _ -> Require.reject "covariates" $"The offset '{name.Value}' must hold numbers."

    /// A row of weight 0 may have a category that no other has. It is left out like one with a missing covariate.
    let modelOf (regression: Regression) (slopes: float[][]) (shared: float[][]) : LinearModel =
        let columns = Array.append slopes shared

        let isWhole (i: int) =
            columns |> Array.forall (fun column -> System.Double.IsFinite column[i])

        LinearModel.create
            regression.Data.Likelihood
            regression.Data.Groups.IsSome
            (Array.map (Array.filter isWhole) regression.Members)
            (slopes, shared, offsetOf regression.Offset regression.Data)

    /// The predictors that the rows of positive weight define, and those rows.
    let predictorsOf (regression: Regression) : Predictor[] * Predictor[] * int[] =
        let weights = regression.Data.Likelihood.Rows.GivenWeights

        let used =
            Array.concat regression.Members |> Array.filter (fun i -> weights[i] > 0.0)

        if used.Length = 0 then
            "There are no usable rows: each has a missing value, no weight, or a standard error that is 0 or infinite."
            |> Require.reject "likelihood"

        let read =
            Array.map (fun name -> Design.predictor used name (snd (Design.find regression.Data.Covariates name)))

        read regression.Slopes, read regression.Fixed, used

    let columnsOf (regression: Regression) (isNeeded: int -> bool) (predictors: Predictor[]) : float[][] =
        predictors |> Array.collect (Design.columns regression.Data.Covariates isNeeded)

    let modelUnder (fit: RegressionParts) (data: Dataset) : LinearModel =
        LinearModel.responseOf data.Likelihood |> ignore

        let regression =
            Regression(data, fit.Slopes |> Array.map _.Name, fit.Fixed |> Array.map _.Name, fit.Offset)

        let used, weights =
            Array.concat regression.Members, data.Likelihood.Rows.GivenWeights

        let isUsed = Vec.scatter weights.Length 0.0 used (Vec.pick used weights)
        let columns = columnsOf regression (fun i -> isUsed[i] > 0.0)
        modelOf regression (columns fit.Slopes) (columns fit.Fixed)

    /// The likelihood of θ, with one row for each group.
    let under (fit: RegressionParts) (data: Dataset) : Likelihood =
        LinearModel.likelihood fit.Estimates (modelUnder fit data)

    /// A normal group that does not determine its slopes has a ridge for a likelihood. Draws cannot follow one whose
    /// width is below this share of the intercepts' spread.
    let private narrowestRidge = 1e-8

    let private requireNoRidges (rows: Likelihood) (groups: Likelihood) : Likelihood =
        if rows.Family.Form.IsNormal && groups.Family.Form.IsOpaque then
            let spread =
                Weighted.Sorted(groups.Rows.Observations.BestPoints[0], groups.Rows.Reader.Weights).Spread

            if
                Vec.maxOver rows.RowCount (fun i -> Vec.finiteOrZero (spread / rows.Rows.Reader.Size(i, 0))) >
                    1.0 / narrowestRidge
            then
                $"Some groups do not determine their slopes, and an error is below {narrowestRidge:G1} of the "
                + "intercepts' spread, which is too fine to resolve. Give larger errors."
                |> Require.reject "likelihood"

        groups

    /// One row for each group, with the covariates that the regression does not use itself.
    let units (fit: RegressionParts) (data: Dataset) : Dataset =
        let own =
            [|
                yield! Array.append fit.Slopes fit.Fixed |> Array.map _.Name
                yield! Option.toList fit.Offset
            |]

        let others =
            data.Covariates |> List.filter (fun (name, _) -> not (Array.contains name own))

        Dataset(requireNoRidges data.Likelihood (under fit data), Dataset.ofUnits data others, None)

    /// What a fit to a regression's groups records, in terms of its rows.
    let ofRows (regression: Regression) (design: RegressionParts) (parts: FitParts) : FitParts =
        let rows, unused =
            regression.Data.Likelihood.Rows, Array.ofSeq regression.UnusedRows

        let scale =
            match fst (LinearModel.responseOf regression.Data.Likelihood) with
            | Response.Normal -> "mean"
            | Response.Poisson -> "log-rate"
            | _ -> "log-odds"

        { parts with
            Name = $"{parts.Name} of the coefficients of the {scale}"
            Warnings = Warnings.unused rows.GivenWeights unused @ parts.WarningsOfWhole
            Rows = int64 (rows.Count - unused.Length)
            SkippedRows = int64 unused.Length
            Labels = design.Parameters
        }

    /// From the linear predictor to a row's mean, rate or probability.
    let inverseLink (rows: Likelihood) : float -> float =
        match fst (LinearModel.responseOf rows) with
        | Response.Normal -> id
        | Response.Poisson -> fun eta -> exp (min eta 700.0)
        // The inverse of the logit.
        | _ -> { Low = 0.0; High = 1.0 }.Back

    /// Weighted points that stand for a posterior: its atoms, or the unscented transform of its mean and covariance.
    let private pointsOf (prior: Prior) (row: RowPosterior) : (float * float[])[] =
        match prior.Atoms with
        | Some measure -> Array.zip (Array.ofSeq row.Weights) measure.Support.Points
        | None ->
            let d, mean = prior.Dimension, Vec.init prior.Dimension row.Mean

            let factor =
                Triangular.factor d 1e-300 (Vec.lowerTriangle d (fun k l -> row.Covariance(k, l)))

            [|
                1.0 - float d / 3.0, mean
                for a, side in Array.allPairs [| 0 .. d - 1 |] [| -sqrt 3.0; sqrt 3.0 |] do
                    1.0 / 6.0, Vec.init d (fun k -> mean[k] + side * factor[k * d + a])
            |]

    /// From a row's number and its group's posterior, the posterior mean of its own mean, rate or probability. A row
    /// without an observation gets a prediction from the rest of its group, and one with a missing covariate gets NaN.
    let fitted (fit: RegressionParts) (prior: Prior) (data: Dataset) : RowPosterior -> int -> float =
        let rows, response = (modelUnder fit data).Rows, inverseLink data.Likelihood

        let offset = offsetOf fit.Offset data

        fun posterior ->
            let points =
                pointsOf prior posterior
                |> Array.map (fun (weight, theta) -> weight, Array.append theta fit.Estimates)

            fun i ->
                points
                |> Array.sumBy (fun (weight, theta) ->
                    weight
                    * response (offset i + Vec.sumOver theta.Length (fun k -> rows.Design[k][i] * theta[k])))
