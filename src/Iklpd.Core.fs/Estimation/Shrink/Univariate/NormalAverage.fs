/// The null and one normal component, averaged over the posterior of the component's mean, its sd and the null's share.
/// With many rows that is the best such prior; with few, or with effects far below the errors, it allows for what is
/// not known of it.
module internal Iklpd.NormalAverage

open System
open Iklpd.Kernels

/// The grid is moved at most this often.
let private mostGrids = 16

/// With fewer rows than about this, the average has heavy tails of its own, and a handful of studies is seldom all
/// null.
let private fewRows = 60.0

/// The prior odds that every row is null, once the rows are many.
let private allNullOdds = 3.0

/// The rows' densities under one component and under the null, each with the tail's share added, over the row's
/// largest.
type private Densities = float[] * float[]

/// Lends a component's densities to a reader.
let private densities
    (tailShare: float)
    (matrix: ComponentMatrix)
    : int -> (Densities -> float * float) -> float * float =
    let n, pool = matrix.Tops.Length, Buffers.ArrayPool<float>.Shared

    // The floor is where the matrix's exponentials end.
    let floor =
        Vec.plus (matrix.Mix [| 0.0; tailShare / (1.0 - tailShare) |]) (Array.create n 1e-130)

    let ofNull = Vec.plus (matrix.Mix [| 1.0 |]) floor

    fun j read ->
        let own = pool.Rent n
        matrix.Column(j + 2, floor, own)
        let result = read (own, ofNull)
        pool.Return own
        result

/// The log-likelihood at a share of nulls, up to a constant that all components of a grid share.
let private logLikelihood ((ofComponent, ofNull): Densities) (weights: float[]) (share: float) : float =
    TwoComponents.LogLikelihood(ofComponent, ofNull, weights, share)

/// The null's share π under the prior Beta(count, 1), and the log of the likelihood's integral over it, by Laplace's
/// method in logit π.
let private integrateShare
    (count: float)
    ((ofComponent, ofNull): Densities)
    (start: float)
    (weights: float[])
    : float * float =
    let shareAt (y: float) = 1.0 / (1.0 + exp -y)

    let slopes (y: float) : struct (float * float) =
        let share = shareAt y

        let struct (first, second) =
            TwoComponents.Slopes(ofComponent, ofNull, weights, share)

        let rest = 1.0 - share

        struct (share - count * rest - share * rest * first,
                count * rest * rest + share * share + pown (share * rest) 2 * second)

    let y = Root.increasing (-25.0, 25.0) (log (start / (1.0 - start))) 100.0 slopes
    let share, struct (_, curvature) = shareAt y, slopes y

    share,
    logLikelihood (ofComponent, ofNull) weights share
    + log count
    + count * log share
    + log (1.0 - share)
    + 0.5 * log (2.0 * Math.PI / curvature)

/// The mean has a Cauchy prior as wide as the rows, and the sd the density s/(1 + s²)^(3/2), half as wide. The latter
/// vanishes at 0: rows that happen to agree are no reason for intervals of no length.
let private logPrior (problem: UnivariateProblem) (part: Component) : float =
    let centre, spread =
        problem.Residuals.Quantile 0.5, UnivariateProblem.spread problem

    let a, b = (part.Centre - centre) / spread, 2.0 * part.Width / spread

    log (2.0 * b / Math.PI)
    - 2.0 * log spread
    - log (1.0 + a * a)
    - 3.0 * log (Special.hypot 1.0 b)

