/// Makes one class of priors from several.
module internal Iklpd.Selection

/// A simpler prior is rejected if it falls short of the best by this many standard errors. Fewer are needed in several
/// dimensions, where a richer prior allows for its own error.
let private rejectingErrors (dimension: int) : float = if dimension = 1 then 1.0 else 0.5

/// The share of a selection's work that is done when its winner is known.
let private comparingShare = 0.8

/// A class as one contender, which is fitted to the compared rows without each fold in turn.
let private refitted (priors: PriorClass) (context: FitContext) (rows: FitRows) (_: float) : Contender list =
    let compared = rows.Compared
    let weights = compared.Likelihood.Rows.Reader.Weights

    let heldOut (f: int) (fold: float[]) : float[] =
        let training =
            Excerpt.create compared (Subset.ofWeights (HeldOut.rest weights fold))

        let prior =
            (priors.Fit (context.Nth(f, rows.Folds.Length)) (FitRows(training, context.Seed))).Prior

        let places = Subset.ofWeights fold
        let held = Excerpt.create compared places
        let reader = held.Likelihood.Rows.Reader

        Prior.posteriors prior held
        |> Seq.mapi (fun i row -> row.LogMarginal - reader.BestLog i)
        |> Array.ofSeq
        |> Vec.scatter weights.Length 0.0 places.Numbers

    [
        {
            Name = priors.Name
            Hedge = None
            HeldOut = Array.mapi heldOut rows.Folds
            Finish =
                fun last comparison ->
                    { priors.Fit last rows with
                        Candidates = comparison
                    }
        }
    ]

/// A hedge stays unless it falls short of the best by this many standard errors, and this much more. The best of a
/// dozen rivals is flattered by chance, and a needless hedge costs at most half of its shortfall.
let private hedgingErrors, hedgingShortfall = 3.0, 3.0

/// Sharp detail that held-out rows barely favour may be false, so half of the prior goes to a smoother rival.
let private hedged (choice: Choice) (rival: Contender, standing: Candidate) : Choice =
    match rival.Hedge with
    | Some prior when
        standing.Shortfall <= hedgingErrors * standing.StandardError + hedgingShortfall
        && PriorMixture.areAlike prior choice.Prior
        ->
        { choice with
            Prior = Prior.mix [ 0.5, prior; 0.5, choice.Prior ]
            Name = $"{choice.Name}, beside {rival.Name}"
            Candidates =
                choice.Candidates
                |> Array.map (fun own ->
                    { own with
                        IsChosen = own.IsChosen || own.Name = rival.Name
                    })
        }
    | _ -> choice

/// The simplest contender that held-out rows do not reject. The most flexible are scored first, and set the bar.
let private contest
    (entries: (FitContext -> FitRows -> float -> Contender list) list)
    (context: FitContext)
    (rows: FitRows)
    : Choice =
    let comparing = context.Part(0.0, comparingShare)

    let add (sofar: Contender list) (place: int, enter) : Contender list =
        let bar =
            (-infinity, sofar)
            ||> List.fold (fun best own -> max best (HeldOut.total rows.Folds own.HeldOut))

        enter (comparing.Nth(place, entries.Length)) rows bar @ sofar

    let all = List.fold add [] (List.indexed (List.rev entries))

    let winner, comparison =
        all
        |> HeldOut.choose (rejectingErrors rows.Likelihood.Domain.Dimension) rows.Folds (fun own ->
            own.Name, own.HeldOut)

    let choice = winner.Finish (context.Part(comparingShare, 1.0)) comparison

    Seq.zip all comparison
    |> Seq.takeWhile (fun (_, standing) -> not standing.IsChosen)
    |> Seq.fold hedged choice

/// A class whose fit is a comparison of its own contenders.
let ofContenders (name: string) (enter: FitContext -> FitRows -> float -> Contender list) : PriorClass =
    { Classes.create name (contest [ enter ]) with
        Contenders = Some enter
    }

/// A class that suits whatever rows one of its members does, and is fitted from the members that suit them. Where none
/// does, the objection is that of the last and most flexible.
let private union
    (name: string)
    (members: PriorClass list)
    (fit: PriorClass list -> FitContext -> FitRows -> Choice)
    : PriorClass =
    let suited (rows: FitRows) =
        members |> List.filter (fun own -> (own.Objection rows).IsNone)

    let fitSuited (context: FitContext) (rows: FitRows) : Choice =
        match suited rows with
        | [] -> Classes.fit context rows.Data (List.last members)
        | some -> fit some context rows

    { Classes.create name fitSuited with
        Objection =
            fun rows ->
                if (suited rows).IsEmpty then
                    (List.last members).Objection rows
                else
                    None
        HasDefaultNull = members |> List.exists _.HasDefaultNull
        TakesCorrelation = members |> List.exists _.TakesCorrelation
        MayBeCentred = members |> List.forall _.MayBeCentred
        GivesIntervals = members |> List.forall _.GivesIntervals
    }

/// The first class that suits the rows.
let firstOf (name: string) (members: PriorClass list) : PriorClass =
    union name members (fun suited -> suited.Head.Fit)

/// Of the classes that suit the rows, the first that held-out rows do not reject.
let bestOf (name: string) (members: PriorClass list) : PriorClass =
    union name members (function
        | [ only ] -> only.Fit
        | several -> contest [ for own in several -> defaultArg own.Contenders (refitted own) ])
