namespace Iklpd

open System
open MathNet.Numerics

/// The distribution of the rows' true error variances: σ² ~ Sd²·Df/χ²(Df).
type VariancePrior =
    {
        /// What pooling adds to each row's own degrees of freedom.
        Df: float
        /// The standard error that the rows' own are drawn towards.
        Sd: float
    }

    override this.ToString() : string =
        $"%.3g{this.Sd} with %.3g{this.Df} degrees of freedom"

/// Estimated variances, moderated as in limma (Smyth, 2004).
module internal VarianceModeration =
    /// With this many degrees of freedom, Student's law is the normal to six digits.
    let private mostDf = 1e6

    /// A standard error below this share of the median is round-off, and is raised to it. limma has the same floor.
    let private leastShare = sqrt 1e-5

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

    /// Matches the mean and variance of log s². A variance of 0 has no logarithm, and plays no part.
    let private estimate (shards: Kernels.Shards) (weights: float[]) (se: float[]) (df: float[]) : VariancePrior =
        let used =
            Vec.indicesWhere se.Length (fun i -> weights[i] > 0.0 && se[i] > 0.0 && df[i] > 0.0)

        if not (shards.Any(used.Length > 0)) then
            Require.reject "likelihood" "There is no positive standard error to pool."

        let total = InTurn.sum shards (Vec.pick used weights)

        let mean (term: int -> float) =
            InTurn.sum shards (used |> Array.map (fun i -> weights[i] * term i)) / total
        // E log(χ²(ν)/ν)
        let bias (nu: float) =
            SpecialFunctions.DiGamma(0.5 * nu) - log (0.5 * nu)

        let floor = leastShare * Column.typicalAcross shards (Vec.pick used se)

        let logs =
            Vec.init se.Length (fun i ->
                if se[i] > 0.0 && df[i] > 0.0 then
                    2.0 * log (max floor se[i]) - bias df[i]
                else
                    0.0)

        let centre = mean (Array.get logs)

        let excess =
            mean (fun i -> pown (logs[i] - centre) 2) * total / max 1.0 (total - 1.0)
            - mean (fun i -> Special.trigamma (0.5 * df[i]))

        // The other rows cannot lend more degrees of freedom than they have.
        let most = Math.Clamp(mean (Array.get df) * (total - 1.0), 1e-3, mostDf)

        let added =
            if excess <= Special.trigamma (0.5 * most) then
                most
            else
                exp (
                    RootFinding.Bisection.FindRoot(
                        (fun y -> Special.trigamma (0.5 * exp y) - excess),
                        -20.0,
                        log most,
                        1e-12,
                        200
                    )
                )

        {
            Df = added
            Sd = exp (0.5 * (centre + bias added))
        }

    /// One for each coordinate; none if the standard errors are known.
    let fit (data: Dataset) : VariancePrior[] =
        let table = data.Likelihood.Rows

        defaultArg data.ErrorDf [||]
        |> Array.mapi (fun k df -> estimate table.Shards table.GivenWeights (snd (cells table.Reader table.Count k)) df)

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
    let apply (priors: VariancePrior[]) (nullValue: float option) (data: Dataset) : Likelihood =
        let moderated (prior: VariancePrior) (x: float[], se: float[]) (df: float[]) : float[] * float[] * float[] =
            let total = Vec.init df.Length (fun i -> prior.Df + df[i])

            x,
            Vec.init df.Length (fun i ->
                Special.hypot (prior.Sd * sqrt (prior.Df / total[i])) (se[i] * sqrt (df[i] / total[i]))),
            total |> Array.map (fun nu -> Math.Min(nu, mostDf))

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
