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

let private independentName = "independent columns"

let private independent (fits: LineFit.Result[]) : Choice =
    let names = fits |> Array.map _.Shape.Chosen.Name |> Array.distinct

    {
        Prior = Prior(PriorForm.Lines(fits |> Array.map _.Shape.Chosen.Prior))
        Name =
            if names.Length = 1 then
                $"{independentName}, each {names[0]}"
            else
                independentName
        Candidates = [||]
        Converged = fits |> Array.forall _.Shape.Chosen.Converged
    }

/// Each column's own cross-validation says how much better it fits the rows that it has seen.
let private independentScores (work: Work) (rows: JointRows) (fits: LineFit.Result[]) : float[] =
    let scores =
        fits
        |> Array.map (fun fit -> LineFit.logDensity work fit.Shape.Chosen.Prior, fit.Optimism.Value)

    work.Init(
        rows.Rows.Length,
        64,
        fun i ->
            Vec.sumOver fits.Length (fun k ->
                let score, optimism = scores[k]

                if rows.Rows[i].Inverses[k] > 0.0 then
                    score rows.Numbers[i] (rows.Rows[i].Margin k) - optimism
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

let fit (kind: ClassKind) (work: Work) (likelihood: Likelihood) : Choice =
    let reader, d = likelihood.Rows.Reader, likelihood.Domain.Dimension

    let lines, used =
        Array.init d (LineRows.create likelihood), Subset.ofWeights reader.Weights

    let hasIndependentErrors, total =
        not likelihood.Kind.IsCorrelatedNormal, Array.sum used.Weights

    let columns =
        lazy
            (work.Init(
                d,
                1,
                fun k ->
                    let own =
                        { work with
                            Threads = 1
                            Report = fun stage -> work.Report $"column {k + 1}: {stage}"
                        }

                    LineFit.fit kind own lines[k]
            ))

    let joint (triesIndependent: bool) : Choice =
        let trends =
            if kind.IsAuto || not work.Covariates.IsEmpty then
                columns.Value |> Array.map _.CentreTrend.Value
            else
                Array.create d Trend.none

        let rowsUpTo (cells: int, most: int) : JointRows * float[] =
            let sample =
                Subset.sample (min most (max 2000 (cells / d))) (Seed.stream work.Seed 5) used

            JointRows.create work reader lines trends sample.Numbers, sample.Weights

        let background = Patterns.background kind.IsNormal work.Null total lines
        let rows, weights = rowsUpTo searched
        let search = FactorSearch(work, rows, weights, background)

        if search.Folds.Length = 0 then
            Require.reject (nameof likelihood) "There are too few rows to learn how the coordinates go together."

        let shapes = search.Run kind.IsNormal

        let place, comparison =
            HeldOut.choose
                rejectingErrors
                search.Folds
                [|
                    if triesIndependent then
                        independentName, Array.create search.Folds.Length (independentScores work rows columns.Value)
                    for shape in shapes do
                        FactorSearch.Name shape.Tried, shape.HeldOut
                |]

        if triesIndependent && place = 0 then
            { independent columns.Value with
                Candidates = comparison
            }
        else
            let all, allWeights = rowsUpTo fitted
            let first = if triesIndependent then 1 else 0
            let members = averaged (Array.ofList shapes) comparison[first..] (place - first)

            let priors, converged =
                members
                |> Array.map (fun m ->
                    FactorPrior.create work all allWeights (background, kind.IsNormal) trends shapes[m])
                |> Array.unzip

            let names = String.concat ", " [ for m in members -> comparison[first + m].Name ]

            {
                Prior =
                    Prior(PriorForm.Joint(JointPrior.mix [| for prior in priors -> 1.0 / float priors.Length, prior |]))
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

    match kind with
    | ClassKind.Unimodal _
    | ClassKind.Independent when not hasIndependentErrors ->
        Require.reject "prior" "A prior for each coordinate on its own needs independent errors."
    | ClassKind.Unimodal _
    | ClassKind.Independent -> independent columns.Value
    | _ when
        likelihood.HasFreeNormalRows
        && not (kind.IsAuto && hasIndependentErrors && total < leastRowsToChoose)
        ->
        joint (kind.IsAuto && hasIndependentErrors)
    | _ -> independent columns.Value
