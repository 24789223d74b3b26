/// Priors for normal rows of several coordinates that are mixtures of Gaussians of low rank.
module internal Iklpd.JointFit

/// The chosen shapes are fitted to samples of about this many cells in all, and of at most this many rows. Their
/// average then errs about as one fit to all those rows would.
let private fittedSize = 1_000_000, 60_000

/// Up to this many shapes are averaged, of those within so many standard errors and this much more of the best.
let private mostAveraged = 3
let private averagedErrors = 2.0
let private averagedShortfall = 3.0

/// The chosen shape, and if it has several Gaussians, the best of other ranks that do nearly as well. Each such fit
/// cuts a continuous prior into pieces in its own way, and their average has no false detail.
let private averaged
    (shapes: FactorCandidate list)
    (comparison: Candidate[])
    (chosen: FactorCandidate)
    : FactorCandidate list =
    let standing (shape: FactorCandidate) : Candidate =
        comparison |> Array.find (fun own -> own.Name = shape.Tried.Name)

    let isRival (shape: FactorCandidate) =
        min shape.Tried.Count chosen.Tried.Count > 2
        && (standing shape).Shortfall
           <= averagedErrors * (standing shape).StandardError + averagedShortfall

    chosen
    :: (shapes |> List.filter isRival |> List.sortBy (standing >> _.Shortfall))
    |> List.distinctBy (fun shape -> shape.Tried.Rank, shape.Tried.IsCentred)
    |> List.truncate mostAveraged

/// The equal mixture of some shapes' fits, each of which the comparison then marks as chosen.
let private average (comparison: Candidate[]) (members: FactorCandidate list) (fits: seq<JointPrior * bool>) : Choice =
    let priors, converged = List.unzip (List.ofSeq fits)
    let names = [ for shape in members -> shape.Tried.Name ]

    {
        Prior = Prior(PriorForm.Joint(JointPrior.mix [| for prior in priors -> 1.0 / float priors.Length, prior |]))
        Name = (if names.Length = 1 then "" else "the average of ") + String.concat ", " names
        Candidates =
            comparison
            |> Array.map (fun own ->
                { own with
                    IsChosen = List.contains own.Name names
                })
        Converged = List.forall id converged
    }

let private contenders (isPlain: bool) (context: FitContext) (rows: FitRows) (_: float) : Contender list =
    let columns = rows.Columns

    if rows.Folds.Length = 0 then
        Require.reject "likelihood" "There are too few rows to learn how the coordinates go together."

    let trends =
        IndependentFit.byColumn (context.Part(0.0, 0.1)) columns UnivariateFit.centreTrend

    let background =
        Patterns.background isPlain context.Null rows.Likelihood.TotalWeight columns

    let shapes =
        FactorSearch(context.Part(0.1, 1.0), JointRows.create rows.Compared columns trends, rows.Folds, background).Run
            isPlain

    let finish (chosen: FactorCandidate) (last: FitContext) (comparison: Candidate[]) : Choice =
        let members = averaged shapes comparison chosen

        (rows.Samples(fittedSize, members.Length), members)
        ||> Seq.map2 (fun some ->
            FactorPrior.create last (JointRows.create some columns trends) (background, isPlain) trends)
        |> average comparison members

    [
        for shape in shapes ->
            {
                Name = shape.Tried.Name
                HeldOut = shape.HeldOut
                Finish = finish shape
                Hedge = None
            }
    ]

/// A plain prior is only the null and one Gaussian, with no patterns and no tails.
let create (isPlain: bool) : PriorClass =
    { Selection.ofContenders "Gaussians of low rank" (contenders isPlain) with
        TakesCorrelation = true
        MayBeCentred = true
    }
    |> Classes.suiting "it needs normal rows of several coordinates, with no bounds on θ" (fun rows ->
        rows.Likelihood.Domain.Dimension > 1 && rows.Likelihood.HasFreeNormalRows)
