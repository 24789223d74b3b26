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

/// What a column's estimated variances are pooled towards. Where they fall into two groups, one prior would draw the
/// rarer group's to the other's, and each group has its own, with its share.
type internal Pooling =
    {
        Whole: VariancePrior
        Groups: (float * VariancePrior)[]
    }

module internal Pooling =
    /// With this many degrees of freedom, Student's law is the normal to six digits.
    let private mostDf = 1e6

    /// A standard error below this share of the median is round-off, and is raised to it. limma has the same floor.
    let private leastShare = sqrt 1e-5

    /// Two groups are sought in this many rows, by so many steps of EM, and from this many rows on.
    let private sampled, emSteps, leastRows = 1500, 20, 100

    /// They must gain this log-likelihood, and this much for each row. A log-normal spread of variances gains less.
    let private leastGain, gainPerRow = 8.0, 0.01

    /// A group keeps this many rows, spread over all, so that it has a spread.
    let private leastOfGroup = 1.5

    /// E log(χ²(ν)/ν)
    let private bias (nu: float) : float =
        SpecialFunctions.DiGamma(0.5 * nu) - log (0.5 * nu)

    /// Matches the mean and variance of log s². A variance of 0 has no logarithm, and plays no part.
    let private estimate (shards: Kernels.Shards) (weights: float[]) (se: float[]) (df: float[]) : VariancePrior =
        let used =
            Vec.indicesWhere se.Length (fun i -> weights[i] > 0.0 && se[i] > 0.0 && df[i] > 0.0)

        if not (shards.Any(used.Length > 0)) then
            Require.reject "likelihood" "There is no positive standard error to pool."

        let total = InTurn.sum shards (Vec.pick used weights)

        let mean (term: int -> float) =
            InTurn.sum shards (used |> Array.map (fun i -> weights[i] * term i)) / total

        let floor = leastShare * Column.typicalAcross shards (Vec.pick used se)

        let logs =
            Vec.init se.Length (fun i ->
                if se[i] > 0.0 && df[i] > 0.0 then
                    2.0 * log (max floor se[i]) - bias df[i]
                else
                    0.0)

        let centre = mean (Array.get logs)

        let spread = mean (fun i -> pown (logs[i] - centre) 2)

        let error =
            sqrt (mean (fun i -> pown (pown (logs[i] - centre) 2 - spread) 2) / total)

        // Too much pooling gives false signs and too little costs few calls, so the spread is raised by its error.
        let excess =
            spread * total / max 1.0 (total - 1.0) + error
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

    /// The log-density of log s², which is that of a scaled F, with a share.
    let private logDensity (se: float) (df: float) (share: float, prior: VariancePrior) : float =
        let logRatio = log (df / prior.Df) + 2.0 * log (max 1e-100 (se / prior.Sd))

        log share + 0.5 * df * logRatio
        - 0.5 * (df + prior.Df) * Vec.logAdd 0.0 logRatio
        - SpecialFunctions.BetaLn(0.5 * df, 0.5 * prior.Df)

    /// EM with limma's moments as its second step. Empty unless it gains enough.
    let private groupsOf
        (whole: VariancePrior)
        (weights: float[], se: float[], df: float[])
        : (float * VariancePrior)[] =
        let logsUnder (groups: (float * VariancePrior)[]) =
            Array.map2 (fun s nu -> Array.map (logDensity s nu) groups) se df

        let logLikelihood (groups: (float * VariancePrior)[]) =
            Vec.dot weights (Array.map Vec.logSumExp (logsUnder groups))

        let total = Array.sum weights

        let step (groups: (float * VariancePrior)[]) (_: int) : (float * VariancePrior)[] =
            Array.map Vec.softmax (logsUnder groups)
            |> Array.transpose
            |> Array.map (fun shares ->
                let own =
                    Array.map2 (fun weight share -> weight * max (leastOfGroup / total) share) weights shares

                Array.sum own / total, estimate Kernels.Shards.Alone own se df)

        let found =
            List.fold
                step
                [|
                    for factor in [ 0.5; 4.0 ] ->
                        0.5,
                        {
                            Df = 4.0 * whole.Df
                            Sd = factor * whole.Sd
                        }
                |]
                [ 1..emSteps ]

        if logLikelihood found - logLikelihood [| 1.0, whole |] > leastGain + gainPerRow * total then
            found
        else
            [||]

    /// From the weights, standard errors and degrees of freedom of a shard's rows.
    let fit (shards: Kernels.Shards, random: Random) (weights: float[]) (se: float[]) (df: float[]) : Pooling =
        let whole = estimate shards weights se df

        let some =
            Vec.init se.Length (fun i ->
                if se[i] > leastShare * whole.Sd && df[i] > 0.0 then
                    weights[i]
                else
                    0.0)
            |> Subset.ofWeights
            |> Subset.sample shards sampled random

        let collect (values: float[]) =
            Excerpt.collect shards some.Numbers (Array.get values)

        {
            Whole = whole
            Groups =
                if some.Numbers.Length < leastRows then
                    [||]
                else
                    groupsOf whole (some.Weights, collect se, collect df)
        }

    /// The same for errors that are all multiplied by a factor.
    let scaled (factor: float) (pooling: Pooling) : Pooling =
        let times (own: VariancePrior) = { own with Sd = factor * own.Sd }

        {
            Whole = times pooling.Whole
            Groups = [| for share, own in pooling.Groups -> share, times own |]
        }

    let private updated (se: float) (df: float) (prior: VariancePrior) : VariancePrior =
        let total = prior.Df + df

        {
            Df = min total mostDf
            Sd = Special.hypot (prior.Sd * sqrt (prior.Df / total)) (se * sqrt (df / total))
        }

    /// The distribution of a row's variance given its estimate. That of two groups is a mixture, and this has its mean
    /// and variance of log σ², taking the latter as 2/ν + 2/ν².
    let posterior (pooling: Pooling) (se: float) (df: float) : VariancePrior =
        if pooling.Groups.Length = 0 || not (se >= 0.0 && df > 0.0) then
            updated se df pooling.Whole
        else
            let shares, parts =
                Vec.softmax (Array.map (logDensity se df) pooling.Groups),
                Array.map (snd >> updated se df) pooling.Groups

            let means = parts |> Array.map (fun own -> 2.0 * log own.Sd - bias own.Df)
            let mean = Vec.dot shares means

            let variance =
                Vec.sumOver parts.Length (fun j ->
                    shares[j]
                    * (pown (means[j] - mean) 2 + 2.0 * (1.0 + 1.0 / parts[j].Df) / parts[j].Df))

            let nu = (1.0 + sqrt (1.0 + 2.0 * variance)) / variance

            {
                Df = nu
                Sd = exp (0.5 * (mean + bias nu))
            }
