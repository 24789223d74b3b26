/// Intervals for a fitted prior of any class, one coordinate at a time.
module internal Iklpd.PriorSummaries

/// The intervals are those of a sample of about this many rows.
let private sampledRows = 20_000

/// Fewer rows set no limit to an sd.
let private fewestRows = 3.0

/// The prior is taken to be normal with no null, unless the log-likelihood of that falls short by this much.
let private rejectingFall = 3.0

/// With fewer rows the delta method is rough, and the intervals also hold those of a normal prior that was rejected.
let private leastForTilt = 100.0

/// A normal prior is not fitted if the one with the estimated mean and sd falls short by this much for each row, and by
/// this much more.
let private hopelessPerRow, hopelessFall = 0.005, 10.0

let private ofCoordinate
    (context: FitContext)
    (originError: float, sampled: float)
    (rows: UnivariateRows)
    (prior: UnivariatePrior)
    : PriorSummary =
    // A fitted shift has taken its own error out of the residuals.
    let exact (effect: Effect) =
        { effect with
            Values = effect.Values |> Array.map (fun own -> { own with Error = 0.0 })
        }

    let problem =
        UnivariateProblem.create
            (context.WithNull None)
            rows
            (Component.scaled (1.0 / Component.total prior.Tail) prior.Tail)
            { prior.Trend with
                Effects = Array.map exact prior.Trend.Effects
            }
            None

    let total, (tilted, nullShares) =
        problem.Residuals.Total, TiltBand.fit problem sampled context.Null prior

    let mayBeNormal () : bool =
        let { Shift = shift; LogScale = logScale } = prior.Trend.Intercept

        let points =
            prior.Points
            |> Array.map (fun point ->
                { point with
                    Centre = (prior.Link.Of point.Centre - shift) * exp -logScale
                })
            |> Array.filter (_.Centre >> System.Double.IsFinite)

        [ Array.append prior.Bulk points; prior.Bulk ]
        |> List.exists (fun parts ->
            let struct (centre, sd) = Component.moments parts
            let logs = UnivariateProblem.logs problem [| Component.normal 1.0 centre sd |] [||]

            Vec.dot problem.Weights (Vec.init problem.Weights.Length (logs >> Array.last)) >
                tilted.LogLikelihood - hopelessFall - hopelessPerRow * total)

    let bands, prediction, leastNull =
        match
            (if total < leastForTilt || mayBeNormal () then
                 Some(NormalBand.fit problem)
             else
                 None)
        with
        | Some(normal, prediction) when normal.LogLikelihood > tilted.LogLikelihood - rejectingFall ->
            [| normal |], prediction, 0.0
        | normal ->
            let own = (UnivariatePosterior.typical prior).Unchanged :> IMarginal

            [|
                tilted
                if total < leastForTilt then
                    yield! normal |> Option.map fst |> Option.toArray
            |],
            Array.map own.Quantile [| 0.5; 0.025; 0.975 |],
            nullShares[1]

    // With few rows, the normal prior's moments are the steadier estimates, and the other's shape is the truer.
    let lastFirst = Array.rev bands

    // The error of the origin moves all of the prior, and adds in squares to that of its mean.
    let means = IntervalEstimate.Among(lastFirst |> Array.collect _.Means)
    let half = 0.5 * (means.Upper - means.Lower)
    let added = Special.hypot half (1.96 * originError) - half
    let sides = if added > 0.0 then [ 0.0; -added; added ] else [ 0.0 ]

    let moved (values: float[]) =
        [|
            for side in sides do
                for value in values -> value + side
        |]

    PriorSummary(
        IntervalEstimate.Among(moved (lastFirst |> Array.collect _.Means)),
        IntervalEstimate.Among(lastFirst |> Array.collect _.Sds),
        IntervalEstimate.Among
            [|
                Component.total (prior.Points |> Array.filter (fun own -> Some own.Centre = context.Null))
                leastNull
                nullShares[2]
            |],
        IntervalEstimate.Among(moved prediction),
        [|
            for side in sides do
                for curve in bands |> Array.collect _.Curves ->
                    { curve with
                        Values = Array.map ((+) side) curve.Values
                    }
        |]
    )

/// One for each coordinate, or none if the rows are too few or opaque, or the prior has no bulk on their links' scale.
/// `originError` is that of a shift of the first coordinate, which all rows share.
let fit (context: FitContext) (prior: Prior) (originError: float) (data: Dataset) : PriorSummary[] =
    let domain = data.Likelihood.Domain

    let margins =
        prior.Trends
        |> Array.mapi (fun k trend -> { prior.Margin k with Trend = trend })

    let isSuited (k: int) (margin: UnivariatePrior) =
        margin.Link = Link.ofDomain domain k && Component.total margin.Bulk > 0.0

    if
        data.Likelihood.Family.Form.IsOpaque
        || Array.contains false (Array.mapi isSuited margins)
    then
        [||]
    else
        let table, quiet = data.Likelihood.Rows, context.Part(1.0, 1.0)

        let sample = Excerpt.sample sampledRows (Seed.stream context.Seed 19) data
        let total = Array.sum sample.Likelihood.Rows.Reader.Weights

        if total < fewestRows then
            [||]
        else
            quiet.Init(
                margins.Length,
                1,
                fun k ->
                    ofCoordinate
                        quiet
                        ((if k = 0 then originError else 0.0), total / table.TotalWeight)
                        (UnivariateRows.create sample k)
                        margins[k]
            )
