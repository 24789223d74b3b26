/// The profile likelihood of a regression's fixed coefficients: its maximum, and its intervals. Columns are
/// standardised.
module internal Iklpd.Profile

open System
open Iklpd.Kernels

/// Starts and intervals need no finer gap than this: the log-likelihood errs by about its square.
let private roughTolerance = 1e-4

/// A maximum is reached once the search for atoms adds less than this to the log-likelihood: roughly, and at the end.
let private roughGain = 1e-2
let private finalGain = 1e-6

let private mostAlternations = 30

/// Maxima whose log-likelihoods differ by less are taken for the same.
let private distinctBy = 0.1

/// Random starts lie about so many of the pooled fit's standard errors from it. Large data get fewer, as their profile
/// is smoother.
let private startSpread = 2.0
let private randomStarts = 6
let private randomStartsIfLarge = 1
let private manyRows = 20_000

/// An end is found once the root of the likelihood ratio is this near its goal. A last Newton step then squares the
/// error.
let private rootWithin = 0.02
let private mostTrials = 16

/// A trial lies at most so many times as far out as the last.
let private mostGrowth = 4.0

/// A coefficient that changes a log-mean or log-odds by more than this is as good as infinite.
let private farthest = 50.0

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
    (free: int[])
    (coefficients: float[], prior: Measure)
    : Point * bool =
    let joint, own = problem.Joint.Value, problem.Model.Own

    let rec alternate (start: Mixture) (left: int) : Point * bool =
        let climbed =
            JointClimb.run joint own free (0.01 * leastGain / joint.Rows.TotalWeight) start

        let atoms =
            Measure.create (climbed.Points |> Array.map (Array.take own)) climbed.Weights

        let found = npmle problem tolerance (Some atoms) (climbed.Points[0][own..])
        let next = jointAt problem found.Coefficients found.Fit.Prior

        let isStill =
            climbed.Loss - next.Loss < leastGain / joint.Rows.TotalWeight + joint.Rounding next.Loss

        if isStill || free.Length = 0 || left = 0 || joint.IsCancelled then
            found, isStill || free.Length = 0
        else
            alternate next (left - 1)

    alternate (jointAt problem coefficients prior) mostAlternations

/// The pooled fit; 0; the fit within groups, which does not mistake differences between them for effects; and random
/// ones.
let private starts (problem: Problem) (seed: int) : float[] list =
    let rows, own, shared = problem.Model.Rows, problem.Model.Own, problem.Model.Shared
    let pooled, all, p = problem.Pooled, Array.concat rows.Groups, problem.Pooled.Length

    let parts =
        rows.Groups
        |> Seq.filter (fun members -> members.Length > 0)
        |> Seq.map (fun members -> LinearFit.expand rows members pooled)

    let within, pull, scatter =
        Array.zeroCreate<float>(p * p), Array.zeroCreate<float> p, Array.zeroCreate<float> p

    let random = Seed.stream seed 0

    for part in parts do
        let towardsIntercept (k: int) =
            part.Information[k * p] / max 1e-300 part.Information[0]

        for k in 0 .. p - 1 do
            pull[k] <- pull[k] + part.Score[k] - towardsIntercept k * part.Score[0]
            scatter[k] <- scatter[k] + pown part.Score[k] 2

            for l in 0..k do
                within[k * p + l] <-
                    within[k * p + l] + part.Information[k * p + l]
                    - towardsIntercept k * part.Information[l * p]

    let information = (LinearFit.expand rows all pooled).Information
    let diagonal = Vec.init p (fun k -> max 1e-300 information[k * p + k])

    [
        pooled[own..]
        Array.zeroCreate shared
        if all.Length > rows.Groups.Length then
            match Cholesky.TryFactor(within, p, Array.init p id, Vec.scale 1e-3 diagonal) with
            | null -> ()
            | factor -> (Vec.addScaled pooled 1.0 (factor.Solve pull))[own..]
        for _ in
            1 .. (if all.Length > manyRows then
                      randomStartsIfLarge
                  else
                      randomStarts) do
            Vec.init shared (fun k ->
                pooled[own + k]
                + startSpread * Seed.gaussian random * sqrt scatter[own + k] / diagonal[own + k])
    ]

/// From a rough maximum to the caller's tolerance.
let finish (problem: Problem) (rough: Point) : Point * bool =
    if problem.Model.Shared = 0 then
        rough, true
    else
        maximise problem (0.0, finalGain) (Array.init problem.Model.Shared id) (rough.Coefficients, rough.Fit.Prior)

