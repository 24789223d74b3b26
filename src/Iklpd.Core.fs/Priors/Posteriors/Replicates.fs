/// Observations simulated under a prior, each with all that is known of one row. Their ranks show whether the prior fits.
module internal Iklpd.Replicates

open System

let private ofUnivariate (prior: UnivariatePrior) : Random -> float =
    let laws = Array.append prior.Bulk prior.Tail

    let sums =
        Array.append (Array.map _.Share prior.Points) (laws |> Array.map _.Mass)
        |> Array.scan (+) 0.0

    fun random ->
        match Seed.pick random sums - prior.Points.Length with
        | j when j < 0 -> prior.Points[j + prior.Points.Length].At
        | j when laws[j].IsUniform ->
            prior.Link.Back(laws[j].Centre + laws[j].Width * (2.0 * random.NextDouble() - 1.0))
        | j -> prior.Link.Back(laws[j].Centre + laws[j].Width * Seed.gaussian random)

/// Draws of θ from the prior of a row, which a trend may have moved.
let private parameters
    (prior: Prior)
    (covariates: (string * Covariate) list)
    (rows: RowReader)
    (count: int)
    : int -> Random -> float[][] =
    match prior.Form with
    | PriorForm.Atoms measure ->
        let sums = Array.scan (+) 0.0 measure.Masses
        fun _ random -> Array.init count (fun _ -> measure.Support.Points[Seed.pick random sums])
    | PriorForm.Product lines ->
        let priors = Array.map (UnivariatePrior.bind covariates) lines

        fun i random ->
            let size (k: int) =
                rows.Scalar(i, k) |> Option.fold (fun _ row -> row.Size) nan

            let draws = Array.init lines.Length (fun k -> ofUnivariate (priors[k] i (size k)))
            Array.init count (fun _ -> draws |> Array.map (fun draw -> draw random))
    | PriorForm.Joint joint ->
        let masses, gaussians = JointPrior.bind covariates joint
        fun i random -> (GaussianMixture(masses, gaussians i (rows.Normal i)) :> IJoint).Draws(count, random)

/// For each row, `count` replicates of its x column k. They are NaN if the row has no noisy observation of it.
let ofColumn
    (k: int)
    (count: int)
    (seed: int)
    (prior: Prior, covariates: (string * Covariate) list)
    (likelihood: Likelihood)
    : seq<float[]> =
    let rows = likelihood.Rows.Reader
    let draw = parameters prior covariates rows count

    let observe (i: int) : float[] -> Random -> float =
        match likelihood.Family.Form, likelihood.Family.Simulate with
        | _ when rows.IsUnused i -> fun _ _ -> nan
        | RowForm.Normal _, _ ->
            let error = rows.Scalar(i, k) |> Option.fold (fun _ row -> row.Error) nan
            fun theta random -> theta[k] + error * Seed.gaussian random
        | _, Some simulate -> simulate (rows.Columns i) k
        | _, None -> Require.reject (nameof likelihood) "Its rows cannot be simulated."

    Seq.init likelihood.RowCount (fun i ->
        let random, simulate = Seed.stream seed i, observe i
        draw i random |> Array.map (fun theta -> simulate theta random))
