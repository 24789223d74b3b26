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
            let chosen = shapes[place - (if triesIndependent then 1 else 0)]

            let prior, converged =
                FactorPrior.create work all allWeights (background, kind.IsNormal) trends chosen

            {
                Prior = Prior(PriorForm.Joint prior)
                Name = comparison[place].Name
                Candidates = comparison
                Converged = converged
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
