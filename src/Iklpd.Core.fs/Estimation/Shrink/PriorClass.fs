namespace Iklpd

/// Why a class of priors does not suit some rows.
type internal Objection =
    {
        /// The argument that the caller should change.
        Argument: string
        Cause: string
    }

/// A prior in a comparison on held-out rows.
type internal Contender =
    {
        Name: string
        /// For each of FitRows.Folds, each held-out row's log-density, less its best, under a fit to the other rows.
        HeldOut: float[][]
        /// Fits the prior to all rows once it has won, given the comparison of all contenders.
        Finish: FitContext -> Candidate[] -> Choice
    }

/// What a class of priors can do.
type internal ClassParts =
    {
        Name: string
        Objection: FitRows -> Objection option
        /// The rows must meet no objection.
        Fit: FitContext -> FitRows -> Choice
        /// The class's contenders from simple to flexible, if it has a cheaper way to score them than a fit for each
        /// fold. It is told the best held-out log-likelihood so far, and may leave out what is sure to fall far below.
        Contenders: (FitContext -> FitRows -> float -> Contender list) option
        HasDefaultNull: bool
        GivesIntervals: bool
    }

/// A set of priors, with a way to fit one of them to rows. PriorClass.custom makes your own.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type PriorClass internal (parts: ClassParts) =
    member internal _.Parts: ClassParts = parts

    /// Whether a location gets a null at 0 unasked.
    member internal _.HasDefaultNull: bool = parts.HasDefaultNull

    /// False if the class's posteriors are good for their means alone.
    member internal _.GivesIntervals: bool = parts.GivesIntervals

    member private this.Display: string = this.ToString()

    /// For a built-in class, the name that `iklpd shrink --prior` takes.
    override _.ToString() : string = parts.Name

module internal ClassParts =
    /// A class that suits all rows.
    let create (name: string) (fit: FitContext -> FitRows -> Choice) : ClassParts =
        {
            Name = name
            Objection = fun _ -> None
            Fit = fit
            Contenders = None
            HasDefaultNull = true
            GivesIntervals = true
        }

    let private objecting
        (argument: string)
        (cause: string)
        (suits: FitRows -> bool)
        (priors: ClassParts)
        : ClassParts =
        let own (rows: FitRows) () =
            if suits rows then
                None
            else
                Some { Argument = argument; Cause = cause }

        { priors with
            Objection = fun rows -> priors.Objection rows |> Option.orElseWith (own rows)
        }

    /// Narrows a class to the rows that pass a test. `cause` says what is wrong with the others.
    let suiting (cause: string) (suits: FitRows -> bool) (priors: ClassParts) : ClassParts =
        objecting "prior" cause suits priors

    let withoutCovariates (priors: ClassParts) : ClassParts =
        priors
        |> objecting
            "covariates"
            "it is on fixed components, which cannot depend on covariates"
            _.Data.Covariates.IsEmpty

    /// Refuses rows that the class does not suit.
    let require (rows: FitRows) (priors: ClassParts) : unit =
        let family = rows.Likelihood.Family

        if not (family.IsSmooth || family.IsDiscrete) then
            Require.reject "likelihood" "Censored rows have no noise to shrink; fit their NPMLE."

        match priors.Objection rows with
        | Some objection ->
            $"The prior '{priors.Name}' does not suit these {family.Name} rows: {objection.Cause}."
            |> Require.reject objection.Argument
        | None -> ()

    let fit (context: FitContext) (rows: FitRows) (priors: ClassParts) : Choice =
        require rows priors
        priors.Fit context rows
