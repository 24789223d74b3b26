/// One group of a mixed model: the posterior of its own θ, and what the group then says of the coefficients. The
/// posterior is integrated by the trapezoid rule, about the mean and the precision that it had a step before.
module internal Iklpd.GroupEffect

open Iklpd.Kernels

/// A group counts as at most this many times as precise as Σ. Beyond that, eliminating it would leave no digits.
let private sharpest = 1e10

/// The nodes on each axis and the sds between them, for a θ of 1, 2 and 3 coordinates. More have Laplace's one node.
let private rules = [| 7, 1.2; 5, 1.5; 4, 1.6 |]

let private grids: float[][][] =
    rules
    |> Array.mapi (fun last (count, spacing) ->
        Array.init (pown count (last + 1)) (fun node ->
            Vec.init (last + 1) (fun k -> spacing * (float (node / pown count k % count) - 0.5 * float (count - 1)))))

/// A group's quadratic model, with its own θ eliminated.
type Reduced =
    {
        /// The Cholesky factor of the mean curvature of θ's log-posterior.
        Factor: float[]
        /// θ's posterior covariance, by rows.
        Covariance: float[][]
        /// The step to θ's posterior mean, and what that promises.
        Step: float[]
        Gain: float
        /// For each coefficient, how far θ gives way when that moves.
        Yields: float[][]
        Score: float[]
        Information: float[]
    }

/// `effect` is the group's θ less the mean, and `earlier` its last Factor, or empty.
let reduce
    (rows: RegressionRows)
    (estimates: float[], precision: float[][])
    (members: int[])
    (effect: float[], earlier: float[])
    : Reduced =
    let p, q = estimates.Length, effect.Length

    let nodes =
        if earlier.Length = 0 || rows.Response = Response.Normal || q > grids.Length then
            [| effect |]
        else
            grids[q - 1]
            |> Array.map (Triangular.times earlier >> Triangular.solve earlier >> Vec.plus effect)

    let predictors = Array.map (LinearFit.predictor rows estimates) members

    let terms =
        nodes
        |> Array.map (fun node ->
            Array.init members.Length (fun m ->
                let i = members[m]
                rows.Terms(i, predictors[m] + Vec.sumOver q (fun k -> rows.Design[k][i] * node[k]))))

    let atNodes =
        terms
        |> Array.map (fun own -> LinearFit.gather rows members q (fun m -> own[m]))

    let toMean = nodes |> Array.map (fun node -> Array.map (Vec.dot node) precision)

    let chances =
        Vec.init nodes.Length (fun j -> max -1e300 (atNodes[j].Log - 0.5 * Vec.dot nodes[j] toMean[j]))
        |> Vec.normalise
        |> Vec.exps

    let inline mean (value: int -> float) =
        Vec.sumOver nodes.Length (fun j -> chances[j] * value j)

    let at =
        LinearFit.gather rows members p (fun m ->
            struct (0.0,
                    mean (fun j -> let struct (_, slope, _) = terms[j][m] in slope),
                    mean (fun j -> let struct (_, _, curvature) = terms[j][m] in curvature)))

    let kept =
        min 1.0 (sharpest / Vec.maxOver q (fun k -> at.Information[k * p + k] / precision[k][k]))

    let entry (k: int) (l: int) =
        kept * at.Information[max k l * p + min k l]

    let factor =
        Triangular.factor q 0.0 (Vec.lowerTriangle q (fun k l -> entry k l + precision[k][l]))

    let columns = Array.init p (entry >> Vec.init q)
    let yields = Array.map (Triangular.solve factor) columns

    let pulls =
        Array.map2 (fun (own: LinearFit.Expansion) -> Vec.minus (Vec.scale kept own.Score)) atNodes toMean

    let pull = Vec.init q (fun k -> mean (fun j -> pulls[j][k]))

    // By Stein's identity, the ends of Newton's steps from the nodes have the posterior's mean, and its covariance less
    // the inverse curvature. So a Gaussian posterior is exact whatever the nodes.
    let ends = Array.map2 (Triangular.solve factor >> Vec.plus) pulls nodes
    let centre = Vec.init q (fun k -> mean (fun j -> ends[j][k]))
    let step = Vec.minus centre effect

    {
        Factor = factor
        Covariance =
            Triangular.inverse q factor
            |> Array.mapi (fun k ->
                Array.mapi (fun l own -> own + mean (fun j -> (ends[j][k] - centre[k]) * (ends[j][l] - centre[l]))))
        Step = step
        Gain = Triangular.transposeTimes factor step |> Array.sumBy (fun own -> own * own)
        Yields = yields
        Score = Vec.init p (fun k -> kept * at.Score[k] - Vec.dot yields[k] pull)
        Information = Vec.lowerTriangle p (fun k l -> entry k l - Vec.dot yields[k] columns[l])
    }

/// How far a group's θ gives way to a move of the coefficients.
let yieldTo (move: float[]) (group: Reduced) : float[] =
    Vec.init group.Step.Length (fun a -> Vec.sumOver move.Length (fun k -> move[k] * group.Yields[k][a]))
