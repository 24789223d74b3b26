/// The null and one normal law, averaged over the posterior of the law's mean, its sd and the null's share. With many rows
/// that is the best such prior; with few, or with effects far below the errors, it allows for what is not known of it.
module internal Iklpd.NormalAverage

open System
open Iklpd.Kernels

/// Nodes of the grid of means and of sds.
let private means = 9
let private sds = 11

/// The grid is moved and shrunk until it spans the nodes within this much of the highest log-posterior.
let private depth = 7.0
let private mostGrids = 16

/// On a logarithmic or logit scale, a wider law would have moments that mean nothing.
let private widestLinked = 4.0

/// There, one law for all means would reach far above them if it were wider than this.
let private widestMerged = 1.5

/// Laws whose centres and sds agree to this share of an sd are merged.
let private mergedWithin = 0.25

/// With fewer rows than about this, the average has heavy tails of its own, and a handful of studies is seldom all null.
let private fewRows = 60.0

/// The prior odds that every row is null, once the rows are many.
let private allNullOdds = 3.0

/// A range of the mean, or of y with sd = unit·sinh y, which is linear below the rows' errors and logarithmic above.
type private Range = { Low: float; High: float }

let private nodes (count: int) (range: Range) : float[] =
    Vec.init count (fun j -> range.Low + (float j + 0.5) * (range.High - range.Low) / float count)

/// The rows' densities under one law and under the null, each with the tail's share added, over the row's largest.
type private Densities = { OfLaw: float[]; OfNull: float[] }

let private densities (tailShare: float) (matrix: ComponentMatrix) : int -> Densities =
    // The floor is where the matrix's exponentials end.
    let floor =
        matrix.Column 1
        |> Array.map (fun tail -> tailShare / (1.0 - tailShare) * tail + 1e-130)

    let withTail (column: int) =
        let own = matrix.Column column
        Vectors.AddScaled(1.0, ReadOnlySpan floor, Span own)
        own

    let ofNull = withTail 0

    fun j ->
        {
            OfLaw = withTail (j + 2)
            OfNull = ofNull
        }

/// Up to a constant that all laws of a grid share.
let private logLikelihood (rows: Densities) (weights: float[]) (share: float) : float =
    TwoComponents.LogLikelihood(rows.OfLaw, rows.OfNull, weights, share)

/// The null's share π under the prior Beta(count, 1), and the log of the likelihood's integral over it, by Laplace's
/// method in logit π.
let private integrateShare (count: float) (rows: Densities) (start: float) (weights: float[]) : float * float =
    let shareAt (y: float) = 1.0 / (1.0 + exp -y)

    let slopes (y: float) : struct (float * float) =
        let share = shareAt y

        let struct (first, second) =
            TwoComponents.Slopes(rows.OfLaw, rows.OfNull, weights, share)

        let rest = 1.0 - share

        struct (share - count * rest - share * rest * first,
                count * rest * rest + share * share + pown (share * rest) 2 * second)

    let y = Root.increasing (-25.0, 25.0) (log (start / (1.0 - start))) 100.0 slopes
    let share, struct (_, curvature) = shareAt y, slopes y

    share,
    logLikelihood rows weights share
    + log count
    + count * log share
    + log (1.0 - share)
    + 0.5 * log (2.0 * Math.PI / curvature)

/// The range of the nodes that matter, with a margin. Where they reach an end, it grows there. Also whether it is settled.
let private refit (limits: Range) (count: int) (range: Range) (used: int[]) : Range * bool =
    let length, first, last = range.High - range.Low, Array.min used, Array.max used
    let cell = length / float count

    let next =
        {
            Low =
                max
                    limits.Low
                    (if first = 0 then
                         range.Low - 0.5 * length
                     else
                         range.Low + (float first - 0.6) * cell)
            High =
                min
                    limits.High
                    (if last = count - 1 then
                         range.High + 0.5 * length
                     else
                         range.Low + (float last + 1.6) * cell)
        }

    if
        next.Low >= range.Low
        && next.High <= range.High
        && next.High - next.Low > 0.55 * length
    then
        range, true
    else
        next, false

/// One law for each sd, with the uncertainty of the mean added to it, and then fewer where they are nearly the same.
let private compress (link: Link) (meanCell: float) (laws: Law[]) : Law[] =
    let join (merged: Law list) (law: Law) : Law list =
        match merged with
        | last :: earlier when
            max (abs (last.Centre - law.Centre)) (abs (last.Width - law.Width)) < mergedWithin * last.Width
            ->
            Law.merged [| last; law |] :: earlier
        | _ -> law :: merged

    laws
    |> Array.chunkBySize means
    |> Array.filter (fun same -> Law.total same > 1e-6 * Law.total laws)
    |> Array.collect (fun same ->
        // A grid that is too coarse for the mean would show no spread of it at all.
        let law, least = Law.merged same, Special.hypot same[0].Width (meanCell / sqrt 12.0)

        if link.IsIdentity || law.Width < widestMerged then
            [| { law with Width = max law.Width least } |]
        else
            [|
                for own in same do
                    if own.Mass > 1e-6 * law.Mass then
                        { own with
                            Width = Special.hypot own.Width (0.5 * meanCell)
                        }
            |])
    |> Array.fold join []
    |> Array.ofList

