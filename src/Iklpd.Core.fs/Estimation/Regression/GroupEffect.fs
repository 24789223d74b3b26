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

/// `effects` are the groups' θ less the mean, and `earlier` their last Factors, or empty.
let reduce
    (model: LinearModel, used: Used)
    (estimates: float[], precision: float[][])
    (effects: float[][], earlier: float[][])
    : Reduced =
    let rows, design, p, q = model.Rows, used.Design, estimates.Length, effects.Length

    let firsts, predictors =
        used.Members |> Array.scan (fun first own -> first + own.Length) 0, Vec.combine design estimates

    let columns (count: int) =
        Array.init count (fun _ -> Array.zeroCreate<float> used.Members.Length)

    let factors, covariances, steps, scores =
        columns (q * q), columns (q * q), columns q, columns p

    let crosses, yields =
        Array.init q (fun _ -> columns p), Array.init q (fun _ -> columns p)

    let gains, curvatures = (columns 1)[0], Array.zeroCreate<float> predictors.Length

    let ofGroup (g: int) : unit =
        let members, first, size = used.Members[g], firsts[g], used.Members[g].Length

        let store (target: float[][]) (values: float[]) =
            for k in 0 .. values.Length - 1 do
                target[k][g] <- values[k]

        let nodes =
            if earlier.Length = 0 || rows.Response = Response.Normal || q > grids.Length then
                Array.init q (fun k -> [| effects[k][g] |])
            else
                Triangular.inverseColumns q (Vec.init (q * q) (fun e -> earlier[e][g]))
                |> Array.mapi (fun k row ->
                    Vec.plus (Vec.combine grids[q - 1] row) (Array.create grids[q - 1].[0].Length (effects[k][g])))

        let count = nodes[0].Length
        let etas = Array.zeroCreate (count * size)

        for j in 0 .. count - 1 do
            for m in 0 .. size - 1 do
                etas[j * size + m] <-
                    rows.Offset[members[m]]
                    + predictors[first + m]
                    + Vec.sumOver q (fun k -> design[k][first + m] * nodes[k][j])

        let terms, toMean =
            rows.Terms(members, etas), Array.map (Vec.combine nodes) precision

        let chances =
            Vec.init count (fun j ->
                max
                    -1e300
                    (Vec.sumOver size (fun m -> terms.Logs[j * size + m])
                     - 0.5 * Vec.sumOver q (fun k -> nodes[k][j] * toMean[k][j])))
            |> Vec.softmax

        let meanOf (values: float[]) =
            Vec.init size (fun m -> Vec.sumOver count (fun j -> chances[j] * values[j * size + m]))

        let inline along (k: int) (value: int -> float) =
            Vec.sumOver size (fun m -> design[k][first + m] * value m)

        let slopes, bends = meanOf terms.Slopes, meanOf terms.Curvatures

        let kept =
            min
                1.0
                (sharpest
                 / Vec.maxOver q (fun k -> along k (fun m -> bends[m] * design[k][first + m]) / precision[k][k]))

        let cross =
            Array.init q (fun a -> Vec.init p (fun k -> kept * along k (fun m -> bends[m] * design[a][first + m])))

        let factor = Triangular.factorOf q 0.0 (fun k l -> cross[k][l] + precision[k][l])

        let pulls =
            Array.init q (fun k ->
                Vec.init count (fun j -> kept * along k (fun m -> terms.Slopes[j * size + m]) - toMean[k][j]))

        // By Stein's identity, the ends of Newton's steps from the nodes have the posterior's mean, and its covariance
        // less the inverse curvature. So a Gaussian posterior is exact whatever the nodes.
        let ends, given =
            Array.map2 Vec.plus nodes (Triangular.solveRows factor pulls), Triangular.solveRows factor cross

        let centre, pull =
            Array.map (Vec.dot chances) ends, Array.map (Vec.dot chances) pulls

        let step, inverse =
            Vec.init q (fun k -> centre[k] - effects[k][g]), Triangular.inverse q factor

        store factors factor
        store steps step

        store
            scores
            (Vec.init p (fun k ->
                kept * along k (fun m -> slopes[m])
                - Vec.sumOver q (fun a -> given[a][k] * pull[a])))

        gains[g] <- Triangular.transposeTimes factor step |> Array.sumBy (fun own -> own * own)
        (Vec.scale (kept * used.Weights[g]) bends).CopyTo(curvatures, first)

        for k in 0 .. q - 1 do
            store crosses[k] cross[k]
            store yields[k] given[k]

            for l in 0 .. q - 1 do
                covariances[k * q + l][g] <-
                    inverse[k][l]
                    + Vec.sumOver count (fun j -> chances[j] * (ends[k][j] - centre[k]) * (ends[l][j] - centre[l]))

    Chunks.Run(model.Threads, gains.Length, 256, ofGroup)
    let information = Array.zeroCreate (p * p)

    let ofCoefficient (k: int) : unit =
        let bent, given =
            Vec.times curvatures design[k], yields |> Array.map (fun own -> Vec.times used.Weights own[k])

        for l in 0..k do
            information[k * p + l] <-
                Vec.dot bent design[l]
                - Vec.sumOver q (fun a -> Vec.dot given[a] (crosses[a][l]))

    Chunks.Run(model.Threads, p, 1 + rowsPerThread / predictors.Length, ofCoefficient)

    {
        Factors = factors
        Covariances = covariances
        Steps = steps
        Gains = gains
        Yields = yields
        Scores = scores
        Information = information
    }

/// How far each coordinate of the groups' θ gives way to a move of the coefficients.
let yieldTo (move: float[]) (groups: Reduced) : float[][] =
    groups.Yields |> Array.map (fun own -> Vec.combine own move)