/// The distinct maxima that several starts lead to, best first. They are rough, unless there are no coefficients.
let maxima (problem: Problem) (seed: int) : Point list =
    let from (coefficients: float[]) =
        (coefficients, (npmle problem (100.0 * roughTolerance) None coefficients).Fit.Prior)
        |> maximise problem (roughTolerance, roughGain) (Array.init problem.Model.Shared id)
        |> fst

    let keepDistinct (kept: Point list) (point: Point) =
        if
            kept
            |> List.exists (fun other -> other.Fit.LogLikelihood - point.Fit.LogLikelihood < distinctBy)
        then
            kept
        else
            kept @ [ point ]

    if problem.Model.Shared = 0 then
        [ npmle problem 0.0 None [||] ]
    else
        starts problem seed
        |> Seq.indexed
        |> Seq.takeWhile (fun (place, _) -> place = 0 || not problem.Settings.Token.IsCancellationRequested)
        |> Seq.map (snd >> from)
        |> Seq.sortByDescending _.Fit.LogLikelihood
        |> Seq.fold keepDistinct []

/// Where coefficient k, on one side of the best, takes the root of the likelihood ratio statistic to z; NaN if that was
/// not found. It lies beyond any other maxima that are high enough. The error is a better point than the best, met on
/// the way.
let intervalEnd
    (problem: Problem)
    (z: float)
    (best: Point, others: Point list)
    (k: int)
    (side: float)
    : Result<float, Point> =
    let joint, axis = problem.Joint.Value, problem.Model.Own + k
    let free = Array.init problem.Model.Shared id |> Array.removeAt k
    let perUnit = Transform.slope joint.Transforms[axis] 0.0

    let summed (point: Point) (value: Derivatives -> float) =
        let mixture = jointAt problem point.Coefficients point.Fit.Prior

        joint.Rows.TotalWeight
        * Vec.dot mixture.Weights (Array.map value (fst (joint.FirstDerivatives(mixture.Cache, mixture.Points, 0.0))))

    let limit =
        if problem.Model.Rows.Response = Response.Normal then
            infinity
        else
            let column =
                Vec.pick (Array.concat problem.Model.Rows.Groups) problem.Model.Rows.Design[axis]

            farthest / (Vec.largest column - Vec.smallest column)
            - side * best.Coefficients[k]

    let rec seek (inside: Point, low: float) (high: float) (distance: float) (left: int) : Result<float, Point> =
        let moved =
            Array.updateAt k (best.Coefficients[k] + side * distance) inside.Coefficients

        let found =
            fst (maximise problem (roughTolerance, roughGain) free (moved, inside.Fit.Prior))

        let drop = best.Fit.LogLikelihood - found.Fit.LogLikelihood
        let root = sqrt (2.0 * max 0.0 drop)

        let newton =
            distance
            + (z - root) * root
              / (-side * perUnit * summed found (fun atom -> atom.Gradient[axis]))

        let nearer, farther =
            if root < z then
                (found, distance), high
            else
                (inside, low), distance

        let reach = min farther (mostGrowth * distance)

        if joint.IsCancelled then
            Ok nan
        elif drop < -roughGain then
            Error found
        elif abs (root - z) < rootWithin || farther - snd nearer < 1e-3 * distance then
            Ok(
                best.Coefficients[k]
                + side
                  * (if abs (newton - distance) < 0.05 * distance then
                         newton
                     else
                         distance)
            )
        elif farther = infinity && (distance >= limit || left = 0) then
            Ok(side * infinity)
        elif left = 0 then
            Ok(best.Coefficients[k] + side * farther)
        elif snd nearer < newton && newton < reach then
            seek nearer farther newton (left - 1)
        else
            seek
                nearer
                farther
                (if farther = infinity then
                     reach
                 else
                     0.5 * (snd nearer + farther))
                (left - 1)

    // If every group's atom were known, the interval would be this short.
    let first = z / (perUnit * sqrt (summed best (fun atom -> atom.Precision[axis])))

    let cautious =
        if problem.Model.Rows.Response = Response.Normal then
            first
        else
            min first 1.0

    let outermost =
        best :: others
        |> List.filter (fun point -> best.Fit.LogLikelihood - point.Fit.LogLikelihood < 0.5 * z * z)
        |> List.map (fun point -> point, side * (point.Coefficients[k] - best.Coefficients[k]))
        |> List.maxBy snd

    if limit <= 0.0 then
        Ok(side * infinity)
    else
        seek outermost infinity (snd outermost + cautious) mostTrials
