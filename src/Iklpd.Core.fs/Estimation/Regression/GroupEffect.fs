/// The groups of a mixed model: the posterior of each one's own θ, and what they then say of the coefficients. A
/// posterior is integrated by the trapezoid rule, about the mean and the precision that it had a step before.
module internal Iklpd.GroupEffect

open Iklpd.Kernels

/// A group counts as at most this many times as precise as Σ. Beyond that, eliminating it would leave no digits.
let private sharpest = 1e10

/// A sum over this many rows is worth a thread.
let private rowsPerThread = 20_000

/// The nodes on each axis and the sds between them, for a θ of 1, 2 and 3 coordinates. More have Laplace's one node.
let private rules = [| 7, 1.2; 5, 1.5; 4, 1.6 |]

/// The nodes, coordinate by coordinate.
let private grids: float[][][] =
    rules
    |> Array.mapi (fun last (count, spacing) ->
        Array.init (last + 1) (fun k ->
            Vec.init (pown count (last + 1)) (fun node ->
                spacing * (float (node / pown count k % count) - 0.5 * float (count - 1)))))

/// The groups that have rows and weight.
type Used =
    {
        Members: int[][]
        Weights: float[]
        /// The design at their rows, one group after the other.
        Design: float[][]
    }

/// The groups' quadratic models, with their own θ eliminated. Each innermost array has a value for each group, and so
/// no group leaves an object behind.
type Reduced =
    {
        /// The entries of the Cholesky factor of the mean curvature of θ's log-posterior, and of θ's covariance.
        Factors: float[][]
        Covariances: float[][]
        /// The step to θ's posterior mean, and what that promises.
        Steps: float[][]
        Gains: float[]
        /// How far each coordinate of θ gives way when each coefficient moves.
        Yields: float[][][]
        Scores: float[][]
        /// The weighted total of all groups, as a lower triangle.
        Information: float[]
    }

/// One group's part of that. Its crosses are the rows of its information that belong to θ, and its curvatures those of
/// its rows.
type private One =
    {
        Factor: float[]
        Covariance: float[]
        Step: float[]
        Crosses: float[][]
        Yield: float[][]
        Score: float[]
        Curvatures: float[]
    }

/// The nodes of a group's θ, coordinate by coordinate. `earlier` is its last Factor, or empty.
let private nodesAbout (response: Response) (effect: float[], earlier: float[]) : float[][] =
    let q = effect.Length

    if earlier.Length = 0 || response = Response.Normal || q > grids.Length then
        Array.map Array.singleton effect
    else
        Triangular.inverseColumns q earlier
        |> Array.mapi (fun k row -> Vec.combine grids[q - 1] row |> Array.map (fun offset -> effect[k] + offset))

