/// The KL proximal step for a ratio ∫ h·p dρ / ∫ p dρ, among the measures on a grid whose marginal lies in a region.
/// With t the ratio at ρ_(k−1), it minimises ∫ (h − t)·p dρ + KL/τ there, so the ratio falls (Dinkelbach, 1967).
module internal Iklpd.RatioStep

open System.Threading

/// τ times the denominator grows by this factor. Faster growth takes more Newton iterations than it saves steps.
let private growth = 3.0
let private mostSteps = 300

/// While the ratio still moves, τ is held to where that move changes the exponents by this much per multiplier.
let private shiftPerMultiplier = 3.0

/// A denominator below this share of the density's peak is beyond the fine part of the grid.
let leastMass: float = 1e-40

/// A step that Newton's method cannot solve is not taken, and τ falls back. That may happen so often.
let private mostFailures = 10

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

/// The constrained step whose free solution has these exponents, from the best of some multipliers.
let private solve
    (problem: Problem)
    (token: CancellationToken)
    (exponents: float[])
    (starts: float[] list)
    : float[] * Measure * bool =
    let free = Multipliers.ofExponents 1.0 0.0 exponents

    let mu, found, isSolved =
        Multipliers.solve
            problem.Features
            problem.Region
            token
            [ for mu in starts -> mu, free.Tilt(Vec.combine problem.Features mu) ]

    mu, Measure(problem.Support, found.Logs), isSolved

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
                [||], previous, false
            else
                solve
                    problem
                    request.Token
                    exponents
                    [
                        for power in [ 1.0; 0.5; 0.0 ] -> Vec.scale (memory.Growth ** power) memory.Multipliers
                    ]

        match solved with
        | mu, next, true ->
            let value, mass = ratio problem next.Masses

            let excess =
                Vec.largest (Vec.addScaled (Vec.combine problem.Features mu) -tau (slopes problem value))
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
    let _, nearest, _ =
        solve problem token (Array.zeroCreate problem.Support.Count) [ problem.Region.Start ]

    nearest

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
