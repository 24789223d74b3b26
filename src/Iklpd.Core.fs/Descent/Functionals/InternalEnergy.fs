/// ∫ φ(ρ(θ)) dθ, which on atoms is Σ v·φ(w/v) with v the volume of a node, or 1.
module internal Iklpd.InternalEnergy

let term (phi: float -> float) (slope: float -> float) (bend: float -> float) : Term =
    let total (support: Support) (logs: float[]) : float =
        Vec.sumOver logs.Length (fun j -> exp support.LogVolumes[j] * phi (exp (logs[j] - support.LogVolumes[j])))

    // Where an atom may be empty, an infinite φ″(0) would keep Newton's method from filling it again.
    let floor = if System.Double.IsFinite(slope 0.0) then 1e-30 else 0.0

    let on (support: Support) (logs: float[]) : Expansion =
        let m, densities = logs.Length, Vec.exps (Vec.minus logs support.LogVolumes)

        let diagonal =
            lazy (Vec.init m (fun j -> min 1e300 (bend (max floor densities[j]) * exp -support.LogVolumes[j])))

        {
            Value = total support logs
            Gradient = Array.map slope densities
            Curvature = Some(Expansion.ofDiagonal diagonal)
        }

    let variation (measure: Measure) (point: float[]) : float =
        match measure.Support.TryFind point with
        | Some j -> slope measure.Densities[j]
        | None -> slope 0.0

    { Term.create (fun measure -> total measure.Support measure.Logs) variation on with
        OfDensity = Some(fun density -> phi density, slope density, bend density)
    }
