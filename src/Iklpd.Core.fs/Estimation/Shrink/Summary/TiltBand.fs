/// A prior's intervals whatever its shape, by the delta method in an exponential family through it (Efron, 2016). The
/// family changes its mean, its variance and its point masses freely, and the rest of its shape smoothly. One Newton
/// step in it takes out most of the bias that smoothing and pseudo-counts have left, and an interval allows for both.
module internal Iklpd.TiltBand

open System

/// The bulk is cut into so many normal components on each side of its median. They reach out to where this many rows
/// are expected beyond them, since no row speaks of what lies further, and at most to this normal score.
let private halfCount, rowsBeyond, furthest = 14.0, 0.3, 3.8

/// The log-density changes by so many cosines of the bulk's rank. The k-th has a normal prior with this sd over k.
let private cosines, shapeSd = 10, 2.0

/// The delta method errs on the short side, so its intervals end at this quantile and not at 0.975.
let private level = 0.985

/// The prior sd of a change that is free.
let private freeSd = 1e3

/// The step is noisy, so an estimate takes half of it up to this many rows, and more beyond.
let private rowsForHalf = 1000.0

/// The band, and the share of the null. The problem must have no null of its own, and the prior's tail. If its rows
/// are a share of the table, the step is mostly their noise, and moves the estimates by that share only.
let fit
    (problem: UnivariateProblem)
    (sampled: float)
    (nullValue: float option)
    (prior: UnivariatePrior)
    : Band * float[] =
    let link, weights = problem.Link, problem.Weights

    let last =
        Math.Clamp(
            -Special.normalQuantile(min 0.5 (rowsBeyond / (Array.sum weights * Component.total prior.Bulk))),
            1.5,
            furthest
        )

    let scores = Vec.scale (last / halfCount) [| -halfCount .. halfCount |]

    let parts =
        prior.Bulk
        |> Array.map (fun part ->
            Component.normal (part.Mass / Component.total prior.Bulk) part.Centre (Component.sd part))
        |> fun bulk -> Component.atQuantiles scores (MixedMarginal.OfComponents bulk :> IMarginal).Quantile

    let points, placed =
        (TrendFit.withOneNull prior).Points, Adjustment.apply problem.Trend.Intercept 1.0 parts

    let masses =
        Array.append (Component.scaled (Component.total prior.Bulk) parts) points
        |> Array.map _.Mass

    let shares, ofBulk =
        Vec.scale (1.0 / Array.sum masses) masses, parts |> Array.map _.Mass

    let logs =
        UnivariateProblem.logs
            problem
            (parts |> Array.map (fun part -> { part with Mass = 1.0 }))
            (points |> Array.map _.Centre)

    let matrix =
        ComponentMatrix(problem.Context, weights.Length, 1 + masses.Length, logs >> Array.tail)

    let start = Array.append [| Component.total prior.Tail |] masses
    let struct (centre, width) = Component.moments parts

    let inBulk (sd: float) (values: float[]) =
        Array.append (Vec.scale sd (Vec.centre ofBulk values)) (Array.zeroCreate points.Length)

    let changes =
        [|
            for power in 1..2 do
                inBulk freeSd [| for part in parts -> pown ((part.Centre - centre) / width) power |]
            for k in 1.0 .. float cosines do
                inBulk (shapeSd / k) [| for z in scores -> cos (Math.PI * k * Special.normalBelow z) |]
            for j in parts.Length .. masses.Length - 1 do
                Vec.centre shares (Vec.scatter masses.Length 0.0 [| j |] [| freeSd |])
        |]

    let roots, marginals = Array.map sqrt weights, matrix.Mix start

    let rowScores =
        changes
        |> Array.map (fun change ->
            let moved = matrix.Mix(Array.append [| 0.0 |] (Array.map2 (*) masses change))
            Vec.init weights.Length (fun i -> roots[i] * moved[i] / max 1e-300 marginals[i]))

    let total = problem.Residuals.Total

    // By Louis's identity, the curvature exceeds the scores' outer product where the prior expects more rows than it
    // gets, as in a tail that is too heavy. Without that, the step would overshoot there. With it, the intervals
    // would be too short for true tails.
    let unmet =
        matrix.Sum(Vec.init weights.Length (fun i -> weights[i] / max 1e-300 marginals[i]))[1..]
        |> Array.map2 (fun mass met -> mass * max 0.0 (total - met)) masses

    let information =
        Vec.lowerTriangle changes.Length (fun a b -> Vec.dot rowScores[a] rowScores[b] + (if a = b then 1.0 else 0.0))

    let factor, taken =
        Triangular.factor changes.Length 1.0 information, max 0.5 (total / (total + rowsForHalf))

    let step =
        Triangular.factorOf changes.Length 1.0 (fun a b ->
            information[a * changes.Length + b]
            + Vec.dot (Vec.times unmet changes[a]) changes[b])
        |> Triangular.solve
        <| Array.map (Vec.dot roots) rowScores

    let reach =
        MathNet.Numerics.Distributions.StudentT.InvCDF(0.0, 1.0, Math.Clamp(total - 1.0, 1.0, 1e4), level)

    /// The prior's mean of a function, which is given for each part of the bulk and at each point.
    let integral (ofPart: Component -> float) (atPoint: float -> float) : float[] =
        let terms =
            Array.map2
                (*)
                shares
                (Array.append (Array.map ofPart placed) (points |> Array.map (fun point -> atPoint point.Centre)))

        let slopes = Array.map (Vec.dot terms) changes

        let direction = Triangular.solve factor slopes
        let fitted, variance = Array.sum terms, max 1e-300 (Vec.dot slopes direction)
        let stepped, half = fitted + Vec.dot slopes step, reach * sqrt variance
        // Where a few rows decide much, a table with too few of them also has too short an error. The Edgeworth term of
        // their influences' skewness (Hall, 1992) lengthens the interval on that side.
        let influences = Vec.combine rowScores direction

        let skew =
            (2.0 * reach * reach + 1.0) / 6.0
            * Vec.sumOver roots.Length (fun i -> pown influences[i] 3 / max 1.0 roots[i])
            / variance

        [|
            fitted + sampled * Math.Clamp(taken * (stepped - fitted), -half, half)
            min fitted stepped - half + min 0.0 skew
            max fitted stepped + half + max 0.0 skew
        |]

    let origin = link.Back placed[parts.Length / 2].Centre

    let unit =
        link.Back(placed[parts.Length / 2].Centre + width * exp problem.Trend.Intercept.LogScale)
        - origin

    let moment (about: float) (power: int) : float[] =
        integral
            (fun part ->
                let struct (mean, sd) = Component.momentsOn link [| part |]
                pown ((mean - about) / unit) power + float (power - 1) * pown (sd / unit) 2)
            (fun at -> pown ((at - about) / unit) power)

    let means =
        moment origin 1
        |> Array.map (fun own -> Math.Clamp(origin + unit * own, link.Low, link.High))

    let share (holds: bool) = if holds then 1.0 else 0.0

    let values, bands =
        [|
            for part in placed do
                link.Back part.Centre, false
            for point in points do
                yield! [ point.Centre, false; point.Centre, true ]
        |]
        |> Array.sort
        |> Array.map (fun (value, isClosed) ->
            value,
            integral (fun part -> Special.normalBelow ((link.Of value - part.Centre) / part.Width)) (fun at ->
                share (at < value || (isClosed && at = value))))
        |> Array.unzip

    let curve (below: float[]) : Curve =
        {
            Values = values
            Scores =
                Array.sort below
                |> Array.map (fun p -> Special.normalQuantile (Math.Clamp(p, 1e-9, 1.0 - 1e-9)))
        }

    {
        Means = means
        Sds = moment means[0] 2 |> Array.map (fun own -> unit * sqrt (max 0.0 own))
        Curves = Array.map curve (Array.transpose bands)
        LogLikelihood = Vec.dot weights (matrix.LogMix start)
    },
    integral (fun _ -> 0.0) (fun at -> share (Some at = nullValue))
    |> Array.map (fun own -> Math.Clamp(own, 0.0, 1.0))
