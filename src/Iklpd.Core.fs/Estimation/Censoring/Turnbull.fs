/// The NPMLE's round for censored rows (Turnbull, 1976). D is highest on the innermost intervals, so its largest value
/// there bounds the gap. A round takes a few turns of three steps, each in a time that is linear in the rows.
module internal Iklpd.Turnbull

open Iklpd.Kernels

/// More turns would spare few rounds, and overshoot the tolerance by more.
let private turns = 3

/// A start leaves this share to all intervals evenly, so that no row is without probability.
let private evenShare = 1e-3

/// A line search halves its step down to this.
let private leastShare = 1e-6

/// The relative rounding error of D, and the absolute one of the loss.
let private rounding = 16.0 * Vec.Epsilon

type private Problem =
    {
        Points: float[][]
        Ranges: Ranges
        /// a_i
        Shares: float[]
    }

/// Weights of the intervals, with the rows' probabilities f_i and D.
type private State =
    {
        Weights: float[]
        Masses: float[]
        Heights: Lazy<float[]>
    }

let private at (problem: Problem) (raw: float[]) : State =
    let weights = Vec.scale (1.0 / RunningSums(raw).Over(0, raw.Length)) raw
    let masses = problem.Ranges.Masses weights

    {
        Weights = weights
        Masses = masses
        Heights = lazy (problem.Ranges.AtAtoms(Vec.init masses.Length (fun i -> problem.Shares[i] / masses[i])))
    }

let private curvatures (problem: Problem) (state: State) : float[] =
    Vec.init state.Masses.Length (fun i -> problem.Shares[i] / state.Masses[i] / state.Masses[i])

/// The longest share of a change of the weights that does not raise the loss. Weights stop at 0.
let private towards (problem: Problem) (request: StepRequest) (change: float[]) (state: State) : State =
    LineSearch.backtrack 0.5 leastShare request.Token (fun share ->
        let next =
            at problem (Vec.init change.Length (fun j -> max 0.0 (state.Weights[j] + share * change[j])))

        let ratios =
            Vec.logs (Vec.init next.Masses.Length (fun i -> next.Masses[i] / state.Masses[i]))

        if Vec.dot problem.Shares ratios >= -rounding then
            Some next
        else
            None)
    |> Option.defaultValue state

/// The iterative convex minorant step (Groeneboom and Wellner, 1992): Newton's method on the distribution function,
/// with a diagonal Hessian and kept increasing. It admits and removes any number of atoms at once.
let private minorant (problem: Problem) (request: StepRequest) (state: State) : State =
    let m, heights, sums =
        state.Weights.Length, state.Heights.Value, RunningSums state.Weights

    let degrees = (problem.Ranges.Degrees(curvatures problem state))[1 .. m - 1]

    let goals =
        Ascending.Isotonic(
            Vec.init (m - 1) (fun k -> sums.Over(0, k + 1) + (heights[k] - heights[k + 1]) / degrees[k]),
            degrees
        )

    let below (k: int) =
        if k < 0 then 0.0
        elif k = m - 1 then 1.0
        else max 0.0 (min 1.0 goals[k])

    towards problem request (Vec.init m (fun j -> below j - below (j - 1) - state.Weights[j])) state

/// Turnbull's own update, w_j ← w_j·D_j.
let private selfConsistency (problem: Problem) (state: State) : State =
    at problem (Array.map2 (*) state.Weights state.Heights.Value)

/// A Newton iteration of the KL proximal step. In the log-weights, an atom whose D is below 1 has that much more
/// curvature, which keeps it from overshooting 0.
let private proximal (problem: Problem) (request: StepRequest) (state: State) : State =
    let weights, heights = state.Weights, state.Heights.Value
    let kept = Vec.indicesWhere weights.Length (fun j -> weights[j] > 1e-200)

    let ridges =
        kept
        |> Array.map (fun j -> (1.0 / request.StepSize + max 0.0 (1.0 - heights[j])) / weights[j])

    let change =
        problem.Ranges.On(kept).NewtonStep(Vec.pick kept heights, curvatures problem state, ridges)

    towards problem request (Vec.scatter weights.Length 0.0 kept change) state

/// Mass that a start has outside the innermost intervals is ignored.
let step (rows: RowTable) : Step<Measure> =
    let innermost = CensoredRows.innermost rows

    let problem =
        {
            Points =
                Array.map2
                    (fun least greatest -> [| CensoredRows.representative least greatest |])
                    innermost.Least
                    innermost.Greatest
            Ranges = innermost.Rows
            Shares = Vec.scale (1.0 / rows.TotalWeight) innermost.Weights
        }

    let enter (_: StepRequest) (start: Measure) : State =
        let weights =
            Array.create problem.Points.Length (evenShare / float problem.Points.Length)

        for point, mass in Array.zip start.Support.Points start.Masses do
            match innermost.Holding point[0] with
            | -1 -> ()
            | j -> weights[j] <- weights[j] + mass

        selfConsistency problem (at problem weights)

    Round.step enter (fun request state ->
        let turn (state: State) (_: int) =
            state
            |> minorant problem request
            |> selfConsistency problem
            |> proximal problem request

        let next = List.fold turn state [ 1..turns ]
        let kept = Vec.indicesWhere next.Weights.Length (fun j -> next.Weights[j] > 0.0)
        let weights, heights = Vec.pick kept next.Weights, Vec.pick kept next.Heights.Value
        let loss = -(Vec.dot problem.Shares (Vec.logs next.Masses))

        let atoms =
            {
                Points = Vec.pick kept problem.Points
                Logs = Vec.logs weights
                Weights = weights
                Loss = loss
                Cache = ()
            }

        let weightStep =
            {
                StepSize = request.StepSize
                Residual = Residual.ofValues weights heights
                Iterations = turns
                IsSolved = true
            }

        Round.iterate
            request
            atoms
            (loss, heights)
            (BranchAndBound.gapOf (Vec.largest next.Heights.Value * (1.0 + rounding)))
            weightStep,
        next)

/// Equal weights on the rows' own points.
let coldStart (rows: RowTable) : Measure =
    let best = rows.Observations.BestPoints[0]
    let points = Array.distinct (Vec.pick (Vec.order best) best)
    Measure(Support(Array.map Array.singleton points), Array.create points.Length (-log(float points.Length)))
