/// ρ_k = argmin F(ρ) + KL(ρ‖ρ_(k−1))/τ on the atoms of ρ_(k−1).
module internal Iklpd.KlStep

/// Above this many atoms, products with the Hessian are cheaper than forming and factoring it.
[<Literal>]
let private DenseLimit = 1000

/// η at new log-weights, from the first variation there. All arrays are on the atoms that keep mass.
let residual (tau: float) (variation: float[]) (before: float[]) (after: float[]) : Residual =
    let weights = Vec.exps (Vec.normalise before)

    let eta =
        Vec.init after.Length (fun j -> variation[j] + (after[j] - before[j]) / tau)
        |> Vec.centre weights

    Residual(
        Vec.largest eta + Vec.largest (Vec.scale -1.0 eta),
        Vec.sumOver eta.Length (fun j -> weights[j] * eta[j] * eta[j])
    )

/// The previous weights, unless even weights mixed in are provably nearer the solution: from a measure far from
/// the data, Newton's method would need a step for each doubling of a density.
let private startFrom (problem: Entropic) (before: float[]) : Trial =
    let even = Array.create before.Length -(log (float before.Length))

    let trials =
        [ before; Vec.blend 0.5 before even ] |> List.map (Entropic.evaluate problem)

    let gap (trial: Trial) =
        Entropic.gap problem.Epsilon (Vec.addScaled trial.At.Gradient 1.0 problem.Linear) trial.Logs

    match List.filter Entropic.isFinite trials with
    | [] -> Require.reject "functional" "Its value or its first variation is not finite at this measure."
    | usable -> List.minBy gap usable

let exact (functional: Functional) (request: StepRequest) (previous: Measure) : Measure * Report =
    let tau, support, m = request.StepSize, previous.Support, previous.Count
    let potential = Functional.potentialOn support functional
    let smooth = Functional.smoothOn support functional
    let allowed = Vec.indicesWhere m (fun j -> potential[j] < infinity)
    let kept = allowed |> Array.filter (fun j -> previous.Logs[j] > -infinity)

    if kept.Length = 0 then
        Require.reject (nameof functional) "It is infinite at every atom that has mass."

    let before = Vec.pick kept previous.Logs
    let linear = Vec.addScaled (Vec.pick kept potential) (-1.0 / tau) before
    let epsilon = functional.Entropy + 1.0 / tau

    let after, value, gradient, iterations, solved =
        match smooth with
        | None -> Vec.normalise (Vec.init kept.Length (fun j -> -linear[j] / epsilon)), 0.0, Array.zeroCreate m, 0, true
        | Some objective ->
            let problem =
                {
                    Smooth = Expansion.restrict m kept objective
                    Linear = linear
                    Epsilon = epsilon
                    Token = request.Token
                }

            let found =
                ProximalNewton.solve DenseLimit problem (startFrom problem (Vec.normalise before))

            let logs = found.Best.Logs

            let at =
                if kept.Length = m then
                    found.Best.At
                else
                    objective (Vec.spread m -infinity kept logs)

            logs, at.Value, at.Gradient, found.Iterations, found.IsSolved

    let next = Measure(support, Vec.spread m -infinity kept after)
    let slope = Vec.addScaled gradient 1.0 potential
    let variation = Vec.addScaled (Vec.pick kept slope) functional.Entropy after

    let gap =
        Entropic.gap functional.Entropy (Vec.pick allowed slope) (Vec.pick allowed next.Logs)

    next,
    Report(
        value + Functional.separableValue functional potential next,
        Some(Gap.Bound(if System.Double.IsNaN gap then infinity else gap)),
        residual tau variation before after,
        iterations,
        solved
    )
