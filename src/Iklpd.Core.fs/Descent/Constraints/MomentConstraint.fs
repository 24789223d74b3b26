namespace Iklpd

/// An equality or an inequality on ∫ g dρ. Functional.subjectTo imposes it.
[<Sealed>]
type MomentConstraint internal (g: Real[] -> Real, bound: float, side: float, isEquality: bool) =
    /// A constraint is met within this share of the numbers in its sum, and this share of its spread.
    static let tolerance = 1e-10
    static let leastShare = 1e-13

    do
        if not (System.Double.IsFinite bound) then
            Require.reject (nameof bound) $"Must be finite, but is {Require.show bound}."

    /// ±(g − bound), whose integral must be 0, or for an inequality at least 0.
    member internal _.Slack(point: Real[]) : Real =
        side * ((Jet.finite (nameof g) (g >> Array.singleton) point)[0] - bound)

    member internal this.SlackOn(support: Support) : float[] =
        support.Points |> Array.map (fun point -> this.Slack(Jet.constants point).Value)

    /// The least multiplier of the slack.
    member internal _.Least: float = if isEquality then -infinity else 0.0

    /// From the multiplier ν of −∫ slack dρ to the λ of ∫ g dρ.
    member internal _.Multiplier(ofSlack: float) : float = 0.0 - side * ofSlack

    /// The size of the slack under a measure, as a unit for it.
    member internal this.Spread(measure: Measure) : float =
        match Vec.expectation measure.Masses (Array.map abs (this.SlackOn measure.Support)) with
        | size when size > sqrt Vec.Epsilon * abs bound -> size
        | _ -> if bound = 0.0 then 1.0 else abs bound

    /// How far ∫ slack dρ may be off.
    member internal this.Allowance(measure: Measure, spread: float) : float =
        tolerance
        * (abs bound
           + Vec.expectation measure.Masses (Array.map abs (this.SlackOn measure.Support)))
        + leastShare * spread

[<RequireQualifiedAccess>]
module MomentConstraint =
    /// ∫ g dρ = bound
    let equalTo (bound: float) (g: Real[] -> Real) : MomentConstraint = MomentConstraint(g, bound, 1.0, true)

    /// ∫ g dρ ≤ bound
    let atMost (bound: float) (g: Real[] -> Real) : MomentConstraint = MomentConstraint(g, bound, -1.0, false)

    /// ∫ g dρ ≥ bound
    let atLeast (bound: float) (g: Real[] -> Real) : MomentConstraint = MomentConstraint(g, bound, 1.0, false)

    /// A step that ends within this many allowances of each constraint counts as feasible.
    let private allowances = 100.0

    /// From a gap of the Lagrangian F − Σ ν ∫ slack dρ to the report's gap and multipliers. By weak duality, F − min F
    /// is at most that gap plus Σ ν ∫ slack dρ. A measure that misses a constraint has no gap.
    let internal certify
        (all: MomentConstraint[])
        (spreads: float[])
        (nu: float[])
        (measure: Measure)
        (gap: float)
        : float * float[] =
        let slacks =
            all
            |> Array.map (fun one -> Vec.expectation measure.Masses (one.SlackOn measure.Support))

        let isMet (k: int) =
            let allowed = allowances * all[k].Allowance(measure, spreads[k])
            slacks[k] >= -allowed && (all[k].Least = 0.0 || slacks[k] <= allowed)

        (if Seq.forall isMet (seq { 0 .. all.Length - 1 }) then
             gap + Vec.sumOver all.Length (fun k -> abs (nu[k] * slacks[k]))
         else
             infinity),
        Vec.init all.Length (fun k -> all[k].Multiplier nu[k])

    /// Farkas's lemma: with these multipliers, Σ ν·slack is negative at every point that is named.
    let internal refuse (points: string) (nu: float[]) : 'T =
        let involved =
            Vec.indicesWhere nu.Length (fun k -> nu[k] <> 0.0)
            |> Array.map (fun k -> string (k + 1))

        $"""They are infeasible: no measure on {points} meets constraint {String.concat " together with " involved}."""
        |> Require.reject "constraints"
