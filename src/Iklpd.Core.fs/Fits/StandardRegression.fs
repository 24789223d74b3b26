namespace Iklpd

open System.Threading
open Iklpd.RegressionDesign

/// A regression with each column moved to mean 0 and scaled to sd 1.
[<Sealed>]
type internal StandardRegression(regression: Regression, token: CancellationToken) =
    let slopes, shared, used = predictorsOf regression
    let predictors = Array.append slopes shared

    let names, own =
        predictors |> Array.collect _.ColumnNames, (slopes |> Array.collect _.ColumnNames).Length

    do Column.requireCount "covariates" (1 + names.Length)
    let raw = columnsOf regression (fun _ -> false) predictors
    let means, sds = Array.unzip (Array.map (Design.moments used) raw)

    let columns =
        raw
        |> Array.mapi (fun k -> Array.map (fun value -> (value - means[k]) / sds[k]))

    do Design.requireIndependent used names columns
    let model = modelOf regression columns[.. own - 1] columns[own..]
    let mixed = lazy (MixedModel.fit token model)

    member _.Model: LinearModel = model
    member _.Mixed: Lazy<MixedModel.Fit> = mixed

    /// The weights that give each of the first coefficients in the data's units, from the intercept on. That is taken
    /// where their columns are 0, and any later ones are at their means.
    member _.InUnits(count: int) : float[][] =
        let scattered = Vec.scatter (1 + names.Length) 0.0

        [|
            scattered [| 0 .. count - 1 |] (Vec.init count (fun k -> if k = 0 then 1.0 else -means[k - 1] / sds[k - 1]))
            for k in 1 .. count - 1 do
                scattered [| k |] [| 1.0 / sds[k - 1] |]
        |]

    /// All coefficients of the mixed model, from the intercept on.
    member this.Coefficients(level: float) : Coefficient[] =
        (Array.append [| "intercept" |] names, this.InUnits(1 + names.Length))
        ||> Array.map2 (fun name weights ->
            let lower, upper = mixed.Value.Interval level weights

            {
                Name = name
                Estimate = Vec.dot weights mixed.Value.Estimates
                Lower = lower
                Upper = upper
            })

    /// With the coefficients of the first of the fixed covariates.
    member _.Parts(count: int, coefficients: Coefficient[]) : RegressionParts =
        {
            Slopes = slopes
            Fixed = Array.take count shared
            Offset = regression.Offset
            Coefficients = coefficients
            Covariance = [||]
            Level = 0.0
            Maxima = 1
        }
