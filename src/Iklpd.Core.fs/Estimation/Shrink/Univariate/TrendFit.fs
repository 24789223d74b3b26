/// Fits the trend of a prior for one parameter, with its shape held fixed.
module internal Iklpd.TrendFit

/// The most rows that a trend is fitted to, in closed form and by quadrature. A trend that so many rows do not show
/// adds a few parts in a thousand to the squared error.
let private mostConjugate = 10_000
let private mostIntegrated = 3000

/// Covariates may have many categories, and get this many times as many rows.
let private covariateFactor = 4

/// Rows with all their covariates are fitted alone if they are more than this share.
let private leastCompleteShare = 0.25

/// A fitted shift has taken its own variance out of the residuals, and a row's true shift differs from it by as much
/// again.
let private errorFactor = sqrt 2.0

/// While the trend is fitted, components with less than this share of the bulk are left out.
let private leastWorkingShare = 1e-3

/// The log-density of a row, by its number and its likelihood, less its best.
let logDensity (covariates: (string * Covariate) list) (prior: UnivariatePrior) : int -> ScalarRow -> float =
    let priorOf = UnivariatePosterior.bind covariates prior

    fun number row ->
        match (priorOf number row.Size).Given row with
        | ValueSome(struct (_, log)) -> log
        | ValueNone -> HeldOut.WorstScore

let private hasOdds (state: TrendState) : bool =
    state.Blocks
    |> List.exists (fun block -> block.Aspect = Aspect.NullOdds && block.Term.IsSome)

/// A trend's search on a sample of the rows.
type Search(context: FitContext, whole: UnivariateRows, triesSizes: bool) =
    let rows =
        let most =
            (if whole.IsConjugate then mostConjugate else mostIntegrated)
            * (if whole.Data.Covariates.IsEmpty then 1 else covariateFactor)

        UnivariateRows.sample most (Seed.stream context.Seed 1) whole

    let manyNames, given = ManyCategories.effects whole

    let searched =
        rows.Data.Covariates
        |> List.filter (fun (name, _) -> not (List.contains name manyNames))

    let designOf (some: Subset) : Subset * TrendDesign =
        let sizes =
            if triesSizes then
                Some(some.Numbers |> Array.map (fun i -> (rows.Read i).Size))
            else
                None

        some, TrendDesign.create searched some sizes

    // A row with a missing covariate is further from the trend than the others, and would widen the scale of all.
    let sample, design =
        match designOf rows.Used with
        | some, { Complete = kept } when
            kept.Length < some.Numbers.Length
            && float kept.Length > leastCompleteShare * float some.Numbers.Length
            ->
            designOf (Subset.pick kept some)
        | both -> both

    let all =
        [
            Aspect.Centre
            Aspect.Scale
            if context.Null.IsSome then
                Aspect.NullOdds
        ]

    let effects (factor: float) (state: TrendState) : Effect[] =
        TrendEffects.ofState (design, Array.sum sample.Weights) rows.Spread factor state
        |> Array.append (given |> Array.map (fun effect -> effect factor))

    member _.IsPossible: bool = design.Terms.Length + given.Length > 0

    /// Whether a state has a trend that needs no further test.
    member _.IsSettled(state: TrendState) : bool =
        given.Length > 0
        || state.Blocks |> List.exists (fun block -> block.Needed < 0.0)

    member _.Aspects: Aspect list = all

    /// A prior's log-likelihood on the sample, less `optimism` for each unit of weight.
    member _.LogLikelihood(prior: UnivariatePrior, optimism: float) : float =
        let score = logDensity rows.Data.Covariates prior

        Vec.dot
            sample.Weights
            (context.Init(
                sample.Numbers.Length,
                128,
                fun i -> score sample.Numbers[i] (rows.Read sample.Numbers[i]) - optimism
            ))

    /// Goes on from the blocks and coefficients of an earlier state, if there is one. The shape has taken over
    /// its intercepts. Returns the state before any block is added, and after.
    member _.Grow(aspects: Aspect list, shape: UnivariatePrior, earlier: TrendState option) : TrendState * TrendState =
        context.Begin "trends"

        let bulk =
            shape.Bulk
            |> Array.filter (fun part -> part.Mass >= leastWorkingShare * Component.total shape.Bulk)

        let model =
            TrendModel(
                context,
                rows,
                sample,
                design,
                { shape with
                    Bulk = bulk
                    Trend =
                        { shape.Trend with
                            Effects = given |> Array.map (fun effect -> effect 0.0)
                        }
                }
            )

        let start =
            match earlier with
            | Some state ->
                state.Blocks,
                state.Coefficients
                |> Array.mapi (fun c value -> if c % design.Width = 0 then 0.0 else value)
            | None -> TrendSearch.intercepts design all, Array.zeroCreate model.Count
            ||> TrendSearch.fit model

        let offered = TrendSearch.candidates design aspects (Array.sum sample.Weights)
        start, TrendSearch.prune model (TrendSearch.grow model offered start)

    /// A state's effects, with the errors of their shifts.
    member _.Effects(state: TrendState) : Effect[] = effects errorFactor state

    /// The problem that a state leaves for the shape.
    member _.Problem
        (some: UnivariateRows, shape: UnivariatePrior, state: TrendState, tail: Component[])
        : UnivariateProblem =
        let intercept (aspect: Aspect) =
            state.Coefficients[int aspect * design.Width]

        let withOdds =
            UnivariatePrior.adjusted
                { Adjustment.none with
                    LogOdds = intercept Aspect.NullOdds
                }
                shape

        let start = shape.Trend.Intercept

        let trend =
            { Trend.constant
                  (start.Shift + rows.Spread * intercept Aspect.Centre)
                  (start.LogScale + intercept Aspect.Scale) with
                Effects = effects 0.0 state
            }

        UnivariateProblem.create context some tail trend (if hasOdds state then Some withOdds.Points[0].Mass else None)

