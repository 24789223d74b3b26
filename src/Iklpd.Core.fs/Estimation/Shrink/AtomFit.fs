/// Priors on atoms: the NPMLE, and a smoothed one for families whose rows only the kernels can read. Those are a matrix,
/// location-scale, and custom families of several parameters.
module internal Iklpd.AtomFit

open System

/// The NPMLE is fitted once for each fold, so it gets no more rows than this.
let private mostRows = 2500

/// Each atom is spread over pairs of opposite points: this many at most, and about so many for all atoms together.
let private mostPairs = 16
let private pairsInAll = 2000

/// More atoms keep the weights that the NPMLE gave them.
let private mostReweighted = 150

/// The sds of that spread which are tried, in widths of a row's likelihood.
let private spreads = [ 1.0; 0.6; 0.35; 0.2; 0.1 ]

/// The pseudo-counts that are tried for each column of a matrix.
let private columnCounts = [ 4.0; 1.0; 0.25; 0.05 ]

/// A smoother prior is rejected only if it falls short of the best by this many standard errors.
let private rejectingErrors = 1.5

let private npmle (context: FitContext) (likelihood: Likelihood) : NpmleSolution =
    let fit =
        NpmleSolver.solve
            { NpmleSolver.defaults with
                Token = context.Token
            }
            likelihood

    context.Token.ThrowIfCancellationRequested()
    fit

let ofNpmle (context: FitContext) (likelihood: Likelihood) : Choice =
    context.Begin "the NPMLE"
    let fit = npmle context likelihood

    if context.Null.IsNone then
        {
            Prior = Prior.ofMeasure fit.Prior
            Name = "the NPMLE"
            Candidates = [||]
            Converged = fit.Reason.IsConverged
        }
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
            family.Geometry
            |> Option.fold (fun _ geometry -> geometry.WidthsAt atom) family.Widths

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

/// Takes the first setting that held-out rows do not reject. `problem` gives the components and their pseudo-count for a
/// setting, without one fold or with all.
let private choose
    (context: FitContext)
    (weights: float[])
    (folds: float[][])
    (settings: (string * float) list)
    (problem: float -> int option -> GivenMixture.Components * float)
    : Choice =
    let attempt (name: string, setting: float) : string * float[][] =
        context.Begin name

        let heldOut (f: int) (fold: float[]) =
            let components, count = problem setting (Some f)
            components.Matrix.LogMix(components.Solve(count, HeldOut.rest weights fold).Weights)

        name, Array.mapi heldOut folds

    let tried =
        HeldOut.whileImproving folds (snd >> HeldOut.total folds) attempt settings

    let place, comparison = HeldOut.choose rejectingErrors folds (Array.ofList tried)
    let components, count = problem (snd settings[place]) None

    { components.Fit(comparison[place].Name, count) with
        Candidates = comparison
    }

/// Smooths by as much as held-out rows allow: a matrix by pseudo-counts, and any other by spreading the NPMLE's atoms.
let smoothed (context: FitContext) (whole: Likelihood) : Choice =
    let used = Subset.ofWeights whole.Rows.Reader.Weights

    match NpmleStep.columnsOf whole with
    | Some columns ->
        whole.Rows.RequireOwn("prior", "prior but npmle for a matrix")

        let components, weights =
            GivenMixture.Components(context, whole, Array.map Prior.point columns), whole.Rows.Reader.Weights

        let settings =
            [
                for count in columnCounts -> $"weights with {count:g2} rows added to each column", count
            ]

        choose context weights (HeldOut.enough (Seed.stream context.Seed 0) weights) settings (fun count _ ->
            components, count)
    | None ->
        let sample =
            Subset.sample whole.Rows.Shards mostRows (Seed.stream context.Seed 6) used

        let likelihood = whole.With (Excerpt.create whole.Rows [] sample).Rows
        let folds = HeldOut.enough (Seed.stream context.Seed 0) sample.Weights

        let atomsFor (weights: float[]) : Measure =
            context.Begin "the NPMLE"
            (npmle context (likelihood.With(likelihood.Rows.WithWeights weights))).Prior

        let ofAll, ofFolds =
            atomsFor sample.Weights, Array.map (HeldOut.rest sample.Weights >> atomsFor) folds

        let settings =
            [
                for spread in spreads -> $"the NPMLE, spread by {spread:g2} of a row's width", spread
            ]

        choose context sample.Weights folds settings (fun spread fold ->
            let parts =
                spreadOut likelihood spread (fold |> Option.fold (fun _ -> Array.get ofFolds) ofAll)

            GivenMixture.Components(context, likelihood, parts), PseudoCount.Components / float parts.Length)
