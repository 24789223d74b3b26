/// −Σ α_j log w_j, the negative log-density of a Dirichlet(α + 1) prior on the weights of a measure's atoms.
module internal Iklpd.PseudoCounts

let term (counts: float[]) : Term =
    let expand (logs: float[]) : Expansion =
        let overWeights (power: float) : float[] =
            Vec.init counts.Length (fun j ->
                if counts[j] = 0.0 then
                    0.0
                else
                    counts[j] * exp (-power * logs[j]))

        {
            Value = -(Vec.expectation counts logs)
            Gradient = Vec.scale -1.0 (overWeights 1.0)
            Curvature = Some(Expansion.ofDiagonal (lazy (overWeights 2.0)))
        }

    Term.ofWeights (nameof counts) counts.Length expand
