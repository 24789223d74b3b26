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
        /// A smooth prior that is averaged with a later winner, unless held-out rows reject it beyond doubt.
        Hedge: Prior option
    }

/// A set of priors, with a way to fit one of them to rows. PriorClass.custom makes your own.
[<StructuredFormatDisplay("{Name}")>]
type PriorClass =
    internal
        {
            Name: string
            Objection: FitRows -> Objection option
            /// The rows must meet no objection.
            Fit: FitContext -> FitRows -> Choice
            /// The class's contenders from simple to flexible, if it has a cheaper way to score them than a fit for
            /// each fold. It is told the best held-out log-likelihood so far, and may leave out what is sure to fall
            /// far below.
            Contenders: (FitContext -> FitRows -> float -> Contender list) option
            /// Whether a location gets a null at 0 unasked.
            HasDefaultNull: bool
            /// False if the class's posteriors are good for their means alone.
            GivesIntervals: bool
            /// Whether it suits correlated errors well enough that their correlation is estimated unasked.
            TakesCorrelation: bool
            /// Whether it takes the origins of θ from the rows alone, so that a regression may move its intercept for
            /// it.
            MayBeCentred: bool
        }

    /// For a built-in class, the name that `iklpd shrink --prior` takes.
    override this.ToString() : string = this.Name

module internal Classes =
    /// A class that suits all rows.
    let create (name: string) (fit: FitContext -> FitRows -> Choice) : PriorClass =
        {
            Name = name
            Objection = fun _ -> None
            Fit = fit
            Contenders = None
            HasDefaultNull = true
            GivesIntervals = true
            TakesCorrelation = false
            MayBeCentred = false
        }

    /// Narrows a class to the rows for which there is no cause to object.
    let objecting (argument: string) (cause: FitRows -> string option) (priors: PriorClass) : PriorClass =
        let own (rows: FitRows) () =
            cause rows |> Option.map (fun found -> { Argument = argument; Cause = found })

        { priors with
            Objection = fun rows -> priors.Objection rows |> Option.orElseWith (own rows)
        }

    /// Narrows a class to the rows that pass a test. `cause` says what is wrong with the others.
    let suiting (cause: string) (suits: FitRows -> bool) (priors: PriorClass) : PriorClass =
        priors
        |> objecting "prior" (fun rows -> if suits rows then None else Some cause)

    let withoutCovariates (priors: PriorClass) : PriorClass =
        priors
        |> objecting "covariates" (fun rows ->
            if rows.Data.Covariates.IsEmpty then
                None
            else
                Some "it is on fixed components, which cannot depend on covariates")

    /// Refuses rows that the class does not suit.
    let require (rows: FitRows) (priors: PriorClass) : unit =
        let family = rows.Likelihood.Family

        if not (family.IsSmooth || family.IsDiscrete) then
            Require.reject "likelihood" $"Rows of the {family.Name} family have no noise to shrink; fit their NPMLE."

        match priors.Objection rows with
        | Some objection ->
            $"The prior '{priors.Name}' does not suit these {family.Name} rows: {objection.Cause}."
            |> Require.reject objection.Argument
        | None -> ()

    let fit (context: FitContext) (data: Dataset) (priors: PriorClass) : Choice =
        let rows = FitRows(data, context.Seed)
        require rows priors
        priors.Fit context rows
