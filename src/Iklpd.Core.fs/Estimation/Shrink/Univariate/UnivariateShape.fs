/// The shapes that a prior for one parameter can take, with its trend held fixed.
module internal Iklpd.UnivariateShape

/// Fewer rows than this cannot tell shapes apart.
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

/// Fits priors of one shape to a problem, from simple to flexible; none if the shape does not suit it. All shapes share
/// the problem's rows and folds, and take their scales from the second argument, the averaged normal's fit.
type Shape = UnivariateProblem -> UnivariateCandidate -> UnivariateCandidate list

/// The simplest prior of these shapes that held-out rows do not reject, with the comparison that chose it.
let choose
    (shapes: Shape list)
    (problem: UnivariateProblem)
    (normal: UnivariateCandidate)
    : UnivariateCandidate * Candidate[] =
    match List.concat (problem.Context.Init(shapes.Length, 1, fun s -> shapes[s] problem normal)) with
    | [ only ] -> only, [||]
    | tried ->
        tried
        |> HeldOut.choose rejectingErrors problem.Folds (fun own -> own.Name, own.HeldOut)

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

/// The mean and sd of the effects that are not null, as residuals.
let bulkMoments (problem: UnivariateProblem) (prior: UnivariatePrior) : struct (float * float) =
    if prior.Bulk.Length > 0 then
        Component.moments prior.Bulk
    else
        struct (problem.Residuals.Quantile 0.5, UnivariateProblem.spread problem)

let private centre (problem: UnivariateProblem) (normal: UnivariateCandidate) : float =
    let struct (mean, _) = bulkMoments problem normal.Prior
    mean

let averagedNormal: Shape = fun _ normal -> [ normal ]

/// Dictionaries of Gaussian bumps from wide to narrow, for as long as narrower ones predict better.
let bumps (problem: UnivariateProblem) (normal: UnivariateCandidate) : UnivariateCandidate list =
    let struct (_, sd), spread =
        bulkMoments problem normal.Prior, UnivariateProblem.spread problem

    let widest = 0.7 * max (min sd (5.0 * spread)) (0.7 * spread)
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
    |> HeldOut.whileImproving problem.Context (problem.Folds, _.HeldOut) (fun _ -> true) (fun (_, (sd, parts)) ->
        fitComponents problem $"Gaussian bumps of sd %.3g{sd * exp problem.Trend.Intercept.LogScale}" parts)

let private scaleMixture (problem: UnivariateProblem) (name: string) (mode: float) : UnivariateCandidate =
    let finest = finestShare * UnivariateProblem.sharpError problem

    ComponentDictionary.scales problem mode finest
    |> Array.filter (fun sd -> problem.Link.IsIdentity || sd * exp problem.Trend.Intercept.LogScale < 6.0)
    |> Array.append [| finest |]
    |> Array.map (Component.normal 1.0 mode)
    |> fitComponents problem name

let scalesAboutNull: Shape =
    fun problem _ ->
        nullResidual problem
        |> Option.map (scaleMixture problem "normals of many scales about the null")
        |> Option.toList

let scalesAboutCentre: Shape =
    fun problem normal ->
        [
            scaleMixture problem "normals of many scales about their centre" (centre problem normal)
        ]

/// Leaves a shape out where the rows are too few to tell shapes apart.
let givenEnoughRows (shape: Shape) : Shape =
    fun problem normal ->
        if problem.Residuals.Total < leastRowsToChoose then
            []
        else
            shape problem normal

/// ashr's mixture over scales, on its grid and with its penalty. It holds no rows out, so it must be the only shape.
let ashr
    (name: string)
    (components: Unimodal)
    (problem: UnivariateProblem)
    (normal: UnivariateCandidate)
    : UnivariateCandidate list =
    let mode = defaultArg (nullResidual problem) (centre problem normal)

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
    |> ComponentDictionary.fit problem [||] (PseudoCount.AshrNull, 0.0) [||] name
    |> List.singleton
