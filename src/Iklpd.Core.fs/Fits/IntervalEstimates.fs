/// What the tool shows beside the intervals of a localization.
module internal Iklpd.IntervalEstimates

/// With more distinct counts than this, their deciles stand for them.
let private mostCounts = 40

/// The observations whose posteriors are usually wanted: each count, or the deciles.
let usualPoints (localization: Localization) : float[] =
    let law, x = localization.Parts.Law, localization.Parts.Sample.X
    let sorted = Weighted.Sorted(x, localization.Parts.Sample.Weights)

    match Array.distinct x with
    | counts when law.IsCount && counts.Length <= mostCounts -> Array.sort counts
    // The weights are whole numbers, so half a row less falls within the row that reaches a decile.
    | _ ->
        Array.distinct
            [|
                for tenths in 1.0 .. 9.0 -> sorted.AtWeight(ceil (0.1 * tenths * sorted.Total) - 0.5)
            |]

/// E[h(θ) | X = x] under a prior, or ∫ h dρ if x is NaN. It is NaN if the prior cannot produce x.
let under (prior: Measure) (h: float -> float) (x: float) (localization: Localization) : float =
    let atoms = Array.concat prior.Support.Points

    let logs =
        if System.Double.IsNaN x then
            prior.Logs
        else
            Vec.plus prior.Logs (Array.map (localization.Parts.Law.Row x).LogAt atoms)

    Vec.dot (Vec.exps (Vec.normalise logs)) (Array.map h atoms)
