/// The weights of fixed components that maximise Σ a_i log f_i + Σ α_j log w_j, with pseudo-counts α. That is convex,
/// and is solved by KL proximal steps like the NPMLE's.
module internal Iklpd.MixtureWeights

open System.Threading
open Iklpd.Kernels

/// The log-likelihood that may be left. A fit from a start is that of a fold, whose comparison would not notice more.
let private tolerance = 1e-3
let private toleranceFromStart = 0.05

/// The gap for each row that is small enough, however many rows there are.
let private leastGap = 1e-7

/// Beyond this many rows, the pseudo-counts grow with them. Weights far smaller still would stall Newton's method.
let private mostRows = 1e7

/// EM steps are cheap, and bring every weight to its order of magnitude, which Newton's method is slow at.
let private emSteps = 15

let private stepSizes = [ 1e6; 1e8; 1e10; 1e12; 1e12 ]

/// With more components, the step only multiplies by its matrix.
let private mostFactored = 4000

type Solution = { Weights: float[]; Converged: bool }

/// Minus the penalised log-likelihood, over the number of rows and pseudo-counts.
let private objective (shards: Shards) (matrix: ComponentMatrix) (rows: float[]) (counts: float[]) : Objective =
    let m, total = matrix.Count, shards.Sum(Array.sum rows) + Array.sum counts

    fun logs ->
        let weights = Vec.exps logs
        let mixed = matrix.Mix weights

        let over (f: float -> float) =
            Vec.init rows.Length (fun i ->
                if rows[i] = 0.0 then
                    0.0
                else
                    f (rows[i] / total) / mixed[i])

        let pull =
            Vec.init m (fun j ->
                if counts[j] = 0.0 then
                    0.0
                else
                    counts[j] / total / weights[j])

        let hessian () =
            let gram = shards.AddUp(matrix.Gram(over sqrt))

            for j in 0 .. m - 1 do
                if counts[j] > 0.0 then
                    gram[j * m + j] <- gram[j * m + j] + pull[j] / weights[j]

            gram

        {
            Value =
                -(shards.Sum(Vec.expectation rows (Vectors.Log mixed))
                  + Vec.expectation counts logs)
                / total
            Gradient = Vec.addScaled (Vec.scale -1.0 pull) -1.0 (shards.AddUp(matrix.Sum(over id)))
            Curvature = Some(Expansion.ofMatrix m (lazy hessian ()))
        }

/// For the rows of all shards. `start` is a solution for similar rows, if there is one.
let solveAcross
    (shards: Shards, ownToken: CancellationToken)
    (matrix: ComponentMatrix)
    (counts: float[])
    (start: float[] option)
    (rows: float[])
    : Solution =
    let token, total = shards.Agreed ownToken, shards.Sum(Array.sum rows)

    let m, smooth =
        matrix.Count, objective shards matrix rows (Vec.scale (max 1.0 (total / mostRows)) counts)

    let goal =
        max leastGap ((if start.IsSome then toleranceFromStart else tolerance) / max 1.0 total)

    let isOptimal (trial: Trial) =
        Entropic.gap 0.0 trial.At.Gradient trial.Logs <= goal

    let em (logs: float[]) (_: int) : float[] =
        let gradient = (smooth logs).Gradient
        Vec.normalise (Vec.init m (fun j -> logs[j] + log (max 1e-3 -gradient[j])))

    let rec descend (sizes: float list) (logs: float[]) : Solution =
        let step = Entropic.ofKlStep smooth (defaultArg (List.tryHead sizes) 1.0) logs token
        let trial = Entropic.evaluate step logs
        token.ThrowIfCancellationRequested()

        if isOptimal trial || sizes.IsEmpty then
            {
                Weights = trial.Weights
                Converged = isOptimal trial
            }
        else
            let accepts (next: Trial) =
                isOptimal next
                || Vec.largestSize (Entropic.residual step next) <= 0.1 / sizes.Head

            descend sizes.Tail (ProximalNewton.solve mostFactored { step with Accepts = accepts } trial).Best.Logs

    // A little of every component, since other rows may need one that the start has all but dropped.
    let first =
        Vec.init m (fun j ->
            log (
                start
                |> Option.fold (fun _ weights -> weights[j] + 1.0 / (float m * (1.0 + total))) 1.0
            ))

    if total + Array.sum counts = 0.0 then
        {
            Weights = Vec.exps (Vec.normalise first)
            Converged = true
        }
    else
        descend stepSizes (List.fold em (Vec.normalise first) [ 1 .. (if start.IsSome then 2 else emSteps) ])

let solve (token: CancellationToken) : ComponentMatrix -> float[] -> float[] option -> float[] -> Solution =
    solveAcross (Shards.Alone, token)
