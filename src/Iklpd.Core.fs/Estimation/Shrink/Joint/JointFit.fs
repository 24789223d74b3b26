/// Fits a prior for normal rows of several coordinates: independent ones, or a mixture of Gaussians of low rank.
module internal Iklpd.JointFit

/// Cells that shapes are compared on, and that the chosen one is fitted to, with the most rows for each.
let private searched = 240_000, 12_000
let private fitted = 1_000_000, 60_000

/// Fewer rows show too little of how coordinates go together, and `auto` takes them as independent.
let private leastRowsToChoose = 30.0

/// A simpler prior is rejected if it falls short of the best by this many standard errors. Few are needed, since a
/// richer one allows for its own error.
let private rejectingErrors = 0.5

/// Up to this many shapes are averaged, of those within so many standard errors and this much more of the best.
let private mostAveraged = 3
let private averagedErrors = 2.0
let private averagedShortfall = 3.0

/// Independent columns are first fitted to this many rows. That costs far less than this log-likelihood for each cell, so
/// if they fall further behind they are not fitted to all.
let private screenedRows = 500
let private screenedLoss = 0.06

let private independentName = "independent columns"

let private independent (fits: UnivariateFit.Result[]) : Choice =
    let names = fits |> Array.map _.Shape.Chosen.Name |> Array.distinct

    {
        Prior = Prior(PriorForm.Product(fits |> Array.map _.Shape.Chosen.Prior))
        Name =
            if names.Length = 1 then
                $"{independentName}, each {names[0]}"
            else
                independentName
        Candidates = [||]
        Converged = fits |> Array.forall _.Shape.Chosen.Converged
    }

/// Each column's own cross-validation says how much better it fits the rows that it has seen.
let private independentScores (context: FitContext) (rows: JointRows) (fits: UnivariateFit.Result[]) : float[] =
    let scores =
        fits
        |> Array.map (fun fit -> TrendFit.logDensity rows.Covariates fit.Shape.Chosen.Prior, fit.Optimism.Value)

    context.Init(
        rows.Rows.Length,
        64,
        fun i ->
            Vec.sumOver fits.Length (fun k ->
                let score, optimism = scores[k]

                if rows.Rows[i].Inverses[k] > 0.0 then
                    score i (rows.Rows[i].Margin k) - optimism
                else
                    0.0)
    )

/// The chosen shape, and if it has several Gaussians, the best of other ranks that do nearly as well. Each such fit cuts
/// a continuous prior into pieces in its own way, and their average has no false detail.
let private averaged (shapes: FactorCandidate[]) (comparison: Candidate[]) (chosen: int) : int[] =
    let isRival (c: int) =
        min shapes[c].Tried.Count shapes[chosen].Tried.Count > 2
        && comparison[c].Shortfall
           <= averagedErrors * comparison[c].StandardError + averagedShortfall

    Vec.indicesWhere shapes.Length isRival
    |> Array.sortBy (fun c -> comparison[c].Shortfall)
    |> Array.append [| chosen |]
    |> Array.distinctBy (fun c -> shapes[c].Tried.Rank, shapes[c].Tried.IsCentred)
    |> Array.truncate mostAveraged

