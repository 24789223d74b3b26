/// Fits a prior for one parameter: its trend and its shape, in turn.
module internal Iklpd.LineFit

/// Shapes that only serve a trend's search are fitted to this many rows.
let private roughRows = 2000

/// A trend that beats such a shape by more than this would beat the full one too.
let private clearGain = 100.0

type Result =
    {
        Shape: LineShape.Outcome
        /// By how much the log-likelihood of a unit of weight is higher in the fit than held out.
        Optimism: Lazy<float>
    }

let private resultOf (problem: LineProblem, shape: LineShape.Outcome) : Result =
    let inSample () =
        let score = TrendFit.logDensity problem.Work shape.Chosen.Prior
        Vec.sumOver problem.Rows.Length (fun i -> problem.Weights[i] * score problem.Numbers[i] problem.Rows[i])

    {
        Shape = shape
        Optimism =
            lazy
                ((inSample () - HeldOut.total problem.Folds shape.Chosen.HeldOut)
                 / problem.Residuals.Total)
    }

let private tailFor (kind: ClassKind) (rows: LineRows) : Law[] =
    if kind.IsAuto || kind.IsIndependent || kind.IsSmooth then
        LineProblem.tailOf rows
    else
        [||]

let private shapeOf (kind: ClassKind) (problem: LineProblem) : LineProblem * LineShape.Outcome =
    problem, LineShape.choose kind problem (NormalAverage.fit problem problem.Folds)

/// With no trend.
let plain (kind: ClassKind) (work: Work) (rows: LineRows) : Result =
    resultOf (shapeOf kind (LineProblem.create work rows (tailFor kind rows) Trend.none None))

/// The trend of the centre alone, for a prior of several parameters.
let centreTrend (kind: ClassKind) (work: Work) (rows: LineRows) : Trend =
    let search = TrendFit.Search(work, rows, kind.IsAuto)

    if search.IsPossible then
        let some = LineRows.sample roughRows (Seed.stream work.Seed 7) rows
        let problem = LineProblem.create work some (LineProblem.tailOf rows) Trend.none None
        let shape = TrendFit.workingShape problem (NormalAverage.fit problem [||]).Prior

        { Trend.none with
            Effects = search.Effects(snd (search.Grow([ Aspect.Centre ], shape, None)))
        }
    else
        Trend.none

let fit (kind: ClassKind) (work: Work) (rows: LineRows) : Result =
    let tail, search =
        tailFor kind rows, TrendFit.Search(work, rows, kind.IsAuto || kind.IsIndependent)

    let problem = LineProblem.create work rows tail Trend.none None
    let normal = NormalAverage.fit problem problem.Folds

    let flat, working =
        lazy (LineShape.choose kind problem normal), TrendFit.workingShape problem normal.Prior

    /// Refines a trend under the shape that it leaves, and keeps it if it is worth its cost beside the best flat prior.
    let refine (level: TrendState) (first: TrendState) : (LineProblem * LineShape.Outcome) option =
        let some = LineRows.sample roughRows (Seed.stream work.Seed 7) rows

        let shape =
            (snd (shapeOf kind (search.Problem(some, working, first, tail)))).Chosen.Prior

        let state =
            if shape.Bulk.Length = 0 then
                first
            else
                snd (search.Grow(search.Aspects, shape, Some first))

        let final, outcome = shapeOf kind (search.Problem(rows, shape, state, tail))
        let prior = outcome.Chosen.Prior
        let net = search.LogLikelihood prior - (state.Cost - level.Cost)

        let beats (margin: float) (other: LineShape.Outcome) =
            net > search.LogLikelihood other.Chosen.Prior + margin

        if
            (some.Estimates.Length < rows.Estimates.Length
             && beats clearGain (plain kind work some).Shape)
            || beats 0.0 flat.Value
        then
            let withErrors =
                { prior with
                    Trend =
                        { prior.Trend with
                            Effects = search.Effects state
                        }
                }

            Some(
                final,
                { outcome with
                    Chosen =
                        { outcome.Chosen with
                            Prior = withErrors
                        }
                }
            )
        else
            None

    // The trend is sought under a normal law first: a flexible shape would take the rows of each category for a bump.
    (if search.IsPossible then
         Some(search.Grow(search.Aspects, working, None))
     else
         None)
    |> Option.filter (fun (_, first) -> first.Blocks |> List.exists _.Term.IsSome)
    |> Option.bind (fun (level, first) -> refine level first)
    |> Option.defaultWith (fun () -> problem, flat.Value)
    |> resultOf