let private reduceOne
    (rows: RegressionRows)
    (estimates: float[], precision: float[][])
    (members: int[])
    (effect: float[], earlier: float[])
    : One =
    let p, q, size, nodes =
        estimates.Length, effect.Length, members.Length, nodesAbout rows.Response (effect, earlier)

    let count = nodes[0].Length
    let etas = Array.zeroCreate (count * size)

    for m in 0 .. size - 1 do
        let predictor = LinearFit.predictor rows estimates members[m]

        for j in 0 .. count - 1 do
            etas[j * size + m] <- predictor + Vec.sumOver q (fun k -> rows.Design[k][members[m]] * nodes[k][j])

    let terms, toMean =
        rows.Terms(members, etas), Array.map (Vec.combine nodes) precision

    // Σ design_k·values over the group's rows, from a place in the values on. The design's first column is 1.
    let along (k: int) (values: float[], first: int) : float =
        Vec.sumOver size (fun m -> rows.Design[k][members[m]] * values[first + m])

    let chances =
        Vec.init count (fun j ->
            max
                -1e300
                (along 0 (terms.Logs, j * size)
                 - 0.5 * Vec.sumOver q (fun k -> nodes[k][j] * toMean[k][j])))
        |> Vec.softmax

    let meanOf (values: float[]) =
        Vec.init size (fun m -> Vec.sumOver count (fun j -> chances[j] * values[j * size + m]))

    let slopes, bends = meanOf terms.Slopes, meanOf terms.Curvatures

    let bent =
        Array.init q (fun a -> Vec.init size (fun m -> bends[m] * rows.Design[a][members[m]]))

    let kept =
        min 1.0 (sharpest / Vec.maxOver q (fun k -> along k (bent[k], 0) / precision[k][k]))

    let crosses =
        bent |> Array.map (fun own -> Vec.init p (fun k -> kept * along k (own, 0)))

    let factor = Triangular.factorOf q 0.0 (fun k l -> crosses[k][l] + precision[k][l])

    let pulls =
        Array.init q (fun k -> Vec.init count (fun j -> kept * along k (terms.Slopes, j * size) - toMean[k][j]))

    // By Stein's identity, the ends of Newton's steps from the nodes have the posterior's mean, and its covariance less
    // the inverse curvature. So a Gaussian posterior is exact whatever the nodes.
    let ends, yields =
        Array.map2 Vec.plus nodes (Triangular.solveRows factor pulls), Triangular.solveRows factor crosses

    let centre, inverse = Array.map (Vec.dot chances) ends, Triangular.inverse q factor

    let covariance (k: int) (l: int) =
        inverse[k][l]
        + Vec.sumOver count (fun j -> chances[j] * (ends[k][j] - centre[k]) * (ends[l][j] - centre[l]))

    {
        Factor = factor
        Covariance = Vec.init (q * q) (fun e -> covariance (e / q) (e % q))
        Step = Vec.minus centre effect
        Crosses = crosses
        Yield = yields
        Score =
            Vec.minus
                (Vec.init p (fun k -> kept * along k (slopes, 0)))
                (Vec.combine yields (Array.map (Vec.dot chances) pulls))
        Curvatures = Vec.scale kept bends
    }

/// `effects` are the groups' θ less the mean, and `earlier` their last Factors, or empty.
let reduce
    (model: LinearModel, used: Used)
    (estimates: float[], precision: float[][])
    (effects: float[][], earlier: float[][])
    : Reduced =
    let p, q, firsts =
        estimates.Length, effects.Length, used.Members |> Array.scan (fun first own -> first + own.Length) 0

    let columns (count: int) =
        Array.init count (fun _ -> Array.zeroCreate<float> used.Members.Length)

    let all =
        {
            Factors = columns (q * q)
            Covariances = columns (q * q)
            Steps = columns q
            Gains = (columns 1)[0]
            Yields = Array.init q (fun _ -> columns p)
            Scores = columns p
            Information = Array.zeroCreate (p * p)
        }

    let crosses, curvatures =
        Array.init q (fun _ -> columns p), Array.zeroCreate<float>(Array.last firsts)

    let ofGroup (g: int) : unit =
        let read (source: float[][]) =
            Vec.init source.Length (fun k -> source[k][g])

        let store (target: float[][]) (values: float[]) =
            for k in 0 .. values.Length - 1 do
                target[k][g] <- values[k]

        let one =
            reduceOne model.Rows (estimates, precision) used.Members[g] (read effects, read earlier)

        store all.Factors one.Factor
        store all.Covariances one.Covariance
        store all.Steps one.Step
        store all.Scores one.Score
        Array.iter2 store all.Yields one.Yield
        Array.iter2 store crosses one.Crosses

        all.Gains[g] <-
            Triangular.transposeTimes one.Factor one.Step
            |> Array.sumBy (fun own -> own * own)

        (Vec.scale used.Weights[g] one.Curvatures).CopyTo(curvatures, firsts[g])

    // The rows' information, less what the groups' own θ take of it.
    let ofCoefficient (k: int) : unit =
        let bent, given =
            Vec.times curvatures used.Design[k], all.Yields |> Array.map (fun own -> Vec.times used.Weights own[k])

        for l in 0..k do
            all.Information[k * p + l] <-
                Vec.dot bent used.Design[l]
                - Vec.sumOver q (fun a -> Vec.dot given[a] (crosses[a][l]))

    Chunks.Run(model.Threads, used.Members.Length, 256, ofGroup)
    Chunks.Run(model.Threads, p, 1 + rowsPerThread / curvatures.Length, ofCoefficient)
    all

/// How far each coordinate of the groups' θ gives way to a move of the coefficients.
let yieldTo (move: float[]) (groups: Reduced) : float[][] =
    groups.Yields |> Array.map (fun own -> Vec.combine own move)
