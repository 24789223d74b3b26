/// A fit trusts precise rows most. That biases the prior where the errors depend on the truth, or on the estimates, as
/// those of log odds ratios do. The plain means of x − θ and of (x − θ)² − se² are still 0 in both cases, so where the
/// rows show such a dependence, the prior is moved and widened until they are.
module internal Iklpd.CoupledErrors

/// The dependence is sought in a sample of this many rows.
let private mostRows = 5000

/// It must be this many standard errors from none.
let private significant = 2.5

/// Beyond this many typical errors a row's weight falls with its variance, so that a few noisy rows decide nothing.
let private noisyBeyond = 2.0

/// Each correction is a Newton step for a prior with no null, and falls short for one with a null.
let private corrections = 3

/// What a row's posterior says about the prior's centre and variance.
[<Struct>]
type private Residual =
    {
        /// E[x − θ]
        First: float
        /// E[(x − θ)²] − se²
        Second: float
        /// The share of a move of the prior that the posterior follows.
        Shrinkage: float
    }

/// The z-score of the plain sum of some terms, after their sum under the weights of a fit is regressed out.
let private discrepancy (counts: float[]) (weights: float[]) (terms: float[]) : float =
    let sum (term: int -> float) =
        Vec.sumOver terms.Length (fun i -> counts[i] * term i)

    let weighted = Array.map2 (*) weights terms

    let slope =
        sum (fun i -> terms[i] * weighted[i]) / sum (fun i -> weighted[i] * weighted[i])

    let rest = Vec.addScaled terms -slope weighted
    abs (sum (Array.get rest)) / sqrt (sum (fun i -> rest[i] * rest[i]))

/// For normal rows.
let allow (context: FitContext) (whole: UnivariateRows) (fitted: UnivariatePrior) : UnivariatePrior =
    let rows = UnivariateRows.sample mostRows (Seed.stream context.Seed 17) whole

    let counts, unit =
        rows.Used.Weights, (Weighted.Sorted(rows.Errors, rows.Used.Weights)).Quantile 0.5

    let precisions = rows.Errors |> Array.map (fun error -> pown (unit / error) 2)

    let trust =
        precisions |> Array.map (fun own -> min 1.0 (noisyBeyond * noisyBeyond * own))

    // In typical errors, and times each row's trust.
    let residuals (prior: UnivariatePrior) : Residual[] =
        let priorOf = UnivariatePosterior.bind rows.Data.Covariates prior

        context.Init(
            counts.Length,
            512,
            fun i ->
                let row = rows.Read i

                let struct (found, _) = ((priorOf i row.Size).Given row).Value
                let posterior = found :> IMarginal

                let gap, variance =
                    (row.Estimate - posterior.Mean) / unit, pown (posterior.Sd / unit) 2

                {
                    First = trust[i] * gap
                    Second = trust[i] * trust[i] * (gap * gap + variance - 1.0 / precisions[i])
                    Shrinkage = max 0.0 (1.0 - variance * precisions[i])
                }
        )

    let isCoupled (found: Residual[]) : bool =
        let weights = Array.map2 (/) precisions trust

        discrepancy counts weights (found |> Array.map _.First) > significant
        || discrepancy counts (Array.map2 (*) weights weights) (found |> Array.map _.Second) > significant

    let correct (prior: UnivariatePrior) (_: int) : UnivariatePrior =
        let found, scale = residuals prior, unit * exp -prior.Trend.Intercept.LogScale

        let sum (term: int -> float) =
            Vec.dot counts (Vec.init counts.Length term)

        let shift =
            sum (fun i -> found[i].First)
            / (1.0 + sum (fun i -> trust[i] * found[i].Shrinkage))

        let added =
            sum (fun i -> found[i].Second)
            / (1.0 + sum (fun i -> pown (trust[i] * found[i].Shrinkage) 2))

        { prior with
            Bulk =
                Adjustment.apply
                    { Adjustment.none with
                        Shift = scale * shift
                        Error = scale * sqrt (max 0.0 (added - shift * shift))
                    }
                    1.0
                    prior.Bulk
        }

    if
        Vec.smallest precisions < 0.99 * Vec.largest precisions
        && isCoupled (residuals fitted)
    then
        List.fold correct fitted [ 1..corrections ]
    else
        fitted