/// The components of a grid against the rows.
[<Sealed>]
type private Nodes(problem: UnivariateProblem, logPrior: Component -> float, grid: NormalGrid.Grid) =
    let context, total, hasNull =
        problem.Context, problem.Residuals.Total, problem.Context.Null.IsSome

    let tailShare =
        if problem.Tail.Length > 0 then
            PseudoCount.Tail / (total + fewRows)
        else
            0.0

    let parts, areas = Array.unzip (NormalGrid.parts grid)

    let logPriors = Vec.plus areas (Array.map logPrior parts)

    let matrix =
        ComponentMatrix(context, problem.Rows.Length, parts.Length + 2, UnivariateProblem.logs problem parts [||])

    let under = densities tailShare matrix

    member _.Components: Component[] = parts
    member _.LogPriors: float[] = logPriors
    member _.Matrix: ComponentMatrix = matrix

    /// For some weights of the rows: the null's share beside each component, and the component's log-posterior.
    member _.Weigh(starts: int -> float, weights: float[]) : float[] * float[] =
        let ofComponent (j: int) : float * float =
            under j (fun own ->
                if hasNull then
                    integrateShare (PseudoCount.ofNull total) own (starts j) weights
                else
                    0.0, logLikelihood own weights 0.0)

        let shares, integrals = Array.unzip (context.Init(parts.Length, 4, ofComponent))
        shares, Vec.plus logPriors integrals

    /// The weights of the null, the tail and the components, averaged over that posterior and the chance that every row
    /// is null.
    member _.Average(weights: float[], shares: float[], heights: float[]) : float[] =
        let allNull =
            if hasNull then
                log (allNullOdds * pown (total / (total + fewRows)) 4)
                + snd (under 0 (fun own -> 1.0, logLikelihood own weights 1.0))
            else
                -infinity

        let chances = Vec.exps (Vec.normalise (Array.append heights [| allNull |]))

        let masses =
            Vec.init parts.Length (fun j -> (1.0 - tailShare) * chances[j] * (1.0 - shares[j]))

        let ofNull =
            if hasNull then
                max 0.0 (1.0 - tailShare - Array.sum masses)
            else
                0.0

        Array.append [| ofNull; tailShare |] masses

let private name = "normal"

/// The grid that holds the posterior, with the null's share beside each component and the component's log-posterior.
let private settled
    (logPrior: Component -> float)
    (problem: UnivariateProblem)
    : NormalGrid.Grid * Nodes * float[] * float[] =
    let rec settle (grids: int) (start: float) (grid: NormalGrid.Grid) =
        problem.Context.Begin name
        let nodes = Nodes(problem, logPrior, grid)
        let shares, heights = nodes.Weigh((fun _ -> start), problem.Weights)

        match NormalGrid.refined heights grid with
        | next when next <> grid && grids < mostGrids ->
            settle (grids + 1) shares[Array.IndexOf(heights, Vec.largest heights)] next
        | _ -> grid, nodes, shares, heights

    settle 1 0.5 (NormalGrid.first problem)

/// For a problem with no null, and the log of a prior on the component: weighted draws from its posterior; the highest
/// log-likelihood; and the highest at an sd of about 0.
let posterior (logPrior: Component -> float) (problem: UnivariateProblem) : Component[] * float * float =
    let grid, nodes, _, heights = settled logPrior problem

    let logs =
        Vec.minus heights nodes.LogPriors
        |> Array.map ((+) (Vec.dot problem.Weights nodes.Matrix.Tops))

    NormalGrid.draws grid (Vec.exps (Vec.normalise heights)),
    Vec.largest logs,
    if grid.Sds.Low = 0.0 then
        Vec.largest logs[.. grid.Means.Count - 1]
    else
        -infinity

let fit (problem: UnivariateProblem) (folds: float[][]) : UnivariateCandidate =
    let grid, nodes, shares, heights = settled (logPrior problem) problem
    let weights = nodes.Average(problem.Weights, shares, heights)

    let bulk =
        nodes.Components
        |> Array.mapi (fun j part -> { part with Mass = weights[j + 2] })
        |> NormalGrid.compress problem.Link grid

    let heldOut (fold: float[]) : float[] =
        let training = HeldOut.rest problem.Weights fold
        let ownShares, ownHeights = nodes.Weigh(Array.get shares, training)
        nodes.Matrix.LogMix(nodes.Average(training, ownShares, ownHeights))

    {
        Name = name
        Prior = UnivariateProblem.prior problem weights[0] weights[1] bulk [||]
        HeldOut = Array.map heldOut folds
        Converged = NormalGrid.holdsMode heights grid
    }
