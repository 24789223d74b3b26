namespace Iklpd

open System
open MathNet.Numerics

/// Estimated variances, moderated as in limma (Smyth, 2004).
module internal VarianceModeration =
    /// About the t statistic at the end of a 95% interval, and the z-score beyond which noise seldom reaches.
    let private intervalEnd, surelyNotNull = 2.0, 4.0

    /// Each row's x and its standard error, which is NaN where there is none.
    let cells (rows: RowReader) (count: int) (k: int) : float[] * float[] =
        let x, se = Array.create count nan, Array.create count nan

        for i in 0 .. count - 1 do
            match rows.Scalar(i, k) with
            | Some row ->
                x[i] <- row.Estimate
                se[i] <- row.Error
            | None when Double.IsNaN(rows.Exact(i, k)) -> ()
            | None ->
                x[i] <- rows.Exact(i, k)
                se[i] <- 0.0

        x, se

    /// The same rows as another likelihood, made from each coordinate's x and standard errors.
    let restated (make: (float[] * float[])[] -> Likelihood) (likelihood: Likelihood) : Likelihood =
        let table = likelihood.Rows
        let made = make (Array.init table.Domain.Dimension (cells table.Reader table.Count))
        made.With(made.Rows.WithWeights(table.GivenWeights).Within(table.Domain).WithThreads table.Threads)

    /// One for each coordinate; none if the standard errors are known.
    let fit (seed: int) (data: Dataset) : Pooling[] =
        let table = data.Likelihood.Rows

        defaultArg data.ErrorDf [||]
        |> Array.mapi (fun k df ->
            Pooling.fit
                (table.Shards, Seed.stream seed 22)
                table.GivenWeights
                (snd (cells table.Reader table.Count k))
                df)

    /// The z-score with the p-value of a t statistic above 0.
    let private normalScore (t: float) (df: float) : float =
        match 0.5 * SpecialFunctions.BetaRegularized(0.5 * df, 0.5, df / (df + t * t)) with
        | tail when tail > 1e-300 -> -(Special.normalQuantile tail)
        | _ -> sqrt (df * Vec.log1p (t * t / df))

    /// The standard error under which a normal row has the p-value of this t statistic. A row that is surely not null
    /// is no sign of a large error, and returns to the error that keeps its 95% interval.
    let private normalEquivalent (t: float) (df: float) (se: float) : float =
        // Nearer to 0 the ratio is constant, and its two parts lose their digits.
        let size = max 1e-3 (abs t)

        match normalScore size df with
        | z when z > surelyNotNull ->
            let kept = pown (surelyNotNull / z) 4

            se * size
            / (kept * z + (1.0 - kept) * size * normalScore intervalEnd df / intervalEnd)
        | z -> se * size / z

    /// The rows with moderated errors. In one dimension x − θ is then a scaled t. Several coordinates must stay normal,
    /// so each gets the error that keeps its p-value against the null, as in mashr.
    let apply (priors: Pooling[]) (nullValue: float option) (data: Dataset) : Likelihood =
        let moderated (pooling: Pooling) (x: float[], se: float[]) (df: float[]) : float[] * float[] * float[] =
            let posteriors = Array.map2 (Pooling.posterior pooling) se df
            x, Array.map _.Sd posteriors, Array.map _.Df posteriors

        // Without a null there is no p-value to keep but that of a 95% interval's end.
        let asNormal (x: float[], se: float[], df: float[]) : float[] * PerRow =
            let t (i: int) =
                match nullValue with
                | Some value -> (x[i] - value) / se[i]
                | None -> intervalEnd

            x,
            Each(
                Vec.init x.Length (fun i ->
                    if Double.IsNaN se[i] then
                        nan
                    else
                        normalEquivalent (t i) df[i] se[i])
            )

        match data.ErrorDf, priors.Length with
        | None, 0 -> data.Likelihood
        | None, _ ->
            Require.reject
                "data"
                "The fit pooled estimated standard errors, so these rows need their degrees of freedom."
        | Some _, 0 ->
            Require.reject
                "data"
                "The fit took standard errors as known, so it has nothing to pool estimated ones with."
        | Some degrees, _ ->
            data.Likelihood
            |> restated (fun columns ->
                match Array.map3 moderated priors columns degrees with
                | [| x, se, df |] -> Likelihood.studentT x (Each se) (Each df)
                | several -> Likelihood.multivariateNormal (Array.map asNormal several))
