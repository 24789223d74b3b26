namespace Iklpd

open System.Collections.Immutable
open Iklpd.Kernels

/// Normal, Poisson or binomial rows whose mean, log-rate or log-odds is θ_0 + Σ θ_k·slope_k + Σ β_l·fixed_l. θ has a
/// mixing distribution, and β is the same for all.
[<Sealed>]
type Regression internal (data: Dataset, slopes: string[], shared: string[]) =
    let rows, groups = data.Likelihood.Rows, data.Groups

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

    member internal _.Slopes: string[] = slopes
    member internal _.Fixed: string[] = shared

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
        /// An end of its profile-likelihood interval. It is infinite if the profile never falls that far, and NaN if it
        /// was not sought.
        Lower: float
        Upper: float
    }

    override this.ToString() : string =
        $"{this.Name} = %.6g{this.Estimate} in [%.6g{this.Lower}, %.6g{this.Upper}]"

/// What a regression's fit records beside its NPMLE.
type internal RegressionParts =
    {
        Slopes: Predictor[]
        Fixed: Predictor[]
        Coefficients: Coefficient[]
        /// The level of the coefficients' intervals, or 0 if none were sought.
        Level: float
        Maxima: int
    }

    member this.Estimates: float[] = this.Coefficients |> Array.map _.Estimate

    /// The names of the coordinates of θ.
    member this.Parameters: string[] =
        Array.append [| "intercept" |] (this.Slopes |> Array.collect _.ColumnNames)

/// A regression's rows as a linear model, under their own categories or under those of a fit.
module internal RegressionDesign =
    /// A row of weight 0 may have a category that no other has. It is left out like one with a missing covariate.
    let modelOf (regression: Regression) (slopes: float[][]) (shared: float[][]) : LinearModel =
        let columns = Array.append slopes shared

        let isWhole (i: int) =
            columns |> Array.forall (fun column -> System.Double.IsFinite column[i])

        LinearModel.create
            regression.Data.Likelihood
            regression.Data.Groups.IsSome
            (Array.map (Array.filter isWhole) regression.Members)
            slopes
            shared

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

    let private modelUnder (fit: RegressionParts) (data: Dataset) : LinearModel =
        LinearModel.responseOf data.Likelihood |> ignore

        let regression =
            Regression(data, fit.Slopes |> Array.map _.Name, fit.Fixed |> Array.map _.Name)

        let used, weights =
            Array.concat regression.Members, data.Likelihood.Rows.GivenWeights

        let isUsed = Vec.scatter weights.Length 0.0 used (Vec.pick used weights)
        let columns = columnsOf regression (fun i -> isUsed[i] > 0.0)
        modelOf regression (columns fit.Slopes) (columns fit.Fixed)

    /// The likelihood of θ, with one row for each group.
    let under (fit: RegressionParts) (data: Dataset) : Likelihood =
        LinearModel.likelihood fit.Estimates (modelUnder fit data)

    /// From the linear predictor to a row's mean, rate or probability.
    let inverseLink (rows: Likelihood) : float -> float =
        match fst (LinearModel.responseOf rows) with
        | Response.Normal -> id
        | Response.Poisson -> fun eta -> exp (min eta 700.0)
        // The inverse of the logit.
        | _ -> { Low = 0.0; High = 1.0 }.Back

    /// For each row, the posterior mean of its own mean, rate or probability. A row without an observation gets a
    /// prediction from the rest of its group, and one with a missing covariate gets NaN.
    let fittedValues (fit: RegressionParts) (prior: Measure) (data: Dataset) : float[] =
        let model = modelUnder fit data
        let design = model.Rows.Design

        let atoms =
            prior.Support.Points |> Array.map (fun atom -> Array.append atom fit.Estimates)

        let posteriors =
            EmpiricalBayes.posteriors prior (LinearModel.likelihood fit.Estimates model)
            |> Seq.map _.Weights
            |> Array.ofSeq

        let response, unitOf = inverseLink data.Likelihood, FitPosteriors.unitOf data

        Vec.init design[0].Length (fun i ->
            let weights = posteriors[unitOf i]

            Vec.sumOver atoms.Length (fun j ->
                weights[j]
                * response (Vec.sumOver design.Length (fun k -> design[k][i] * atoms[j][k]))))
