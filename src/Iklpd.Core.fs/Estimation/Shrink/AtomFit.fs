/// Priors on atoms: the NPMLE, and a smoothed one for families whose rows only the kernels can read. Those are a
/// matrix, location-scale, and custom families of several parameters.
module internal Iklpd.AtomFit

open System

/// The NPMLE is fitted once for each fold, so it gets no more rows than this.
let private mostRows = 2500

/// Each atom is spread over pairs of opposite points: this many at most, and about so many for all atoms together.
let private mostPairs = 16
let private pairsInAll = 2000

/// With more atoms than this, each keeps the weight that the NPMLE gave it.
let private mostReweighted = 150

/// The sds that are tried for the spread around an atom, in widths of a row's likelihood.
let private spreads = [ 1.0; 0.6; 0.35; 0.2; 0.1 ]

/// The pseudo-counts that are tried for each column of a matrix.
let private columnCounts = [ 4.0; 1.0; 0.25; 0.05 ]

/// A smoother prior is rejected only if it falls short of the best by this many standard errors.
let private rejectingErrors = 1.5

let private npmle (context: FitContext) (likelihood: Likelihood) : NpmleSolution =
    context.Begin "the NPMLE"

    let fit =
        NpmleSolver.solve
            { NpmleSolver.defaults with
                Token = context.Token
            }
            likelihood

    context.Token.ThrowIfCancellationRequested()
    fit

let ofNpmle (context: FitContext) (likelihood: Likelihood) : Choice =
    let fit = npmle context likelihood

    if context.Null.IsNone then
        Choice.only "the NPMLE" (Prior.ofMeasure fit.Prior) fit.Reason.IsConverged
    else
        let choice =
            GivenMixture.fit context likelihood "the NPMLE's atoms" (Array.map Prior.point fit.Prior.Support.Points)

        { choice with
            Converged = choice.Converged && fit.Reason.IsConverged
        }

/// Evenly spread normal points around each atom, in the family's variance-stabilising coordinates.
let private spreadOut (likelihood: Likelihood) (spread: float) (atoms: Measure) : Prior[] =
    let family, sequence = likelihood.Family, Halton.sequence atoms.Dimension
    let pairs = Math.Clamp(pairsInAll / atoms.Count, 2, mostPairs)

    let around (j: int) (atom: float[]) : Prior =
        let widths =
            match family.Geometry with
            | Some geometry -> geometry.WidthsAt atom
            | None -> family.Widths

        let moved (side: float) (k: int) (p: float) =
            Transform.move family.Transforms[k] atom[k] (side * widths[k] * Special.normalQuantile p)

        [
            for pair in j * pairs .. (j + 1) * pairs - 1 do
                for side in [ -spread; spread ] do
                    Domain.clamp likelihood.Domain (Array.mapi (moved side) (sequence pair))
        ]
        |> Measure.uniform
        |> Prior.ofMeasure

    match Array.mapi around atoms.Support.Points with
    | parts when parts.Length <= mostReweighted -> parts
    | parts -> [| Prior.mix (Array.zip atoms.Masses parts) |]

/// Takes the first setting that held-out rows do not reject. `prepare` takes the weights of the rows to fit, and gives
/// the fit for each setting.
let private choose
    (context: FitContext)
    (likelihood: Likelihood)
    (settings: (string * float) list)
    (prepare: float[] -> float -> MixtureFit * Lazy<Prior>)
    : Choice =
    let weights = likelihood.Rows.Reader.Weights
    let folds = HeldOut.upTo HeldOut.EnoughRows (Seed.stream context.Seed 0) weights

    let ofAll, ofFolds =
        prepare weights, Array.map (HeldOut.rest weights >> prepare) folds

    let attempt (name: string, setting: float) : (string * float[][]) * float =
        context.Begin name
        (name, [| for fit in ofFolds -> (fst (fit setting)).LogDensities.Value |]), setting

    let ((name, _), setting), comparison =
        HeldOut.whileImproving folds (fst >> snd) attempt settings
        |> HeldOut.choose rejectingErrors folds fst

    let found, prior = ofAll setting

    { Choice.only name prior.Value found.Converged with
        Candidates = comparison
    }

/// Smooths by as much as held-out rows allow: a matrix by pseudo-counts, and any other by spreading the NPMLE's atoms.
let smoothed (context: FitContext) (whole: Likelihood) : Choice =
    match NpmleStep.columnsOf whole with
    | Some columns ->
        whole.Rows.RequireOwn("prior", "prior but npmle for a matrix")
        let fit = GivenMixture.dictionary context whole (Array.map Prior.point columns)

        let settings =
            [
                for count in columnCounts -> $"weights with {count:g2} rows added to each column", count
            ]

        choose context whole settings (fun weights count -> fit count weights)
    | None ->
        let likelihood =
            (Excerpt.sample mostRows (Seed.stream context.Seed 6) (Dataset.create whole)).Likelihood

        let settings =
            [
                for spread in spreads -> $"the NPMLE, spread by {spread:g2} of a row's width", spread
            ]

        choose context likelihood settings (fun weights ->
            let atoms =
                (npmle context (likelihood.With(likelihood.Rows.WithWeights weights))).Prior

            fun spread ->
                let parts = spreadOut likelihood spread atoms
                GivenMixture.dictionary context likelihood parts (PseudoCount.Components / float parts.Length) weights)
