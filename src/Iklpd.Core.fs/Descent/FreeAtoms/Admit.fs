/// The first stage of a round. A KL step cannot create support, so peaks of D enter as atoms with a weight of their
/// own.
module internal Iklpd.Admit

/// The new atoms' weights together, beside 1 for the old ones. Each is chosen as if alone, so many would overshoot.
let private mostWeight = 0.5

/// A peak whose D has fallen to 1 since the search still needs a weight with a logarithm.
let private leastExcess = 1e-12

/// (D − 1)/(G_jj/D), from D and that curvature. It is Newton's choice when D is near 1. In a mixture where D is huge,
/// it is the weight of the neglected rows.
let entryWeights (values: float[]) (curvatures: float[]) : float[] =
    let weights =
        Vec.init values.Length (fun j -> max leastExcess (values[j] - 1.0) / max 1.0 curvatures[j])

    Vec.scale (min 1.0 (mostWeight / Vec.sumOver weights.Length (fun j -> weights[j]))) weights

let withPeaks (problem: Problem<'Cache>) (peaks: float[][]) (weights: float[]) (atoms: Atoms<'Cache>) : Atoms<'Cache> =
    Atoms.create problem (Array.append atoms.Points peaks) (Array.append atoms.Logs (Vec.logs weights))
