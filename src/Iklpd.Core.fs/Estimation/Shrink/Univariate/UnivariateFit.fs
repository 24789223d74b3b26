/// Fits a prior for one parameter: its trend and its shape, in turn.
module internal Iklpd.UnivariateFit

/// Shapes that only serve a trend's search are fitted to this many rows.
let private roughRows = 2000

/// A trend that beats a shape fitted to those few rows by this much log-likelihood would beat the full fit too.
let private clearGain = 100.0

/// The most times that a trend is grown under a new shape.
let private mostRounds = 3

/// A class of priors for one parameter.
type Model =
    {
        /// The shapes to choose from, from simple to flexible.
        Shapes: UnivariateShape.Shape list
        HasTails: bool
        /// Whether the prior may depend on a row's standard error, exposure or trials.
        TriesSizes: bool
    }

type Result =
    {
        Shape: UnivariateShape.Outcome
        /// By how much the log-likelihood of a unit of weight is higher in the fit than held out; 0 if none was.
        Optimism: Lazy<float>
    }

let private resultOf (problem: UnivariateProblem, shape: UnivariateShape.Outcome) : Result =
    let inSample () =
        let score = TrendFit.logDensity problem.Covariates shape.Chosen.Prior
        Vec.sumOver problem.Rows.Length (fun i -> problem.Weights[i] * score problem.Numbers[i] problem.Rows[i])

    {
        Shape = shape
        Optimism =
            lazy
                (if shape.Chosen.HeldOut.Length = 0 then
                     0.0
                 else
                     (inSample () - HeldOut.total problem.Folds shape.Chosen.HeldOut)
                     / problem.Residuals.Total)
    }

let private tailFor (model: Model) (rows: UnivariateRows) : Component[] =
    if model.HasTails then
        UnivariateProblem.tailOf rows
    else
        [||]

let private shapeOf (model: Model) (problem: UnivariateProblem) : UnivariateProblem * UnivariateShape.Outcome =
    problem, UnivariateShape.choose model.Shapes problem (NormalAverage.fit problem problem.Folds)

/// The best prior with no trend.
let private plain (model: Model) (context: FitContext) (rows: UnivariateRows) : Result =
    resultOf (shapeOf model (UnivariateProblem.create context rows (tailFor model rows) Trend.none None))

/// The trend of the centre alone, for a prior of several parameters.
let centreTrend (triesSizes: bool) (context: FitContext) (rows: UnivariateRows) : Trend =
    let search = TrendFit.Search(context, rows, triesSizes)

    if search.IsPossible then
        let some = UnivariateRows.sample roughRows (Seed.stream context.Seed 7) rows

        let problem =
            UnivariateProblem.create context some (UnivariateProblem.tailOf rows) Trend.none None

        let shape = TrendFit.workingShape problem (NormalAverage.fit problem [||]).Prior

        { Trend.none with
            Effects = search.Effects(snd (search.Grow([ Aspect.Centre ], shape, None)))
        }
    else
        Trend.none

let fit (model: Model) (context: FitContext) (rows: UnivariateRows) : Result =
    let tail, search =
        tailFor model rows, TrendFit.Search(context, rows, model.TriesSizes)

    let problem, some =
        UnivariateProblem.create context rows tail Trend.none None,
        lazy (UnivariateRows.sample roughRows (Seed.stream context.Seed 7) rows)

    let normal = NormalAverage.fit problem problem.Folds

    let flat =
        lazy (resultOf (problem, UnivariateShape.choose model.Shapes problem normal))

    let roughShape (shape: UnivariatePrior) (state: TrendState) =
        (snd (shapeOf model (search.Problem(some.Value, shape, state, tail)))).Chosen.Prior
        |> TrendFit.withOneNull

    /// Grows the trend under a shape. While that changes its blocks, the shape is fitted again to what they leave.
    let rec alternate
        (rounds: int)
        (shape: UnivariatePrior)
        (earlier: TrendState option)
        : UnivariatePrior * TrendState =
        match search.Grow(search.Aspects, shape, earlier) with
        | start, grown when
            rounds < mostRounds
            && TrendSearch.chosenOf grown.Blocks <> TrendSearch.chosenOf start.Blocks
            ->
            alternate (rounds + 1) (roughShape shape grown) (Some grown)
        | _, grown -> shape, grown

    /// The prior with a state's trend, if that is worth its cost beside the best flat prior, each less what it gains by
    /// fitting noise.
    let withTrend (cost: float) (shape: UnivariatePrior) (state: TrendState) : Result option =
        let found = resultOf (shapeOf model (search.Problem(rows, shape, state, tail)))
        let prior = found.Shape.Chosen.Prior

        let worth (result: Result) =
            search.LogLikelihood(result.Shape.Chosen.Prior, result.Optimism.Value)

        let net = worth found - cost

        let isClear () =
            not flat.IsValueCreated
            && net >
                search.LogLikelihood((plain model context some.Value).Shape.Chosen.Prior, 0.0)
                + clearGain

        if isClear () || net > worth flat.Value then
            let withErrors =
                { prior with
                    Trend =
                        { prior.Trend with
                            Effects = search.Effects state
                        }
                }

            Some
                { found with
                    Shape =
                        { found.Shape with
                            Chosen =
                                { found.Shape.Chosen with
                                    Prior = withErrors
                                }
                        }
                }
        else
            None

    // The centre's trend is sought under a normal component, since a flexible shape would take each category for a
    // bump. The others are not: under a wrong shape, sharp rows would seem to have another scale and fewer nulls than
    // the rest.
    let trending () : Result option =
        let working = TrendFit.workingShape problem normal.Prior
        let level, centre = search.Grow([ Aspect.Centre ], working, None)

        match
            (if centre.Blocks.Length > level.Blocks.Length then
                 alternate 1 (roughShape working centre) (Some centre)
             else
                 alternate 1 (TrendFit.standardised problem flat.Value.Shape.Chosen.Prior) None)
        with
        | shape, state when state.Blocks.Length > level.Blocks.Length ->
            withTrend (max 0.0 (state.Cost - level.Cost)) shape state
        | _ -> None

    (if search.IsPossible then trending () else None)
    |> Option.defaultWith (fun () -> flat.Value)
