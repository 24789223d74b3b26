/// Chooses the shape of a prior for one parameter, with its trend held fixed.
module internal Iklpd.UnivariateShape

/// Fewer rows cannot tell shapes apart, and get the averaged normal.
let private leastRowsToChoose = 30.0

/// Each dictionary's bumps are narrower than the last one's by this factor.
let private narrowing = 1.6

/// The narrowest component, as a share of the sharper rows' error. The rows cannot tell a narrower one from a point.
let private finestShare = 0.2

/// Finer dictionaries are not tried: the work grows with the square of their size.
let private mostBumps = 200

/// A simpler prior is rejected only if it falls short of the best by this many standard errors. The likelihood barely
/// sees a prior's fine detail, and detail that is wrong makes intervals too short.
let private rejectingErrors = 1.0

/// The chosen prior, with the comparison that chose it.
type Outcome =
    {
        Chosen: UnivariateCandidate
        Candidates: Candidate[]
    }

let private only (candidate: UnivariateCandidate) : Outcome =
    {
        Chosen = candidate
        Candidates = [||]
    }

let private best (problem: UnivariateProblem) (candidates: UnivariateCandidate list) : Outcome =
    let place, comparison =
        HeldOut.choose
            rejectingErrors
            problem.Folds
            [| for candidate in candidates -> candidate.Name, candidate.HeldOut |]

    {
        Chosen = candidates[place]
        Candidates = comparison
    }

let private fitComponents (problem: UnivariateProblem) : string -> Component[] -> UnivariateCandidate =
    ComponentDictionary.fit
        problem
        problem.Folds
        (PseudoCount.ofNull problem.Residuals.Total, PseudoCount.Components)
        (UnivariateProblem.reachedEnds problem)

/// The null as a residual. There is none if the centre moves with the row.
let private nullResidual (problem: UnivariateProblem) : float option =
    let moves (effect: Effect) =
        effect.Values |> Array.exists (fun value -> value.Shift <> 0.0)

    let start = problem.Trend.Intercept

    problem.Context.Null
    |> Option.map (fun value -> (problem.Link.Of value - start.Shift) * exp -start.LogScale)
    |> Option.filter (fun value -> System.Double.IsFinite value && not (Array.exists moves problem.Trend.Effects))

/// From wide to narrow, for as long as narrower ones predict better.
let private bumps (problem: UnivariateProblem) (widest: float) : UnivariateCandidate list =
    let finest = min widest (finestShare * UnivariateProblem.sharpError problem)

    Seq.initInfinite (fun j -> widest / pown narrowing j)
    |> Seq.takeWhile (fun sd -> sd >= finest)
    |> Seq.map (fun sd ->
        sd,
        ComponentDictionary.bumps problem sd
        |> Seq.truncate (mostBumps + 1)
        |> Array.ofSeq)
    |> Seq.indexed
    |> Seq.takeWhile (fun (j, (_, parts)) -> j = 0 || parts.Length <= mostBumps)
    |> HeldOut.whileImproving
        problem.Folds
        (fun candidate -> HeldOut.total problem.Folds candidate.HeldOut)
        (fun (_, (sd, parts)) ->
            fitComponents problem $"Gaussian bumps of sd %.3g{sd * exp problem.Trend.Intercept.LogScale}" parts)

let private scaleMixture (problem: UnivariateProblem) (name: string) (mode: float) : UnivariateCandidate =
    ComponentDictionary.scales problem mode (finestShare * UnivariateProblem.sharpError problem)
    |> Array.filter (fun sd -> problem.Link.IsIdentity || sd * exp problem.Trend.Intercept.LogScale < 6.0)
    |> Array.append [| finestShare * UnivariateProblem.sharpError problem |]
    |> Array.map (Component.normal 1.0 mode)
    |> fitComponents problem name

/// The mean and sd of the effects that are not null, as residuals.
let bulkMoments (problem: UnivariateProblem) (prior: UnivariatePrior) : struct (float * float) =
    if prior.Bulk.Length > 0 then
        Component.moments prior.Bulk
    else
        struct (problem.Residuals.Quantile 0.5, UnivariateProblem.spread problem)

let private ashr (problem: UnivariateProblem) (components: Unimodal) (mode: float) : UnivariateCandidate =
    let partsAt (scale: float) =
        match components with
        | Unimodal.Normal -> [| Component.normal 1.0 mode scale |]
        | Unimodal.Uniform -> [| Component.uniform 1.0 (mode - scale) (mode + scale) |]
        | Unimodal.HalfUniform ->
            [|
                Component.uniform 1.0 (mode - scale) mode
                Component.uniform 1.0 mode (mode + scale)
            |]

    ComponentDictionary.scales problem mode (0.1 * problem.Errors.Quantile 0.0)
    |> Array.collect partsAt
    |> ComponentDictionary.fit problem [||] (PseudoCount.AshrNull, 0.0) [||] (string (PriorClass.unimodal components))

/// `normal` is the averaged normal's fit to the same problem, which the other classes take their scales from.
let choose (kind: ClassKind) (problem: UnivariateProblem) (normal: UnivariateCandidate) : Outcome =
    let struct (mean, sd) = bulkMoments problem normal.Prior

    let widest =
        0.7
        * max (min sd (5.0 * UnivariateProblem.spread problem)) (0.7 * UnivariateProblem.spread problem)

    match kind with
    | ClassKind.Normal -> only normal
    | ClassKind.Unimodal components -> only (ashr problem components (defaultArg (nullResidual problem) mean))
    | ClassKind.Smooth -> best problem (bumps problem widest)
    | _ when problem.Residuals.Total < leastRowsToChoose -> only normal
    | _ ->
        best
            problem
            [
                normal
                for mode in Option.toList (nullResidual problem) do
                    scaleMixture problem "normals of many scales about the null" mode
                scaleMixture problem "normals of many scales about their centre" mean
                yield! bumps problem widest
            ]
