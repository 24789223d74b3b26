/// The KL proximal step for a ratio ∫ h·p dρ / ∫ p dρ, among the measures on a grid whose marginal lies in a region.
/// With t the ratio at ρ_(k−1), it minimises ∫ (h − t)·p dρ + KL/τ there, so the ratio falls (Dinkelbach, 1967).
/// Its solution is ρ_(k−1)·exp(−τ(h − t)p + μ·A), and Newton's method finds the few multipliers μ.
module internal Iklpd.ConstrainedStep

open System.Threading
open Iklpd.Kernels

/// τ times the denominator grows by this factor. Faster growth takes more Newton iterations than it saves steps.
let private growth = 3.0
let private mostSteps = 300
let private mostIterations = 100

/// While the ratio still moves, τ is held to where that move changes the exponents by this much per multiplier.
let private shiftPerMultiplier = 3.0

/// A denominator below this share of the density's peak is beyond the fine part of the grid.
let leastMass: float = 1e-40

/// A step that Newton's method cannot solve is not taken, and τ falls back. That may happen so often.
let private mostFailures = 10

/// Below the first Newton decrement, full steps are safe, and their gain may be lost in rounding. Below the second, the
/// step is solved.
let private smallDecrement = 1e-3
let private solvedDecrement = 1e-12

/// Points with less weight play no part in the Hessian.
let private negligible = 1e-16

let private ridges =
    {
        Least = 1e-14
        Growth = 100.0
        Most = 1.0
    }

type Problem =
    {
        Support: Support
        /// A: for each probability that the region tests, its value at each point.
        Features: float[][]
        Region: Region
        /// h, and p up to a factor.
        Values: float[]
        Densities: float[]
    }

/// Some multipliers prove that no measure on the grid lies in the region.
exception RejectedException

let private combined (problem: Problem) (start: float[]) (mu: float[]) : float[] =
    let total = Array.copy start

    mu
    |> Array.iteri (fun k factor ->
        Vectors.AddScaled(factor, System.ReadOnlySpan problem.Features[k], System.Span total))

    total

let private newtonStep (problem: Problem) (logs: float[]) (own: Dual) : (float[] * float) option =
    let weights = Vec.exps logs

    let kept, count =
        Vec.indicesWhere weights.Length (fun j -> weights[j] > negligible), problem.Features.Length

    let means, roots =
        Array.map (Vec.dot weights) problem.Features, Vec.init kept.Length (fun j -> sqrt weights[kept[j]])

    let spreads =
        Array.init count (fun k -> Vec.init kept.Length (fun j -> roots[j] * (problem.Features[k][kept[j]] - means[k])))

    let hessian =
        Vec.lowerTriangle count (fun k l -> Vec.dot spreads[k] spreads[l] + own.Hessian k l)

    let downhill = Vec.init count (fun k -> -means[k] - own.Gradient[k])

    Ridge.escalate ridges 0.0 (fun ridge ->
        Cholesky.TryFactor(
            hessian,
            count,
            Array.init count id,
            Vec.init count (fun k -> ridge * hessian[k * count + k])
        )
        |> Option.ofObj)
    |> Option.map (fun (factor, _) ->
        let step = factor.Solve downhill
        step, Vec.dot step downhill)

/// Minimises log Σ exp(exponents + μ·A) + ψ(μ). Returns μ, and whether that was solved.
let private multipliers
    (problem: Problem)
    (token: CancellationToken)
    (exponents: float[])
    (starts: float[] list)
    : float[] * bool =
    let evaluate (mu: float[]) =
        let logs, own = combined problem exponents mu, problem.Region.Smoothed mu
        mu, logs, own, Vec.logSumExp logs + own.Value

    let rec descend (mu: float[], logs: float[], own: Dual, value: float) (before: float) (left: int) : float[] * bool =
        if
            Vec.largest (combined problem (Array.zeroCreate logs.Length) mu)
            + problem.Region.Support mu
                <
                -1e-9 * (1.0 + Vec.largestSize mu)
        then
            raise RejectedException

        match newtonStep problem (Vec.normalise logs) own with
        | Some(_, decrement) when
            decrement < solvedDecrement
            || (decrement < smallDecrement && decrement > before)
            ->
            mu, true
        | Some(step, decrement) when left > 0 ->
            let attempt (share: float) =
                let (_, _, _, reached) as next = evaluate (Vec.addScaled mu share step)

                let goal =
                    if decrement < smallDecrement then
                        value + smallDecrement
                    else
                        value - LineSearch.sufficientDecrease * share * decrement

                if reached <= goal then Some next else None

            match LineSearch.backtrack 0.4 1e-14 token attempt with
            | Some next -> descend next decrement (left - 1)
            | None -> mu, decrement < smallDecrement
        | _ -> mu, false

    descend (starts |> List.map evaluate |> List.minBy (fun (_, _, _, value) -> value)) infinity mostIterations

