/// Fits a prior for one parameter: its trend and its shape, in turn.
module internal Iklpd.UnivariateFit

/// Shapes that only serve a trend's search are fitted to this many rows.
let private roughRows = 2000

/// A trend that beats a shape fitted to those few rows by this much log-likelihood would beat the full fit too.
let private clearGain = 100.0

/// The most times that a trend is grown under a new shape.
let private mostRounds = 3

/// With this share of the rows in null categories, the prior of the others is fitted again without them.
let private leastNullLevels = 0.1

/// A class of priors for one parameter.
type Model =
    {
        /// The shapes to choose from, from simple to flexible.
        Shapes: UnivariateShape.Shape list
        HasTails: bool
        /// Whether the prior may depend on a row's exposure, trials or the like.
        TriesSizes: bool
    }

type Result =
    {
        Chosen: UnivariateCandidate
        Candidates: Candidate[]
        /// By how much the log-likelihood of a unit of weight is higher in the fit than held out; 0 if none was.
        Optimism: Lazy<float>
    }

let private choose (model: Model) (problem: UnivariateProblem) (normal: UnivariateCandidate) : Result =
    let chosen, comparison = UnivariateShape.choose model.Shapes problem normal

    let inSample () =
        let score = TrendFit.logDensity problem.Covariates chosen.Prior
        Vec.sumOver problem.Rows.Length (fun i -> problem.Weights[i] * score i problem.Rows[i])

    {
        Chosen = chosen
        Candidates = comparison
        Optimism =
            lazy
                (if chosen.HeldOut.Length = 0 then
                     0.0
                 else
                     (inSample () - HeldOut.total problem.Folds chosen.HeldOut)
                     / problem.Residuals.Total)
    }

let private roughSample (context: FitContext) (rows: UnivariateRows) : UnivariateRows =
    UnivariateRows.sample roughRows (Seed.stream context.Seed 7) rows

/// The trend of the centre, with its null levels, for a prior of several parameters.
let centreTrend (context: FitContext) (rows: UnivariateRows) : Trend =
    match TrendFit.trySearch context rows false with
    | Some search ->
        let some = roughSample context rows

        let problem =
            UnivariateProblem.create context some (UnivariateProblem.tailOf rows) Trend.none None

        let shape = TrendFit.workingShape problem (NormalAverage.fit problem [||]).Prior

        let state = snd (search.Grow([ Aspect.Centre ], shape, None))
        let effects = search.Effects state

        let nulls =
            if effects.Length > 0 && context.Null.IsSome then
                let normal =
                    NormalAverage.fit (search.Problem(some, shape, state, problem.Tail)) [||]

                NullLevels.find
                    context
                    rows
                    { normal.Prior with
                        Trend =
                            { normal.Prior.Trend with
                                Effects = effects
                            }
                    }
            else
                [||]

        { Trend.none with
            Effects = Array.append effects (Array.map NullLevels.ofDropouts nulls)
        }
    | None -> Trend.none

let private trendAndShape (model: Model) (context: FitContext) (rows: UnivariateRows) : Result =
    let tail =
        if model.HasTails then
            UnivariateProblem.tailOf rows
        else
            [||]

    // A standard error may have been computed from its estimate, as a rate's or an effect size's is. A trend in it
    // would then take the row's own noise for knowledge.
    let family = rows.Data.Likelihood.Family
    let triesSizes = model.TriesSizes && (family.IsSelected || not family.IsLocation)

    let some = lazy (roughSample context rows)

    let withoutTrend (own: UnivariateRows) =
        UnivariateProblem.create context own tail Trend.none None

    let shapeOf (problem: UnivariateProblem) =
        choose model problem (NormalAverage.fit problem problem.Folds)

    let problem = withoutTrend rows
    let normal = NormalAverage.fit problem problem.Folds
    let flat = lazy (choose model problem normal)

    let roughShape (search: TrendFit.Search) (shape: UnivariatePrior) (state: TrendState) =
        TrendFit.withOneNull (shapeOf (search.Problem(some.Value, shape, state, tail))).Chosen.Prior

    /// Grows the trend under a shape. While that changes its blocks, the shape is fitted again to what they leave.
    let rec alternate
        (search: TrendFit.Search)
        (rounds: int)
        (shape: UnivariatePrior)
        (earlier: TrendState option)
        : UnivariatePrior * TrendState =
        match search.Grow(search.Aspects, shape, earlier) with
        | start, grown when
            rounds < mostRounds
            && TrendSearch.chosenOf grown.Blocks <> TrendSearch.chosenOf start.Blocks
            ->
            alternate search (rounds + 1) (roughShape search shape grown) (Some grown)
        | _, grown -> shape, grown

    /// The prior with a state's trend, if that is worth its cost beside the best flat prior, each less what it gains by
    /// fitting noise.
    let withTrend (search: TrendFit.Search) (cost: float) (shape: UnivariatePrior) (state: TrendState) : Result option =
        let found = shapeOf (search.Problem(rows, shape, state, tail))

        let worth (result: Result) =
            search.LogLikelihood(result.Chosen.Prior, result.Optimism.Value)

        let net = worth found - cost

        let isClear () =
            not flat.IsValueCreated
            && net >
                search.LogLikelihood((shapeOf (withoutTrend some.Value)).Chosen.Prior, 0.0)
                + clearGain

        if search.IsSettled state || isClear () || net > worth flat.Value then
            Some
                { found with
                    Chosen.Prior.Trend.Effects = search.Effects state
                }
        else
            None

    // The centre's trend is sought under a normal component, since a flexible shape would take each category for a
    // bump. The others are not: under a wrong shape, sharp rows would seem to have another scale and fewer nulls than
    // the rest.
    let trending (search: TrendFit.Search) : Result option =
        let working = TrendFit.workingShape problem normal.Prior
        let level, centre = search.Grow([ Aspect.Centre ], working, None)

        match
            (if centre.Blocks.Length > level.Blocks.Length || search.IsSettled centre then
                 alternate search 1 (roughShape search working centre) (Some centre)
             else
                 alternate search 1 (TrendFit.standardised problem flat.Value.Chosen.Prior) None)
        with
        | shape, state when state.Blocks.Length > level.Blocks.Length || search.IsSettled state ->
            withTrend search (max 0.0 (state.Cost - level.Cost)) shape state
        | _ -> None

    let found =
        TrendFit.trySearch context rows triesSizes
        |> Option.bind trending
        |> Option.defaultWith flat.Force

    { found with
        Chosen.Prior =
            match found.Chosen.Prior with
            | prior when not model.HasTails -> prior
            | prior when rows.IsConjugate -> CoupledErrors.allow context rows prior
            | prior -> SkewedTwin.hedge problem prior
    }

let fit (model: Model) (context: FitContext) (rows: UnivariateRows) : Result =
    let first = trendAndShape model context rows
    let nulls = NullLevels.find context rows first.Chosen.Prior

    // A null stretch ends somewhere between two knots, and the rows there need the first fit's share of nulls.
    let ofCategories = nulls |> Array.filter _.Effect.Levels.IsCategories

    let found =
        if Array.sumBy (fun (own: NullLevels.Chances) -> own.OfRows) ofCategories > leastNullLevels then
            trendAndShape model context (NullLevels.without ofCategories rows)
        else
            first

    { found with
        Chosen.Prior = Array.fold NullLevels.add found.Chosen.Prior nulls
    }