/// A fit for each column: side by side, or in turn where shards must keep in step.
let private byColumn (context: FitContext) (columns: UnivariateRows[]) (fit: FitContext -> UnivariateRows -> 'T) : 'T[] =
    let isInTurn = columns[0].Table.Shards.IsShared

    let ofColumn (k: int) =
        fit
            { context with
                Threads = if isInTurn then context.Threads else 1
                Monitor =
                    FitMonitor(context.Token, fun own -> context.Monitor.Report($"column {k + 1}: {own.Stage}", 0.0))
            }
            columns[k]

    if isInTurn then
        Array.init columns.Length ofColumn
    else
        context.Init(columns.Length, 1, ofColumn)

/// The mixture of the chosen shape and its rivals, fitted to the given rows. The comparison ends with the shapes.
let private ofShapes
    (fit: FactorCandidate -> JointPrior * bool)
    (shapes: FactorCandidate[])
    (place: int, comparison: Candidate[])
    : Choice =
    let first = comparison.Length - shapes.Length
    let members = averaged shapes comparison[first..] (place - first)
    let priors, converged = members |> Array.map (fun m -> fit shapes[m]) |> Array.unzip
    let names = String.concat ", " [ for m in members -> comparison[first + m].Name ]

    {
        Prior = Prior(PriorForm.Joint(JointPrior.mix [| for prior in priors -> 1.0 / float priors.Length, prior |]))
        Name =
            if members.Length = 1 then
                names
            else
                $"the average of {names}"
        Candidates =
            comparison
            |> Array.mapi (fun c own ->
                Candidate(own.Name, own.Shortfall, own.StandardError, Array.contains (c - first) members))
        Converged = Array.forall id converged
    }

let private joint (kind: ClassKind) (context: FitContext) (likelihood: Likelihood) (columns: UnivariateRows[]) : Choice =
    let table, trends =
        likelihood.Rows, byColumn context columns (UnivariateFit.centreTrend kind)

    let used = Subset.ofWeights table.Reader.Weights

    let rowsUpTo (cells: int, most: int) : JointRows * float[] =
        let sample =
            Subset.sample table.Shards (min most (max 2000 (cells / columns.Length))) (Seed.stream context.Seed 5) used

        JointRows.create (Excerpt.create table context.Covariates sample) columns trends, sample.Weights

    let background, (rows, weights) =
        Patterns.background kind.IsNormal context.Null likelihood.TotalWeight columns, rowsUpTo searched

    let search = FactorSearch(context, rows, weights, background)

    if search.Folds.Length = 0 then
        Require.reject (nameof likelihood) "There are too few rows to learn how the coordinates go together."

    let shapes = Array.ofList (search.Run kind.IsNormal)

    let heldOut (fits: UnivariateFit.Result[]) =
        Array.create search.Folds.Length (independentScores context rows fits)

    let mayBeIndependent () : bool =
        let quick (own: FitContext) =
            UnivariateRows.sample screenedRows (Seed.stream context.Seed 8)
            >> UnivariateFit.fit kind own

        let cells = float columns.Length * Array.sumBy Array.sum search.Folds

        table.Shards.Sum(float used.Numbers.Length) <= float (2 * screenedRows)
        || HeldOut.total search.Folds (heldOut (byColumn context columns quick)) >
            (Array.maxBy _.Score shapes).Score - screenedLoss * cells

    let columns =
        if kind.IsAuto && rows.Layout.IsDiagonal && mayBeIndependent () then
            Some(byColumn context columns (UnivariateFit.fit kind))
        else
            None

    let place, comparison =
        [|
            for fits in Option.toList columns do
                independentName, heldOut fits
            for shape in shapes do
                FactorSearch.Name shape.Tried, shape.HeldOut
        |]
        |> HeldOut.choose rejectingErrors search.Folds

    match columns with
    | Some fits when place = 0 ->
        { independent fits with
            Candidates = comparison
        }
    | _ ->
        let all, allWeights = rowsUpTo fitted

        ofShapes
            (FactorPrior.create context all allWeights (background, kind.IsNormal) trends)
            shapes
            (place, comparison)

let fit (kind: ClassKind) (context: FitContext) (likelihood: Likelihood) : Choice =
    let columns =
        Array.init likelihood.Domain.Dimension (UnivariateRows.create context.Covariates likelihood)

    let isByColumn, isFew =
        kind.IsUnimodal || kind.IsIndependent, kind.IsAuto && likelihood.TotalWeight < leastRowsToChoose

    if likelihood.Family.HasCorrelatedErrors then
        if isByColumn then
            Require.reject "prior" "A prior for each coordinate on its own needs independent errors."

        joint kind context likelihood columns
    elif isByColumn || isFew || not likelihood.HasFreeNormalRows then
        independent (byColumn context columns (UnivariateFit.fit kind))
    else
        joint kind context likelihood columns
