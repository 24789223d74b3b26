/// Free atoms for any convex functional with a first variation.
module internal Iklpd.GeneralStep

open System
open Iklpd.Kernels

/// The weights and coordinates that are refined together. Their Hessian takes (2·unknowns)² values of the first
/// variation for each step. No atom is admitted beyond this, so where the optimum is a density the gap stops falling.
let private mostUnknowns = 400

/// A round admits at most as many atoms as it has, or this many. More would mostly be pruned again.
let private leastAdmitted = 8

/// The new atoms' weights shrink by this factor until F does not rise, down to the least share.
let private backtracking = 0.25
let private leastShare = 1e-9

/// An atom this far out is running away. Squares of its coordinates are still finite.
let private farthest = 1e100

/// Each round refines as if the gap were small, since the caller's rule may stop after any of them.
let private refiningSteps = 24

type private State =
    {
        Measure: Measure
        Search: Search
        Scales: Scales
    }

let private mostAtoms (domain: Domain) : int =
    max leastAdmitted (mostUnknowns / (domain.Dimension + 1))

/// A start with too many atoms, such as a fine grid, is pooled: each cell of a k-d tree becomes its centre of mass.
let private pooled (domain: Domain) (start: Measure) : Measure =
    let live = Vec.indicesWhere start.Count (fun j -> start.Masses[j] > 0.0)

    let points, weights = Vec.pick live start.Support.Points, Vec.pick live start.Masses

    if live.Length <= mostAtoms domain then
        Measure.create points weights
    else
        let columns, size = Array.transpose points, 1 + 2 * live.Length / mostAtoms domain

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
let private commonDomain (domain: Domain) (functional: Functional) : Domain =
    (domain, functional.Parts.Terms |> List.choose (fun (_, term) -> term.Rows))
    ||> List.fold (fun common likelihood ->
        if not likelihood.Family.IsSmooth then
            $"The {likelihood.Family.Name} family gives atoms no slope to move along. Use Step.exact on fixed atoms."
            |> Require.reject (nameof functional)

        Domain.intersect (nameof domain) common likelihood.Domain)

let private admit (problem: GeneralProblem) (state: State) : Atoms<Variation> =
    let atoms = Atoms.ofMeasure problem state.Measure

    let room =
        min (max leastAdmitted atoms.Count) (mostAtoms problem.Domain - atoms.Count)

    let peaks = Array.truncate room state.Search.Peaks
    let values = problem.GradientFunction(atoms.Cache, peaks)

    // A mixture has G_jj ≥ D², so these weights tend to be too large, and the line search cuts them back.
    let weights = Admit.entryWeights values values

    LineSearch.backtrack backtracking leastShare problem.Token (fun share ->
        Some(Admit.withPeaks problem peaks (Vec.scale share weights) atoms)
        |> Option.filter (fun next -> next.Loss <= atoms.Loss + problem.Rounding atoms.Loss))
    |> Option.defaultValue atoms

let freeAtoms (given: Domain) (functional: Functional) : Step<Measure> =
    let domain = commonDomain given functional

    let search (round: int, token: Threading.CancellationToken) (starts: float[][]) (variation: Variation) : State =
        for atom in variation.Measure.Support.Points do
            if Vec.largestSize atom > farthest then
                Require.reject
                    (nameof functional)
                    $"It has no minimum in {domain}: an atom has run to {Require.showPoint atom}."

        let found, scales =
            GeneralSearch.run domain functional (round, token) starts variation

        {
            Measure = variation.Measure
            Search = found
            Scales = scales
        }

    let enter (request: StepRequest) (start: Measure) : State =
        Round.requireInside domain start
        let measure = pooled domain start
        let variation = Variation(functional, measure)

        if
            not (
                Double.IsFinite(Functional.valueOrNan functional measure)
                && Vec.allFinite variation.AtAtoms
            )
        then
            Require.reject
                (nameof start)
                "The functional or its first variation is not finite there. Start from more atoms, \
                 spread over the domain."

        search (request.Index - 1, request.Token) [||] variation

    let round (request: StepRequest) (state: State) : (Measure * Report) * State =
        let problem = GeneralProblem(functional, domain, state.Scales, request.Token)

        let weighed, weightStep =
            admit problem state |> Weigh.take 0.0 problem request.StepSize

        let atoms, _ = DenseRefiner.run problem refiningSteps weighed
        let next = search (request.Index, request.Token) state.Search.Peaks atoms.Cache
        let value = Functional.value functional next.Measure
        Round.iterate request atoms (value, atoms.Cache.AtAtoms) next.Search.Gap weightStep, next

    Round.step enter round
