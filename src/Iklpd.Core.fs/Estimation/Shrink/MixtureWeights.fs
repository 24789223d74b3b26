namespace Iklpd

open System.Threading
open Iklpd.Kernels

/// The fitted weights of a dictionary of fixed components.
type internal MixtureFit =
    {
        Weights: float[]
        Converged: bool
        /// Each row's log-density under the fit.
        LogDensities: Lazy<float[]>
        /// From the weights that a fold holds out, each row's log-density under a fit to the rest.
        HeldOut: float[] -> float[]
    }

/// Maximises Σ a_i log f_i + Σ α_j log w_j over the weights w of fixed components, where the α are pseudo-counts. This
/// is a run of KL proximal steps on the NPMLE loss plus Functional.pseudoCounts, which is convex.
module internal MixtureWeights =
    /// Stop within this distance of the maximum penalised log-likelihood. A fold's fit may stop further off, since the
    /// comparison of candidates would not notice.
    let private tolerance = 1e-3
    let private toleranceOfFold = 0.05

    /// A gap for each row that is small enough, however many rows there are.
    let private leastGap = 1e-7

    /// Beyond this many rows, the pseudo-counts grow with the rows. Smaller weights would stall Newton's method.
    let private mostRows = 1e7

    /// EM steps before the run. They are cheap, and find each weight's order of magnitude faster than Newton's method.
    let private emSteps = 15
    let private emStepsOfFold = 2

    /// Steps so large that one or two nearly always reach the tolerance.
    let private schedule = Schedule.geometric 1e6 100.0
    let private mostSteps = 5

    /// With more components than this, a step multiplies by the Hessian and does not factor it.
    let private mostFactored = 4000

    let private gapAt (trial: Trial) : float =
        Entropic.gap 0.0 trial.At.Gradient trial.Logs

    /// The inexact KL step. Its measures carry their expansion, so that no pass over the matrix is made twice. It ends
    /// once the gap reaches the goal, or once its residual is small beside the next step's.
    let private klStep
        (newton: Entropic -> Trial -> NewtonState)
        (objective: Objective)
        (goal: float)
        (token: CancellationToken)
        : Step<Trial> =
        Step.create (fun request previous ->
            let problem = Entropic.ofKlStep objective request.StepSize previous.Logs token

            let accepts (trial: Trial) =
                gapAt trial <= goal
                || Vec.largestSize (Entropic.residual problem trial) <= 0.1 / request.StepSize

            let found =
                newton
                    { problem with
                        Accepts = accepts
                        IsFactored = previous.Logs.Length <= mostFactored
                    }
                    previous

            token.ThrowIfCancellationRequested()
            found.Best, Report.create found.Best.At.Value (Some(Gap.Bound(gapAt found.Best))) found.IsSolved)

    /// `warm` is the solution for similar rows, if there is one, with the Hessian of their loss. That stands in for the
    /// rows' own, which would cost many passes at each iteration.
    let private solve
        (token: CancellationToken, shards: Shards)
        (matrix: ComponentMatrix)
        (counts: float[])
        (warm: (float[] * Curvature) option)
        (rows: float[])
        : float[] * bool * Lazy<Curvature> =
        let m, size = matrix.Count, shards.Sum(Array.sum rows)
        let added = Vec.scale (max 1.0 (size / mostRows)) counts
        let total = size + Array.sum added

        // A warm start gets a little of every component, since these rows may need one that it has all but dropped.
        let first, steps, allowed, newton =
            match warm with
            | Some(weights, _) ->
                weights
                |> Array.map (fun weight -> log (weight + 1.0 / (float m * (1.0 + size)))),
                emStepsOfFold,
                toleranceOfFold,
                Newton.direct
            | None -> Array.zeroCreate m, emSteps, tolerance, ProximalNewton.solve mostFactored

        let loss = matrix.Npmle(shards, Vec.scale (1.0 / max 1e-300 total) rows)

        let solution (logs: float[]) (isConverged: bool) =
            Vec.exps logs, isConverged, lazy (loss logs).Curvature.Value

        if total = 0.0 then
            solution (Vec.normalise first) true
        else
            let functional =
                (match warm with
                 | Some(_, curvature) ->
                     fun logs ->
                         { loss logs with
                             Curvature = Some curvature
                         }
                 | None -> loss)
                |> Term.ofWeights "components" m
                |> Functional.ofTerm
                |> (+) (Functional.pseudoCounts (Vec.scale (1.0 / total) added))

            let objective = (Functional.smoothOn matrix.Support functional).Value
            let goal = max leastGap (allowed / max 1.0 size)

            let expanded (unscaled: float[]) : Trial =
                Entropic.evaluate (Entropic.ofKlStep objective 1.0 unscaled token) (Vec.normalise unscaled)

            let em (trial: Trial) (_: int) : Trial =
                expanded (Vec.init m (fun j -> trial.Logs[j] + log (max 1e-3 -trial.At.Gradient[j])))

            let result =
                List.fold em (expanded first) [ 1..steps ]
                |> Run.iterates (klStep newton objective goal token) schedule
                |> Run.until (Stop.gapBelow goal ||| Stop.afterSteps mostSteps)

            solution result.Measure.Logs result.Converged

    /// Fits the matrix's components, with their pseudo-counts, to the weighted rows of all shards.
    let fit
        (context: FitContext)
        (shards: Shards)
        (matrix: ComponentMatrix)
        (counts: float[])
        (rows: float[])
        : MixtureFit =
        let solveFrom = solve (shards.Agreed context.Token, shards) matrix counts
        let weights, converged, curvature = solveFrom None rows

        {
            Weights = weights
            Converged = converged
            LogDensities = lazy (matrix.LogMix weights)
            HeldOut =
                fun fold ->
                    let rest = HeldOut.rest rows fold

                    // The stand-in fails where a fold holds out the only rows of a component.
                    match solveFrom (Some(weights, curvature.Value)) rest with
                    | own, true, _ -> matrix.LogMix own
                    | _ -> let own, _, _ = solveFrom None rest in matrix.LogMix own
        }
