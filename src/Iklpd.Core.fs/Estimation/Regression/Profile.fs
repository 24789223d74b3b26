/// The profile likelihood of a regression's fixed coefficients: its maxima. Columns are standardised.
module internal Iklpd.Profile

/// Starts need no finer gap than this: the log-likelihood errs by about its square.
let private roughTolerance = 1e-4

/// A maximum is reached once the search for atoms adds less than this to the log-likelihood: roughly, and at the end.
let private roughGain = 1e-2
let private finalGain = 1e-6

let private mostAlternations = 30

/// Maxima whose log-likelihoods differ by less are taken for the same.
let private distinctBy = 0.1

/// Random starts lie about so many of the mixed model's standard errors from its estimates.
let private startSpread = 2.0

/// Starts are added until so many have led to the best maximum, and up to so many in all. Large data get fewer, as
/// their profile is smoother.
let private usualStarts, startsIfLarge = (3, 30), (2, 5)
let private manyRows = 20_000

type Problem =
    {
        Model: LinearModel
        Pooled: float[]
        Joint: Lazy<NpmleProblem>
        Settings: NpmleSettings
    }

/// Coefficients, with the NPMLE for them.
type Point =
    {
        Coefficients: float[]
        Fit: NpmleSolution
    }

let create (settings: NpmleSettings) (model: LinearModel) : Problem =
    let pooled = LinearFit.pooled model.Rows

    {
        Model = model
        Pooled = pooled
        Joint = lazy (NpmleProblem(LinearModel.joint pooled model, settings.Tolerance, settings.Token))
        Settings = settings
    }

let private npmle (problem: Problem) (tolerance: float) (start: Measure option) (coefficients: float[]) : Point =
    let settings =
        { problem.Settings with
            Tolerance = max tolerance problem.Settings.Tolerance
            Start = start
        }

    {
        Coefficients = coefficients
        Fit = NpmleSolver.solve settings (LinearModel.likelihood coefficients problem.Model)
    }

let private jointAt (problem: Problem) (coefficients: float[]) (prior: Measure) : Mixture =
    Atoms.create
        problem.Joint.Value
        (prior.Support.Points |> Array.map (fun atom -> Array.append atom coefficients))
        prior.Logs

/// Alternates joint steps with the search for new atoms. Returns whether that came to rest.
let private maximise
    (problem: Problem)
    (tolerance: float, leastGain: float)
    (coefficients: float[], prior: Measure)
    : Point * bool =
    let joint, own = problem.Joint.Value, problem.Model.Own

    let rec alternate (start: Mixture) (left: int) : Point * bool =
        let climbed =
            JointClimb.run joint own (0.01 * leastGain / joint.Rows.TotalWeight) start

        let atoms =
            Measure.create (climbed.Points |> Array.map (Array.take own)) climbed.Weights

        let found = npmle problem tolerance (Some atoms) (climbed.Points[0][own..])
        let next = jointAt problem found.Coefficients found.Fit.Prior

        let isStill =
            climbed.Loss - next.Loss < leastGain / joint.Rows.TotalWeight + joint.Rounding next.Loss

        if isStill || left = 0 || joint.IsCancelled then
            found, isStill
        else
            alternate next (left - 1)

    alternate (jointAt problem coefficients prior) mostAlternations

/// The mixed model's estimates; the pooled fit; and random ones without end.
let private starts (problem: Problem) (mixed: MixedModel.Fit) (seed: int) : seq<float[]> =
    let own, p, random = problem.Model.Own, problem.Pooled.Length, Seed.stream seed 0

    let scattered (k: int) =
        let axis = Vec.axis p (own + k)

        mixed.Estimates[own + k]
        + startSpread * sqrt (mixed.Covariance axis axis) * Seed.gaussian random

    Seq.append
        [ mixed.Estimates[own..]; problem.Pooled[own..] ]
        (Seq.initInfinite (fun _ -> Vec.init (p - own) scattered))

/// The highest point that the starts led to.
type Search =
    {
        Best: Point
        /// Whether the last climb came to rest.
        IsStill: bool
        /// The number of distinct maxima.
        Maxima: int
        /// Whether enough starts led to the best.
        Recurred: bool
    }

/// `mixed` is needed only if there are fixed coefficients.
let search (problem: Problem) (mixed: Lazy<MixedModel.Fit>) (seed: int) : Search =
    let needed, most =
        if problem.Model.Rows.A.Length > manyRows then
            startsIfLarge
        else
            usualStarts

    let from (coefficients: float[]) : Point =
        (coefficients, (npmle problem (100.0 * roughTolerance) None coefficients).Fit.Prior)
        |> maximise problem (roughTolerance, roughGain)
        |> fst

    let add (found: Point list) (start: float[]) =
        List.sortByDescending _.Fit.LogLikelihood (from start :: found)

    let isSame (higher: Point) (lower: Point) =
        higher.Fit.LogLikelihood - lower.Fit.LogLikelihood < distinctBy

    let recurs (found: Point list) =
        found.Length >= needed && isSame found.Head found[needed - 1]

    if problem.Model.Shared = 0 then
        {
            Best = npmle problem 0.0 None [||]
            IsStill = true
            Maxima = 1
            Recurred = true
        }
    else
        let found =
            starts problem mixed.Value seed
            |> Seq.scan add []
            |> Seq.skip 1
            |> Seq.find (fun found ->
                recurs found
                || found.Length = most
                || problem.Settings.Token.IsCancellationRequested)

        let best, isStill =
            maximise problem (0.0, finalGain) (found.Head.Coefficients, found.Head.Fit.Prior)

        {
            Best = best
            IsStill = isStill
            Maxima =
                1
                + (List.pairwise found
                   |> List.filter (fun (higher, lower) -> not (isSame higher lower)))
                    .Length
            Recurred = recurs found
        }
