/// The NPMLE's round: the free-atom step with the kernels for D, and the bound on sup D where there is one.
module internal Iklpd.NpmleStep

/// With more weights and coordinates than this, a Hessian of all atoms costs more than it saves: on a line, where exact
/// evaluations are cheap, and otherwise.
let private denseOnLine = 600
let private denseInSpace = 900

/// A round admits at most this many peaks per atom, or so many. More would mostly be pruned again, at the cost of their
/// pairs with the rows.
let private peaksPerAtom = 7
let private leastPeaks = 64

/// Among many atoms, a peak within this squared distance of one, in widths, is left for that atom to move to: a copy
/// would only be merged again. Nor may the distance exceed the gap, so that the highest peak, which cannot lie so near
/// an atom with D = 1, always gets an atom.
let private besideAtom = 0.02

/// The derivatives that set new atoms' weights may err by this share of the gap, and by this at most.
let private errorShare = 0.01
let private mostError = 1e-3

/// Before free atoms move, the weight step needs only a residual of this share of the gap, and at most this. The
/// refiner goes on with the weights too.
let private residualShare = 1e-3
let private mostResidual = 1e-4

/// Step.freeAtoms does not know the caller's stopping rule, so it works to this gap, which large fits can still reach.
let private freeTolerance = 1e-9

/// What stays the same from round to round.
type private Plan = { IsOnGrid: bool; Oracle: Oracle }

type private State =
    { Refined: Refined; Findings: Findings }

let private entryWeights (values: float[]) (gramDiagonal: float[]) : float[] =
    Admit.entryWeights values (Vec.init values.Length (fun j -> gramDiagonal[j] / max 1.0 values[j]))

let private admitDense (problem: NpmleProblem) (peaks: float[][]) (mixture: Mixture) : Mixture =
    if peaks.Length = 0 then
        mixture
    else
        let weights =
            entryWeights
                (problem.GradientFunction(mixture.Cache, peaks))
                (MixtureLoss.curvature mixture.Cache peaks).Diagonal.Value

        Em.ofMixture problem (Admit.withPeaks problem peaks weights mixture)

let private admitSparse (problem: NpmleProblem) (gap: float) (peaks: float[][]) (refined: Refined) : Surrogate =
    let mixture = refined.Mixture

    let derivatives (points: float[][]) =
        fst (problem.FirstDerivatives(mixture.Cache, points, min mostError (errorShare * gap)))

    match refined.Sparse with
    | Some(surrogate, _) when peaks.Length = 0 -> surrogate
    | earlier ->
        let old =
            earlier
            |> Option.map snd
            |> Option.defaultWith (fun () -> derivatives mixture.Points)

        let added =
            if peaks.Length = 0 then
                [||]
            else
                derivatives (Neighbours.awayFrom problem (min besideAtom gap) old peaks)

        let weights =
            entryWeights (Array.map _.Value added) (Array.map _.GramDiagonal added)

        Surrogate.atomsOf (Array.append old added) (Array.append mixture.Weights weights)
        |> Surrogate.around (SparseRefiner.allowedErrorAt problem gap) mixture.Cache
        |> ShortStep.em problem

/// The one place that chooses between fixed atoms, the dense refiner and the sparse one.
let private round (problem: NpmleProblem) (plan: Plan) (tau: float) (state: State) : State * WeightStep =
    let mixture, last = state.Refined.Mixture, state.Findings.Search

    let gap, admitted =
        last.Gap.Value, min last.Peaks.Length (max leastPeaks (peaksPerAtom * mixture.Count))

    let peaks, waiting = Array.splitAt admitted last.Peaks

    let unknowns = (mixture.Count + admitted) * (problem.Dimension + 1)

    let refined, weightStep =
        if plan.IsOnGrid then
            let weighed, weightStep =
                admitDense problem peaks mixture |> Weigh.take 0.0 problem tau

            Refined.OfDense(weighed, true), weightStep
        elif unknowns <= (if problem.Dimension = 1 then denseOnLine else denseInSpace) then
            let enough = min mostResidual (residualShare * gap)

            let weighed, weightStep =
                admitDense problem peaks mixture |> Weigh.take enough problem tau

            Refined.OfDense(DenseRefiner.run problem (DenseRefiner.stepsAt problem gap) weighed), weightStep
        else
            let weighed, weightStep =
                admitSparse problem gap peaks state.Refined |> ShortStep.take problem tau

            SparseRefiner.run problem gap weighed, weightStep

    {
        Refined = refined
        Findings = plan.Oracle problem refined (Findings.withPeaks waiting state.Findings)
    },
    weightStep

