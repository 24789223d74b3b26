/// Priors whose coordinates are independent, each fitted on its own. A prior for one parameter is the simplest case.
module internal Iklpd.IndependentFit

/// Independent columns are first fitted to this many rows. That costs far less than this log-likelihood for each cell,
/// so if they fall further behind the best contender they are not fitted to all rows.
let private screenedRows = 500
let private screenedLoss = 0.06

/// Without covariates, no independent prior fits the held-out rows better than their own NPMLEs do. If those are this
/// far behind, and this much more for each row, no comparison would let it pass.
let private hopelessFall, hopelessPerRow = 25.0, 0.005

/// The rows that one parallel task takes.
let private grain = 64

let private independentName = "independent columns"

/// A fit for each column: side by side, or in turn where shards must keep in step.
let byColumn (context: FitContext) (columns: UnivariateRows[]) (fit: FitContext -> UnivariateRows -> 'T) : 'T[] =
    let ofColumn (threads: int) (k: int) : 'T =
        fit (context.Nth(k, columns.Length).Labelled($"column {k + 1}", threads)) columns[k]

    match columns with
    | [| only |] -> [| fit context only |]
    | _ when columns[0].Shards.IsShared -> Array.init columns.Length (ofColumn context.Threads)
    | _ -> context.Init(columns.Length, 1, ofColumn 1)

/// The scale of a prior's components, to follow its name.
let private scale (link: Link) : string =
    if link.IsIdentity then
        ""
    elif link.Low > -infinity && link.High - link.Low < Link.LongRange then
        " on the logit scale"
    else
        " on the log scale"

let private choiceOf (fits: UnivariateFit.Result[]) : Choice =
    let chosen = fits |> Array.map _.Chosen

    let name, candidates =
        match fits, chosen |> Array.map _.Name |> Array.distinct with
        | [| only |], [| name |] -> name + scale chosen[0].Prior.Link, only.Candidates
        | _, [| name |] -> $"{independentName}, each {name}", [||]
        | _ -> independentName, [||]

    {
        Prior = Prior(PriorForm.Product(chosen |> Array.map _.Prior))
        Name = name
        Candidates = candidates
        Converged = chosen |> Array.forall _.Converged
    }

/// Held-out scores with no further fit: each column's own cross-validation says how much better its prior fits the rows
/// that it has seen, and that much is taken off.
let private heldOut (context: FitContext) (rows: FitRows) (fits: UnivariateFit.Result[]) : float[][] =
    let reader = rows.Compared.Likelihood.Rows.Reader

    let scores =
        fits
        |> Array.map (fun fit -> TrendFit.logDensity rows.Compared.Covariates fit.Chosen.Prior, fit.Optimism.Value)

    let ofCell (i: int) (k: int) : float =
        match reader.Scalar(i, k), scores[k] with
        | Some cell, (score, optimism) -> score i cell - optimism
        | None, _ -> 0.0

    let ofRow (i: int) : float =
        if rows.Folds |> Array.exists (fun fold -> fold[i] > 0.0) then
            Vec.sumOver fits.Length (ofCell i)
        else
            0.0

    Array.create rows.Folds.Length (context.Init(reader.Weights.Length, grain, ofRow))

/// The highest log-likelihood that independent columns can give the held-out rows, less their best.
let private ceiling
    (context: FitContext)
    (rows: FitRows)
    (coordinate: float[][] -> int -> Family * Observations)
    : float =
    let held =
        Excerpt.create rows.Compared (Subset.ofWeights (Array.reduce Vec.plus rows.Folds))

    let ofColumn (k: int) : float =
        match
            Likelihood.create held.Likelihood.Family.Traits (coordinate held.Likelihood.Rows.Observations.Columns k)
            |> Likelihood.withWeights (Dataset.weights held)
        with
        | column when column.TotalWeight > 0.0 ->
            let fit =
                NpmleSolver.solve
                    { NpmleSolver.defaults with
                        Tolerance = 1e-3
                        Token = context.Token
                    }
                    column

            fit.LogLikelihood
            + column.TotalWeight * (fit.Gap.Value - column.Rows.MeanBestLog)
        | _ -> 0.0

    context.Begin "each column alone"
    let total = Array.sum (context.Init(rows.Columns.Length, 1, ofColumn))
    context.Report("each column alone", 1.0)
    total

let private contenders
    (model: UnivariateFit.Model)
    (context: FitContext)
    (rows: FitRows)
    (bar: float)
    : Contender list =
    let table, screening = rows.Likelihood.Rows, context.Part(0.15, 0.3)

    let isHopeless () : bool =
        rows.Data.Covariates.IsEmpty
        && bar > -infinity
        && table.Family.Traits.Coordinate
           |> Option.exists (fun coordinate ->
               ceiling (context.Part(0.0, 0.15)) rows coordinate <
                   bar - hopelessFall - hopelessPerRow * Array.sumBy Array.sum rows.Folds)

    let mayWin () : bool =
        let quick (own: FitContext) =
            UnivariateRows.sample screenedRows (Seed.stream context.Seed 8)
            >> UnivariateFit.fit model own

        let cells = float rows.Columns.Length * Array.sumBy Array.sum rows.Folds

        table.Shards.Sum(float (Subset.ofWeights table.Reader.Weights).Numbers.Length)
        <= float (2 * screenedRows)
        || HeldOut.total rows.Folds (heldOut context rows (byColumn screening rows.Columns quick)) >
            bar - screenedLoss * cells

    [
        if not (isHopeless ()) && mayWin () then
            let fits = byColumn (context.Part(0.3, 1.0)) rows.Columns (UnivariateFit.fit model)

            {
                Name = independentName
                Hedge = None
                HeldOut = heldOut context rows fits
                Finish =
                    fun _ comparison ->
                        { choiceOf fits with
                            Candidates = comparison
                        }
            }
    ]

let create (name: string) (model: UnivariateFit.Model) : PriorClass =
    { Classes.create name (fun context rows -> choiceOf (byColumn context rows.Columns (UnivariateFit.fit model))) with
        MayBeCentred = true
    }
    |> Classes.suiting "a prior for each coordinate on its own needs independent errors" (fun rows ->
        not rows.Likelihood.Family.HasCorrelatedErrors)
    |> Classes.suiting "they take auto, path or npmle" (fun rows -> not rows.Likelihood.Family.Form.IsOpaque)

/// The class of `create`, which enters a comparison with one fit to all rows in place of one for each fold.
let screened (name: string) (model: UnivariateFit.Model) : PriorClass =
    { create name model with
        Contenders = Some(contenders model)
    }
