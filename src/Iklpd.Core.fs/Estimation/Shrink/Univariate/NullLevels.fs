/// Categories, or stretches of a covariate, in which every row is null. A trend moves the bulk onto the null there, and
/// the fit would take those rows for small effects.
module internal Iklpd.NullLevels

/// The evidence comes from a sample of this many rows for each level, within these limits.
let private rowsPerLevel, leastRows, mostRows = 20, 10_000, 400_000

/// A row must not vouch for itself, so a category of n rows keeps 1 − 1/n of what it shows. A knot's few rows say
/// little beside the curve through it, and it keeps 1 − this/n.
let private lostAtKnot = 10.0

/// A knot stands for at least this share of the rows, and this many. A curve that only crosses the null is then not
/// taken to be null there.
let private leastKnotShare, leastKnotRows = 0.1, 40.0

/// Small levels' shifts follow their noise together, which gains each about this much log-likelihood more.
let private chanceGain = 1.0

/// The share of null levels takes so many steps of EM, with one null level as its pseudo-count.
let private emSteps = 50

/// Levels whose chances are all below this are left as they are.
let private leastChance = 0.05

/// The rows of a null level keep this much of their weight, so that a fit has some.
let private leastWeight = 0.02

/// An effect that moves the centre, with the chance that each of its levels is null.
type Chances =
    {
        Effect: Effect
        OfLevels: float[]
        OfRows: float
    }

let private locate (rows: UnivariateRows) (effect: Effect) : int -> struct (int * float) =
    let find =
        Levels.locate
            effect.Levels
            (effect.Covariate
             |> Option.map (fun name -> snd (List.find (fst >> (=) name) rows.Data.Covariates)))

    fun i -> find rows.Used.Numbers[i] rows.Sizes[i]

/// The weighted sum of some terms at each level.
let private byLevel (rows: UnivariateRows) (effect: Effect) (term: int -> float) : float[] =
    let placeOf, sums =
        locate rows effect, Array.zeroCreate<float>(effect.Values.Length + 1)

    for i in 0 .. rows.Used.Numbers.Length - 1 do
        match placeOf i with
        | struct (place, share) when place >= 0 ->
            let own = rows.Used.Weights[i] * term i
            sums[place] <- sums[place] + (1.0 - share) * own
            sums[place + 1] <- sums[place + 1] + share * own
        | _ -> ()

    sums[.. effect.Values.Length - 1]

let private withFewerKnots (rows: UnivariateRows) (effect: Effect) : Effect =
    match effect.Levels with
    | Levels.Knots knots ->
        let passed = Array.scan (+) 0.0 (byLevel rows effect (fun _ -> 1.0))
        let total = Array.last passed
        let count = max 1.0 (floor (min (1.0 / leastKnotShare) (total / leastKnotRows)))

        let kept =
            Array.distinct
                [|
                    for stretch in 0.5 .. count ->
                        Array.findIndex (fun sum -> sum >= total * stretch / count) passed[1..]
                |]

        { effect with
            Levels = Levels.Knots(Vec.pick kept knots)
            Values = Vec.pick kept effect.Values
        }
    | Levels.Categories _ -> effect

/// `logRatios` has each row's log-density at the null, less that under the prior.
let private ofEffect (rows: UnivariateRows) (logRatios: float[]) (effect: Effect) : Chances =
    let m, lost =
        effect.Values.Length, (if effect.Levels.IsKnots then lostAtKnot else 1.0)

    let counts, sums =
        byLevel rows effect (fun _ -> 1.0), byLevel rows effect (Array.get logRatios)

    let kept = counts |> Array.map (fun count -> 1.0 - lost / max lost count)

    // A level that keeps nothing is left as it is.
    let judged = kept |> Array.map (fun own -> min 1.0 (2.0 * own))

    // A level's shift was fitted to its rows, and costs Occam's factor under the spread of all shifts.
    let logFactors =
        effect.Values
        |> Array.mapi (fun c own ->
            let spread = effect.Unknown.Error

            kept[c]
            * (sums[c]
               + chanceGain
               + log (Special.hypot 1.0 (spread / own.Error))
               + 0.5 * pown (own.Shift / spread) 2))

    let given (share: float) : float[] =
        Vec.init m (fun c ->
            judged[c]
            / (1.0 + (1.0 - share) / share * exp -(Vec.finiteOrZero logFactors[c])))

    let chances =
        given (List.fold (fun share _ -> (1.0 + Array.sum (given share)) / (2.0 + Array.sum judged)) 0.5 [ 1..emSteps ])

    {
        Effect = effect
        OfLevels = chances
        OfRows = Vec.dot counts chances / max 1.0 (Array.sum counts)
    }

/// For each effect of a prior that may have null levels.
let find (context: FitContext) (whole: UnivariateRows) (prior: UnivariatePrior) : Chances[] =
    match
        context.Null,
        prior.Trend.Effects
        |> Array.filter (fun effect -> effect.Values |> Array.exists (fun own -> own.Shift <> 0.0))
    with
    | Some value, moving when moving.Length > 0 ->
        let most =
            System.Math.Clamp(rowsPerLevel * Array.sumBy _.Values.Length moving, leastRows, mostRows)

        let rows = UnivariateRows.sample most (Seed.stream context.Seed 21) whole
        let score = TrendFit.logDensity rows.Data.Covariates prior

        let logRatios =
            context.Init(
                rows.Used.Numbers.Length,
                128,
                Array.get rows.Used.Numbers
                >> fun i -> let row = rows.Read i in max HeldOut.WorstScore (row.LogAt value) - score i row
            )

        moving
        |> Array.map (withFewerKnots rows >> ofEffect rows logRatios)
        |> Array.filter (fun own -> Vec.largest own.OfLevels > leastChance)
    | _ -> [||]

/// The rows, each weighted by the chance that its levels are not null.
let without (all: Chances[]) (rows: UnivariateRows) : UnivariateRows =
    let reweigh (weights: float[]) (own: Chances) : float[] =
        let placeOf = locate rows own.Effect
        Vec.init weights.Length (fun i -> weights[i] * max leastWeight (1.0 - TrendDesign.at own.OfLevels (placeOf i)))

    { rows with
        Used.Weights = Array.fold reweigh rows.Used.Weights all
    }

/// By how much a chance raises the log odds of a null that has some share otherwise.
let private logOdds (share: float) (chance: float) : float =
    log (1.0 + chance / (max 1e-9 share * max 1e-9 (1.0 - chance)))

let private asEffect (value: float -> float) (own: Chances) : Effect =
    { own.Effect with
        Values =
            own.OfLevels
            |> Array.map (fun chance ->
                { Adjustment.none with
                    LogOdds = value chance
                })
        Unknown =
            { Adjustment.none with
                LogOdds = value own.OfRows
            }
    }

/// The prior that is null with those chances, and otherwise as given. A typical row has the mean chance of all rows.
let add (prior: UnivariatePrior) (own: Chances) : UnivariatePrior =
    let raised = logOdds prior.Points[0].Mass

    { UnivariatePrior.adjusted
          { Adjustment.none with
              LogOdds = raised own.OfRows
          }
          prior with
        Trend =
            { prior.Trend with
                Effects =
                    Array.append
                        prior.Trend.Effects
                        [| asEffect (fun chance -> raised chance - raised own.OfRows) own |]
            }
    }

/// For a coordinate of a joint prior, which drops out with the chance 1 − exp(−LogOdds).
let ofDropouts (own: Chances) : Effect = asEffect (logOdds 1.0) own