/// A mixture that meets the tolerance before its atoms are at rest goes round once more, with no new ones. So the atoms
/// that a fit ends with are the distinct ones.
let private roundToRest (problem: NpmleProblem) (plan: Plan) (tau: float) (state: State) : State * WeightStep =
    let passes (state: State) =
        state.Findings.Search.Gap.Value <= problem.Tolerance

    let next, weightStep = round problem plan tau state

    if passes next && not next.Refined.IsAtRest && not problem.IsCancelled then
        match
            round
                problem
                plan
                tau
                { next with
                    Findings = Findings.withPeaks [||] next.Findings
                }
        with
        | later, _ when problem.IsCancelled && not (passes later) -> next, weightStep
        | later -> later
    else
        next, weightStep

let private create
    (rows: RowTable, tolerance: float)
    (plan: Plan)
    (enter: NpmleProblem -> Measure -> State)
    : Step<Measure> =
    let problemOf (request: StepRequest) =
        NpmleProblem(rows, tolerance, request.Token)

    Round.step (problemOf >> enter) (fun request state ->
        let problem = problemOf request
        let next, weightStep = roundToRest problem plan request.StepSize state
        let mixture = next.Refined.Mixture

        let values =
            match next.Refined.Sparse with
            | Some(surrogate, _) -> Surrogate.gradientFunction surrogate
            | None -> problem.GradientFunction(mixture.Cache, mixture.Points)

        Round.iterate request mixture (-(rows.MeanLog mixture.Cache), values) next.Findings.Search.Gap weightStep, next)

let private planOf (grid: float[][] option) (ofFreeAtoms: Oracle) : Plan =
    {
        IsOnGrid = grid.IsSome
        Oracle = grid |> Option.map Oracle.onGrid |> Option.defaultValue ofFreeAtoms
    }

/// For a matrix, its columns within the domain.
let columnsOf (likelihood: Likelihood) : float[][] option =
    if likelihood.Family.IsDiscrete then
        Some
            [|
                for j in ceil likelihood.Domain.Low[0] .. likelihood.Domain.High[0] -> [| j |]
            |]
    else
        None

/// For a run that ends at a tolerance, from a start that explains every row and a guess at its gap.
let towards (tolerance: float) (grid: float[][] option) (gap: float) (rows: RowTable) : Step<Measure> =
    create (rows, tolerance) (planOf grid Oracle.asNeeded) (fun problem start ->
        {
            Refined = Refined.OfDense(Atoms.ofMeasure problem start, true)
            Findings = Findings.nothingYet gap
        })

/// For a run from any start, under the caller's own stopping rule.
let freeAtoms (likelihood: Likelihood) : Step<Measure> =
    // A search that was cut short shows nothing by finding nothing.
    let thorough: Oracle =
        fun problem refined earlier ->
            let found = Oracle.thorough problem refined earlier

            if problem.IsCancelled && found.Search.Gap.IsEstimate then
                Findings.nothingYet infinity
            else
                found

    let grid = columnsOf likelihood
    let plan = planOf grid thorough

    create (likelihood.Rows, freeTolerance) plan (fun problem start ->
        Round.requireInside likelihood.Domain start
        Likelihood.requireInside (nameof start) likelihood start.Support.Points
        let refined = Refined.OfDense(Start.mixture problem grid (Some start), true)

        {
            Refined = refined
            Findings = plan.Oracle problem refined (Findings.nothingYet infinity)
        })
