namespace Iklpd

open System

/// The gradient flow at one time.
[<Sealed>]
type GradientFlowState internal (time: float, measure: Measure, average: Measure) =
    member _.Time: float = time

    /// ρ_t
    member _.Measure: Measure = measure

    /// (1/t) ∫ ρ_s ds from 0 to t
    member _.Average: Measure = average

/// The KL (Fisher–Rao) gradient flow d log ρ/dt = −δF/δρ + ∫ δF/δρ dρ, which the steps discretise.
[<RequireQualifiedAccess>]
module GradientFlow =
    /// The log-weights, then the integrals of the weights; their derivative; and the size to try next.
    type private Position =
        {
            Time: float
            State: float[]
            Slope: float[]
            Size: float
        }

    /// The integrator is explicit, so its steps cannot outgrow the inverse of F's curvature.
    [<Literal>]
    let private MostSteps = 2_000_000

    let private advance (tolerance: float) (field: float[] -> float[]) (start: Position) (goal: float) : Position =
        let rec loop (at: Position) (left: int) : Position =
            let size = min at.Size (goal - at.Time)

            if at.Time >= goal then
                at
            elif left = 0 || at.Time + at.Size = at.Time then
                InvalidOperationException
                    $"The gradient flow is too stiff at t = {Require.show at.Time}; take implicit steps."
                |> raise
            else
                let next, slope, errors = DormandPrince.step field size at.State at.Slope

                let scale (i: int) =
                    if 2 * i < next.Length then
                        1.0 + abs at.State[i]
                    else
                        at.Time + size

                let excess = Vec.maxOver next.Length (fun i -> abs errors[i] / scale i) / tolerance

                let factor =
                    if Double.IsNaN excess then
                        0.1
                    else
                        Math.Clamp(0.9 * excess ** -0.2, 0.1, 5.0)

                if excess <= 1.0 then
                    let time, proposed =
                        if size < at.Size then
                            goal, at.Size
                        else
                            at.Time + size, size * factor

                    loop
                        {
                            Time = time
                            State = next
                            Slope = slope
                            Size = proposed
                        }
                        (left - 1)
                else
                    loop { at with Size = size * factor } (left - 1)

        loop start MostSteps

    /// The flow at each of some ascending times, lazily. Each step of the integrator keeps its estimated error in
    /// the log-weights (relative to 1 + their size) and in the average below the tolerance.
    let solve
        (tolerance: float)
        (functional: Functional)
        (times: seq<float>)
        (start: Measure)
        : seq<GradientFlowState> =
        Require.positive (nameof tolerance) tolerance
        let live = Vec.indicesWhere start.Count (fun j -> start.Logs[j] > -infinity)
        Functional.requireUnconstrained functional
        let m, gradient = live.Length, Functional.gradientOn functional start.Support

        let whole (logs: float[]) =
            Vec.scatter start.Count -infinity live (Vec.normalise logs)

        let field (state: float[]) : float[] =
            if Vec.allFinite state then
                let logs = whole state[.. m - 1]
                let weights = Vec.exps (Vec.pick live logs)
                Array.append (Vec.scale -1.0 (Vec.centre weights (Vec.pick live (gradient logs)))) weights
            else
                Array.create state.Length nan

        let state = Array.append (Vec.pick live start.Logs) (Array.zeroCreate m)
        let slope = field state

        if not (Vec.allFinite slope) then
            Require.reject (nameof functional) "Its first variation is not finite at the start."

        let reach (at: Position) (time: float) : Position =
            if not (time >= at.Time && time < infinity) then
                Require.reject
                    (nameof times)
                    $"They must ascend from 0, but {Require.show time} follows {Require.show at.Time}."

            advance (max tolerance 1e-15) field at time

        times
        |> Seq.scan
            reach
            {
                Time = 0.0
                State = state
                Slope = slope
                Size = 0.01 / (1e-6 + Vec.largestSize slope)
            }
        |> Seq.tail
        |> Seq.map (fun at ->
            let average =
                if at.Time = 0.0 then
                    start.Logs
                else
                    at.State[m..] |> Array.map (max 0.0 >> log) |> whole

            GradientFlowState(
                at.Time,
                Measure(start.Support, whole at.State[.. m - 1]),
                Measure(start.Support, average)
            ))