let private ratio (problem: Problem) (weights: float[]) : float * float =
    let mass = Vec.dot problem.Densities weights

    Vec.sumOver weights.Length (fun j -> problem.Values[j] * problem.Densities[j] * weights[j])
    / mass,
    mass

let private slopes (problem: Problem) (value: float) : float[] =
    Vec.init problem.Values.Length (fun j -> (problem.Values[j] - value) * problem.Densities[j])

/// What a step hands on.
type private Memory =
    {
        Multipliers: float[]
        /// The next τ, and its ratio to the last.
        Unit: float
        Growth: float
        Failures: int
    }

/// The reported gap is the duality gap, divided by the ratio's present denominator.
let private step (problem: Problem) (first: Memory) : Step<Measure> =
    Step.createWithState (fun _ -> first) (fun request memory previous ->
        let tau, (before, massBefore) =
            memory.Unit * request.StepSize, ratio problem previous.Masses

        let exponents = Vec.addScaled previous.Logs -tau (slopes problem before)

        let report (value: float) (gap: float) =
            Report.create value (Some(Gap.Estimate gap)) (gap < infinity)
            |> Report.withStepSize tau

        let solved =
            if memory.Failures > mostFailures then
                [||], false
            else
                multipliers
                    problem
                    request.Token
                    exponents
                    [
                        for power in [ 1.0; 0.5; 0.0 ] -> Vec.scale (memory.Growth ** power) memory.Multipliers
                    ]

        match solved with
        | mu, true ->
            let next = Measure(problem.Support, Vec.normalise (combined problem exponents mu))
            let value, mass = ratio problem next.Masses

            let excess =
                Vec.largest (combined problem (Vec.scale -tau (slopes problem value)) mu)
                + problem.Region.Support mu

            let calm =
                shiftPerMultiplier * float (mu.Length + 4) / (abs (before - value) * mass)

            let unit =
                min (growth * tau * max 1.0 (massBefore / mass)) (max (tau * min 1.0 (massBefore / mass)) calm)

            { memory with
                Multipliers = mu
                Unit = unit
                Growth = unit / tau
            },
            next,
            report value (max 0.0 (min (excess / (tau * mass)) (value - Vec.smallest problem.Values)))
        | _ ->
            { memory with
                Unit = memory.Unit / growth
                Growth = memory.Growth / growth
                Failures = memory.Failures + 1
            },
            previous,
            report before infinity)

/// The measure in the region that is nearest to the uniform one.
let centre (problem: Problem) (token: CancellationToken) : Measure =
    let even = Array.zeroCreate problem.Support.Count

    Measure(
        problem.Support,
        Vec.normalise (combined problem even (fst (multipliers problem token even [ problem.Region.Start ])))
    )

/// The least ratio, to within a tolerance. It also stops once the denominator is below the least.
let minimise (problem: Problem) (tolerance: float) (token: CancellationToken) : RunResult<Measure> =
    let start = centre problem token

    let memory =
        {
            Multipliers = problem.Region.Start
            Unit =
                1.0
                / max 1e-200 (Vec.largestSize (slopes problem (fst (ratio problem start.Masses))))
            Growth = 1.0
            Failures = 0
        }

    Run.iterates (step problem memory |> Step.cancelledBy token) (Schedule.constant 1.0) start
    |> Run.until (
        Stop.gapBelow tolerance
        ||| Stop.custom "vanished" (fun iterate -> Vec.dot problem.Densities iterate.Measure.Masses < leastMass)
        ||| Stop.cancelled token
        ||| Stop.afterSteps mostSteps
    )
