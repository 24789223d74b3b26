/// Observations simulated under a prior, each with all that is known of one row. Their ranks show whether the prior
/// fits.
module internal Iklpd.Replicates

open System

/// For each row, `count` replicates of its x column k. They are NaN if the row has no noisy observation of it.
let ofColumn
    (k: int)
    (count: int)
    (seed: int)
    (prior: Prior, covariates: (string * Covariate) list)
    (likelihood: Likelihood)
    : seq<float[]> =
    let rows = likelihood.Rows.Reader
    let priorOf = prior.Bind(covariates, rows)

    let observe (i: int) : float[] -> Random -> float =
        match likelihood.Family.Form, likelihood.Family.Simulate with
        | _ when rows.IsUnused i -> fun _ _ -> nan
        | RowForm.Normal _, _ ->
            let error = rows.Scalar(i, k) |> Option.map _.Error |> Option.defaultValue nan
            fun theta random -> theta[k] + error * Seed.gaussian random
        | _, Some simulate -> simulate (rows.Columns i) k
        | _, None -> Require.reject (nameof likelihood) "Its rows cannot be simulated."

    Seq.init likelihood.RowCount (fun i ->
        let random, simulate = Seed.stream seed i, observe i

        (priorOf i).Draws(count, random)
        |> Array.map (fun theta -> simulate theta random))