/// None if there is nothing for a prior to depend on.
let trySearch (context: FitContext) (rows: UnivariateRows) (triesSizes: bool) : Search option =
    if triesSizes || not rows.Data.Covariates.IsEmpty then
        Some(Search(context, rows, triesSizes)) |> Option.filter _.IsPossible
    else
        None

/// Merges a prior's two points at the null, so that a trend moves the odds of both.
let withOneNull (prior: UnivariatePrior) : UnivariatePrior =
    { prior with
        Points = prior.Points |> Array.groupBy _.Centre |> Array.map (snd >> Component.merged)
    }

/// A prior with no trend, with the mean and sd of its bulk as the intercept. A scale then changes it about its centre.
let standardised (problem: UnivariateProblem) (prior: UnivariatePrior) : UnivariatePrior =
    let struct (mean, sd) = UnivariateShape.bulkMoments problem prior

    { prior with
        Bulk =
            prior.Bulk
            |> Array.map (fun part ->
                { part with
                    Centre = (part.Centre - mean) / sd
                    Width = part.Width / sd
                })
        Trend = Trend.constant mean (log sd)
    }

/// The null and a standard normal component, moved to where the averaged normal is. Neither may start with next to no
/// mass.
let workingShape (problem: UnivariateProblem) (normal: UnivariatePrior) : UnivariatePrior =
    let struct (mean, sd) = UnivariateShape.bulkMoments problem normal

    let points =
        normal.Points
        |> Array.map (fun point ->
            { point with
                Mass = System.Math.Clamp(point.Mass, 0.01, 0.95)
            })

    let rest = 1.0 - Component.total points

    { normal with
        Points = points
        Bulk = [| Component.normal (rest * (1.0 - Component.total normal.Tail)) 0.0 1.0 |]
        Tail = Component.scaled rest normal.Tail
        Trend = Trend.constant mean (log (max sd (0.3 * UnivariateProblem.sharpError problem)))
    }
