/// A prior's intervals if it is normal on the scale of its link: those of the posterior of its mean and sd. They hold
/// from a handful of rows on.
module internal Iklpd.NormalBand

open System

/// The normal scores at which quantiles are kept.
let private scores = [| -3.5 .. 0.25..3.5 |]

/// An sd of 0 stays in its interval unless it lowers the log-likelihood by this much, which is half the 95% point of
/// χ²(1).
let private rejectingFall = 1.92

/// Rows that pass for normal may not be. Tails that are a little heavier lengthen the interval of log sd by this
/// factor.
let private kurtosisDoubt = 1.2

/// Such a shape moves the median by up to this many sds, and a quantile by this much more for each sd that it lies from
/// the median.
let private shapeDoubt, doubtPerSd = 0.5, 0.6

/// That doubt halves its square with this many exact rows. A noisy row counts by the cube of its reliability, as it
/// does for a skewness.
let private rowsToHalve = 25.0

/// Only the normal shape limits a quantile that no row lies beyond. Its doubt on that side grows by this many times the
/// chance of that.
let private unseenDoubt = 8.0

/// The prior of the sd dies out beyond this many spreads of the rows. Out there the tail can explain every row, and the
/// likelihood levels off.
let private widestInSpreads = 5.0

/// The band, and the θ of a new row. The problem must have no null.
let fit (problem: UnivariateProblem) : Band * float[] =
    let link, error = problem.Link, problem.Errors.Quantile 0.5

    // Jeffreys' prior, under which equal errors give the intervals of Student and of χ².
    let drawn, best, atZero =
        let widest = widestInSpreads * UnivariateProblem.spread problem

        NormalAverage.posterior
            (fun part -> -log(Special.hypot part.Width error) - log (1.0 + pown (part.Width / widest) 2))
            problem

    let parts = Adjustment.apply problem.Trend.Intercept 1.0 drawn
    let masses, levels = parts |> Array.map _.Mass, [| 0.5; 0.025; 0.975 |]

    let central (values: float[]) =
        Array.map (Weighted.Sorted(values, masses)).Quantile levels

    let means, sds =
        Array.unzip [| for part in parts -> (Component.momentsOn link [| part |]).ToTuple() |]

    let width, sd = (central (parts |> Array.map _.Width))[0], central sds

    let reliability =
        1.0 / (1.0 + pown (error * exp problem.Trend.Intercept.LogScale / width) 2)

    let unit =
        width / sqrt (1.0 + problem.Residuals.Total * pown reliability 3 / rowsToHalve)

    let quantiles (z: float) : float[] =
        let doubt = unit * (shapeDoubt + doubtPerSd * abs z)

        let outward (side: float) =
            if side * z > 0.0 then
                doubt
                * (1.0 + unseenDoubt * Special.normalBelow (abs z) ** problem.Residuals.Total)
            else
                doubt

        let own = central (parts |> Array.map (fun part -> part.Centre + z * part.Width))

        Array.map
            link.Back
            [|
                own[0]
                own[0] - Special.hypot (own[0] - own[1]) (outward -1.0)
                own[0] + Special.hypot (own[2] - own[0]) (outward 1.0)
            |]

    {
        Means = central means
        Sds =
            [|
                for own in sd do
                    sd[0] * (own / sd[0]) ** kurtosisDoubt
            |]
            |> Array.append (
                if atZero > best - rejectingFall then
                    [| sd[0]; 0.0 |]
                else
                    [||]
            )
        Curves =
            Array.transpose (Array.map quantiles scores)
            |> Array.map (fun values ->
                {
                    Values = Array.sort values
                    Scores = scores
                })
        LogLikelihood = best
    },
    Array.map ((MixedMarginal.OfComponents parts :> IMarginal).Quantile >> link.Back) levels
