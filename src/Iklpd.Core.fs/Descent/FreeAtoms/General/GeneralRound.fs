/// The stages of a round for any convex functional with a first variation.
module internal Iklpd.GeneralRound

open System
open Iklpd.Kernels

/// The weights and coordinates that are refined together. By differences, their Hessian takes (2·unknowns)² values of
/// the first variation for each step; with exact derivatives, its factorisation sets the limit.
let private mostDifferenced = 400
let private mostExact = 4000

/// A round admits at most as many atoms as it has, or this many. More would mostly be pruned again.
let private leastAdmitted = 8

/// The new atoms' weights shrink by this factor until F does not rise, down to the least share.
let private backtracking = 0.25
let private leastShare = 1e-30

/// An atom this far out is running away. Squares of its coordinates are still finite.
let private farthest = 1e100

/// Each round refines as if the gap were small, since the caller's rule may stop after any of them.
let private refiningSteps = 24

/// A step of this τ, over the largest rate of descent, empties the worse atoms of a linear functional.
let private emptying = 1000.0

/// A measure, and what the last search found there.
type Position =
    {
        Measure: Measure
        Search: Search
        Scales: Scales
    }

/// No atom is admitted beyond these.
let mostAtoms (domain: Domain) (functional: Functional) : int =
    max
        leastAdmitted
        ((if (Functional.exact functional).IsSome then
              mostExact
          else
              mostDifferenced)
         / (domain.Dimension + 1))

/// A start with too many atoms, such as a fine grid, is pooled: each cell of a k-d tree becomes its centre of mass.
let private pooled (domain: Domain) (most: int) (start: Measure) : Measure =
    let live = Vec.indicesWhere start.Count (fun j -> start.Masses[j] > 0.0)

    let points, weights = Vec.pick live start.Support.Points, Vec.pick live start.Masses

    if live.Length <= most then
        Measure.create points weights
    else
        let columns, size = Array.transpose points, 1 + 2 * live.Length / most

        let sides =
            columns
            |> Array.map (fun x -> Derivatives.tiny + Vec.largest x - Vec.smallest x)

        let cells = KdTree(Array.concat points, sides, size).Order |> Array.chunkBySize size
        let masses = cells |> Array.map (fun cell -> Array.sum (Vec.pick cell weights))

        let centre (cell: int[]) (mass: float) =
            columns
            |> Array.map (fun x -> Vec.dot (Vec.pick cell x) (Vec.pick cell weights) / mass)
            |> Domain.clamp domain

        Measure.create (Array.map2 centre cells masses) masses

/// Where all the functional's likelihoods are defined.
let commonDomain (domain: Domain) (functional: Functional) : Domain =
    (domain, functional.Parts.Terms |> List.choose (fun (_, term) -> term.Rows))
    ||> List.fold (fun common likelihood ->
        if not likelihood.Family.IsSmooth then
            $"The {likelihood.Family.Name} family gives atoms no slope to move along. Use Step.exact on fixed atoms."
            |> Require.reject (nameof functional)

        Domain.intersect (nameof domain) common likelihood.Domain)

let private admit (problem: GeneralProblem) (most: int) (state: Position) : Atoms<Variation> =
    let atoms = Atoms.ofMeasure problem state.Measure

    let room = min (max leastAdmitted atoms.Count) (most - atoms.Count)

    let peaks = Array.truncate room state.Search.Peaks
    let values = problem.GradientFunction(atoms.Cache, peaks)

    // A mixture has G_jj ≥ D², so these weights tend to be too large, and the line search cuts them back.
    let weights = Admit.entryWeights values values

    LineSearch.backtrack backtracking leastShare problem.Token (fun share ->
        Some(Admit.withPeaks problem peaks (Vec.scale share weights) atoms)
        |> Option.filter (fun next -> next.Loss <= atoms.Loss + problem.Rounding atoms.Loss))
    |> Option.defaultValue atoms

/// The ascents also start from the last peaks.
let search
    (domain: Domain)
    (functional: Functional)
    (request: StepRequest)
    (last: Position option)
    (measure: Measure)
    : Position =
    for atom in measure.Support.Points do
        if Vec.largestSize atom > farthest then
            Require.reject
                (nameof functional)
                $"It has no minimum in {domain}: an atom has run to {Require.showPoint atom}."

    let round, earlier =
        match last with
        | Some position -> request.Index, (position.Search.Peaks, position.Scales.Variation)
        | None -> request.Index - 1, ([||], infinity)

    let found, scales =
        GeneralSearch.run domain functional (round, request.Token) earlier (Variation(functional, measure))

    {
        Measure = measure
        Search = found
        Scales = scales
    }

let enter (domain: Domain) (functional: Functional) (request: StepRequest) (start: Measure) : Position =
    Round.requireInside domain start
    let measure = pooled domain (mostAtoms domain functional) start

    if
        not (
            Double.IsFinite(Functional.valueOrNan functional measure)
            && Vec.allFinite (Variation(functional, measure).AtAtoms)
        )
    then
        Functional.firstVariation functional measure |> ignore<float[] -> float>

        Require.reject
            (nameof start)
            "The functional or its first variation is not finite there. Start from more atoms, spread over the domain."

    search domain functional request None measure

/// Where the refiner has no step left, these may still gain. A step that a near bound cuts short is refused, so atoms
/// are put on such bounds. At a kink no atom can move, so the weights get a long step of their own.
let private unstuck (problem: GeneralProblem) (atoms: Atoms<Variation>) : Atoms<Variation> =
    let at = problem.Derivatives(atoms.Cache, atoms.Points)
    let excess = Vec.largest (Array.map _.Value at) - 1.0

    [
        atoms
        Atoms.create problem (Array.map problem.OntoBounds at) atoms.Logs
        if excess > problem.Tolerance + problem.Rounding atoms.Loss then
            fst (Weigh.take 0.0 problem (emptying / (excess * problem.Scale)) atoms)
    ]
    |> List.reduce (fun best other -> if other.Loss < best.Loss then other else best)

/// Admits the peaks, weighs the atoms and refines them.
let improve
    (domain: Domain)
    (functional: Functional)
    (request: StepRequest)
    (position: Position)
    : Atoms<Variation> * WeightStep =
    let problem = GeneralProblem(functional, domain, position.Scales, request.Token)

    let weighed, weightStep =
        admit problem (mostAtoms domain functional) position
        |> Weigh.take 0.0 problem request.StepSize

    let refined, isAtRest = DenseRefiner.run problem refiningSteps weighed
    (if isAtRest then unstuck problem refined else refined), weightStep