/// The mean has a Cauchy prior as wide as the rows, and the sd the density s/(1 + s²)^(3/2), half as wide. The latter
/// vanishes at 0: rows that happen to agree are no reason for intervals of no length.
let fit (problem: LineProblem) (folds: float[][]) : LineCandidate =
    let name, work, total = "normal", problem.Work, problem.Residuals.Total
    let centre, spread = problem.Residuals.Quantile 0.5, LineProblem.spread problem

    let unit, hasNull =
        0.5 * LineProblem.sharpError problem, LineProblem.hasFreeNull problem

    let tailShare =
        if problem.Tail.Length > 0 then
            PseudoCount.Tail / (total + fewRows)
        else
            0.0

    let logPrior (mean: float) (sd: float) : float =
        let a, b = (mean - centre) / spread, 2.0 * sd / spread

        log (2.0 * b / Math.PI)
        - 2.0 * log spread
        - log (1.0 + a * a)
        - 3.0 * log (Special.hypot 1.0 b)


    let widest =
        if problem.Link.IsIdentity then
            Column.Largest
        else
            widestLinked * exp -problem.Trend.Intercept.LogScale

    let sdLimits =
        {
            Low = 0.0
            High = Math.Asinh(min 1e300 (widest / unit))
        }

    // Counts of 0 would draw the mean on without end. No rate much below one in all the rows can be told from another.
    let meanLimits =
        let reach =
            if problem.Link.IsIdentity then
                infinity
            else
                2.0 * spread + log (2.0 + total) * exp -problem.Trend.Intercept.LogScale

        {
            Low = problem.Residuals.Quantile 0.005 - reach
            High = problem.Residuals.Quantile 0.995 + reach
        }

    let weigh (rows: Densities) (start: float) (weights: float[]) : float * float =
        if hasNull then
            integrateShare (PseudoCount.ofNull total) rows start weights
        else
            0.0, logLikelihood rows weights 0.0

    let rec settle (grids: int) (start: float) (ofMean: Range) (ofSd: Range) =
        work.Begin name
        let cell = (ofMean.High - ofMean.Low) / float means

        let laws, logPriors =
            Array.unzip
                [|
                    for y in nodes sds ofSd do
                        for mean in nodes means ofMean do
                            let sd, height = unit * sinh y, unit * cosh y * (ofSd.High - ofSd.Low) / float sds

                            Law.normal 1.0 mean sd, logPrior mean sd + log cell + log height
                |]

        let matrix =
            ComponentMatrix(work, problem.Rows.Length, laws.Length + 2, LineProblem.logs problem laws [||])

        let under = densities tailShare matrix

        let found =
            work.Init(laws.Length, 4, fun j -> weigh (under j) start problem.Weights)

        let heights = Vec.init laws.Length (fun j -> logPriors[j] + snd found[j])
        let top = Vec.largest heights
        let used = Vec.indicesWhere laws.Length (fun j -> heights[j] >= top - depth)

        let nextMean, isMeanSettled =
            refit meanLimits means ofMean (used |> Array.map (fun j -> j % means))

        let nextSd, isSdSettled =
            refit sdLimits sds ofSd (used |> Array.map (fun j -> j / means))

        if (isMeanSettled && isSdSettled) || grids = mostGrids then
            laws, logPriors, matrix, found, cell
        else
            settle (grids + 1) (fst found[Array.IndexOf(heights, top)]) nextMean nextSd

    let low, high = problem.Residuals.Quantile 0.005, problem.Residuals.Quantile 0.995
    let reach = min (30.0 * spread) (max (high - low) spread)

    let laws, logPriors, matrix, found, cell =
        settle
            1
            0.5
            {
                Low = centre - 0.6 * reach
                High = centre + 0.6 * reach
            }
            { sdLimits with
                High = min sdLimits.High (Math.Asinh(2.0 * reach / unit))
            }

    let trainings, under =
        folds |> Array.map (HeldOut.rest problem.Weights), densities tailShare matrix

    let ofFolds =
        work.Init(laws.Length, 4, fun j -> trainings |> Array.map (weigh (under j) (fst found[j])))

    /// The weights of the null, the tail and the laws, averaged over the posterior.
    let average (weights: float[]) (nodes: (float * float)[]) : float[] =
        let allNull =
            if hasNull then
                log (allNullOdds * pown (total / (total + fewRows)) 4)
                + logLikelihood (under 0) weights 1.0
            else
                -infinity

        let chances =
            Vec.exps (Vec.normalise (Array.append (Array.map2 (+) logPriors (Array.map snd nodes)) [| allNull |]))

        let masses =
            Vec.init laws.Length (fun j -> (1.0 - tailShare) * chances[j] * (1.0 - fst nodes[j]))

        Array.append
            [|
                (if hasNull then
                     max 0.0 (1.0 - tailShare - Array.sum masses)
                 else
                     0.0)
                tailShare
            |]
            masses

    let weights = average problem.Weights found

    let bulk =
        compress problem.Link cell (laws |> Array.mapi (fun j law -> { law with Mass = weights[j + 2] }))

    {
        Name = name
        Prior = LineProblem.prior problem weights[0] tailShare bulk [||]
        HeldOut =
            trainings
            |> Array.mapi (fun f training ->
                matrix.LogMix(average training (ofFolds |> Array.map (fun node -> node[f]))))
        Converged = true
    }
