/// The KL path of the NPMLE loss on fixed components. It leads from a smooth start to the NPMLE, which overfits, and a
/// point early on it is a regularised estimate of the prior. Held-out rows say where to stop.
module internal Iklpd.KlPath

/// The folds that each of four paths is fitted to. Their average is the prior. A fit to half of the rows errs about as
/// a bootstrap's does, so the prior's own error enters the intervals.
let private bags = [| [| 0; 1 |]; [| 2; 3; 4 |]; [| 0; 2 |]; [| 1; 3; 4 |] |]

/// The path's time is the sum of the step sizes. Detail emerges about evenly in its logarithm.
let private schedule = Schedule.geometric 0.4 1.5
let private mostSteps = 15

/// A step takes this many sweeps for each root of its condition number, which leaves 3/e² of its slowest mode.
let private sweepsPerRoot = 2.0

/// The path ends once this many steps have gained less than this held-out log-likelihood.
let private idleSteps, leastGain = 2, 1.0

/// An earlier point is rejected only if it falls short of the best by this many standard errors.
let private rejectingErrors = 1.0

/// Smaller weights would slow the products down as denormal numbers.
let private leastLogWeight = -70.0

let private floored (logs: float[]) : float[] =
    Vec.normalise (Vec.init logs.Length (fun j -> max leastLogWeight logs[j]))

/// A point on the path.
type Stage =
    {
        Time: float
        /// Each bag's log-weights.
        Logs: float[][]
        /// For each fold, each row's log-density under the bags that have not seen that fold.
        HeldOut: float[][]
    }

/// The point at which the path was stopped.
type Result =
    {
        Name: string
        Weights: float[]
        /// Each row's held-out log-density.
        Scores: float[]
        Candidates: Candidate[]
    }

/// The implicit step solves log(w/w₀) = τ(D − λ), where D is the gradient function and λ = 1 − KL(w‖w₀)/τ. Each sweep
/// is a Newton iteration under diag(wD), which bounds the Hessian, and costs one pass. The condition number is about
/// 1 + τ, so with Nesterov's momentum the sweeps need grow only as its root.
let private implicitStep
    (context: FitContext)
    (matrix: ComponentMatrix)
    (counts: float[])
    (folds: float[][])
    : Step<Stage> =
    let m, n = matrix.Count, folds[0].Length

    let rows =
        bags
        |> Array.map (fun bag -> Vec.init n (fun i -> bag |> Array.sumBy (fun f -> folds[f][i])))

    // Each bag has its share of the pseudo-counts, as of the rows.
    let shareOf = bags |> Array.map (fun bag -> float bag.Length / float folds.Length)

    let totals =
        Vec.init bags.Length (fun b -> Array.sum rows[b] + shareOf[b] * Array.sum counts)

    let sweep (tau: float) (previous: float[][]) (logs: float[][]) : float[][] =
        let weights = Array.map Vec.exps logs

        matrix.GradientFunctions(weights, rows)
        |> Array.mapi (fun b sums ->
            let moved = Vec.minus logs[b] previous[b]
            let level = tau - Vec.dot weights[b] moved

            Vec.init m (fun j ->
                let pull = tau * (sums[j] + shareOf[b] * counts[j] / weights[b][j]) / totals[b]
                logs[b][j] + (pull - level - moved[j]) / (1.0 + pull))
            |> floored)

    Step.create (fun request previous ->
        let tau, time = request.StepSize, previous.Time + request.StepSize
        context.Begin "the KL path"

        let root = sqrt (1.0 + tau)

        let ahead (last: float[]) (before: float[]) =
            floored (Vec.addScaled last ((root - 1.0) / (root + 1.0)) (Vec.minus last before))

        let logs, _ =
            ((previous.Logs, previous.Logs), [ 1 .. int (sweepsPerRoot * root) + 1 ])
            ||> List.fold (fun (last, before) _ -> sweep tau previous.Logs (Array.map2 ahead last before), last)

        let marginals = logs |> Array.map (Vec.exps >> matrix.Mix)

        let heldOut =
            Array.init folds.Length (fun f ->
                let unseen = Vec.indicesWhere bags.Length (fun b -> not (Array.contains f bags[b]))
                Vec.init n (fun i -> matrix.Tops[i] + log (unseen |> Array.averageBy (fun b -> marginals[b][i]))))

        // The stopping rule reads the loss on held-out rows.
        {
            Time = time
            Logs = logs
            HeldOut = heldOut
        },
        Report.create -(HeldOut.total folds heldOut) None true)

/// Follows the path from some weights of a matrix's components, which have pseudo-counts, for weighted rows.
let follow (context: FitContext) (matrix: ComponentMatrix) (start: float[], counts: float[]) (rows: float[]) : Result =
    let folds = HeldOut.split (Seed.stream context.Seed 9) rows

    let iterates =
        {
            Time = 0.0
            Logs = Array.create bags.Length (floored (Vec.logs start))
            HeldOut = [||]
        }
        |> Run.iterates (implicitStep context matrix counts folds) schedule
        |> Seq.cache

    let run =
        iterates
        |> Run.until (Stop.stalled leastGain idleSteps ||| Stop.afterSteps mostSteps)

    let name (stage: Stage) = $"the KL path at time %.3g{stage.Time}"

    let stage, comparison =
        [ for iterate in Seq.take run.Reports.Length iterates -> iterate.Measure ]
        |> HeldOut.choose rejectingErrors folds (fun own -> name own, own.HeldOut)

    {
        Name = name stage
        Weights = Vec.init matrix.Count (fun j -> stage.Logs |> Array.averageBy (fun logs -> exp logs[j]))
        Scores =
            Vec.init rows.Length (fun i ->
                Vec.expectation [| for fold in folds -> fold[i] / rows[i] |] [| for own in stage.HeldOut -> own[i] |])
        Candidates = comparison
    }
