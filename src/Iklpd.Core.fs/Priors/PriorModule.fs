namespace Iklpd

open System

/// Priors, ways to combine them, and their distributions. The density, CDF, moments and draws of a prior with trends
/// are those of a typical row, at which every effect is 0; `ofRow` gives any other row's.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Prior =
    let private requireFinite (argument: string) (values: float[]) : unit =
        if not (Array.forall Double.IsFinite values) then
            Require.reject argument $"Must be finite, but is {Require.showPoint values}."

    let private onLink (link: Link) (mean: float) (sd: float) : Prior =
        requireFinite (nameof mean) [| mean |]
        Require.positive (nameof sd) sd
        Prior(PriorForm.Product [| UnivariatePrior.ofComponents link [| Component.normal 1.0 mean sd |] |])

    let ofMeasure (measure: Measure) : Prior = Prior(PriorForm.Atoms measure)

    /// All mass at one value of θ.
    let point (at: float[]) : Prior = ofMeasure (Measure.uniform [ at ])

    /// θ ~ N(mean, sd²)
    let normal (mean: float) (sd: float) : Prior = onLink Link.identity mean sd

    /// log θ ~ N(mean, sd²), for a rate or a variance.
    let logNormal (mean: float) (sd: float) : Prior =
        onLink { Low = 0.0; High = infinity } mean sd

    /// log(θ/(1 − θ)) ~ N(mean, sd²), for a probability.
    let logitNormal (mean: float) (sd: float) : Prior =
        onLink { Low = 0.0; High = 1.0 } mean sd

    let uniform (lower: float) (upper: float) : Prior =
        requireFinite (nameof lower) [| lower |]

        if not (lower < upper && upper < infinity) then
            Require.reject (nameof upper) $"Must be finite and above {Require.show lower}, but is {Require.show upper}."

        Prior(
            PriorForm.Product
                [|
                    UnivariatePrior.ofComponents Link.identity [| Component.uniform 1.0 lower upper |]
                |]
        )

    /// θ = mean + Σ_a z_a·loadings_a with independent standard normal z_a: a Gaussian of low rank. A coordinate in
    /// which every loading is 0 is exactly its mean.
    let gaussian (mean: float[]) (loadings: seq<float[]>) : Prior =
        let vectors = loadings |> Seq.map Array.copy |> Array.ofSeq
        Column.requireCount (nameof mean) mean.Length
        requireFinite (nameof mean) mean

        for vector in vectors do
            requireFinite (nameof loadings) vector

            if vector.Length <> mean.Length then
                Require.reject (nameof loadings) $"One has {vector.Length} coordinates, but the mean has {mean.Length}."

        let only =
            { Gaussian.point (Array.copy mean) with
                Loadings = vectors
            }

        match mean with
        | [| centre |] when Gaussian.sd only 0 > 0.0 -> normal centre (Gaussian.sd only 0)
        | [| _ |] -> point mean
        | _ -> Prior(PriorForm.Joint(JointPrior.ofGaussians [| 1.0, only |]))

    /// Independent coordinates, each with a prior of one dimension.
    let independent (priors: seq<Prior>) : Prior =
        let marginOf (prior: Prior) =
            if prior.Dimension <> 1 then
                Require.reject (nameof priors) $"Each must have one dimension, but one has {prior.Dimension}."

            prior.Margin 0

        let margins = priors |> Seq.map marginOf |> Array.ofSeq
        Column.requireCount (nameof priors) margins.Length
        Prior(PriorForm.Product margins)

    /// A mixture. The weights are scaled to sum to 1. In several dimensions, the parts must be made of points, normals
    /// and Gaussians.
    let mix (parts: seq<float * Prior>) : Prior = PriorMixture.create (Array.ofSeq parts)

    /// The θ in a domain whose links follow a prior of points, normals and Gaussians. The link of a coordinate is
    /// log(θ − lower) − log(upper − θ), less the terms whose bounds are infinite; with neither, it is θ itself.
    let linked (domain: Domain) (prior: Prior) : Prior =
        let joint = PriorMixture.asJoint prior

        if
            domain.Dimension <> prior.Dimension
            || prior.HasTrend
            || not (joint.Links |> Array.forall _.IsIdentity)
        then
            Require.reject (nameof prior) $"It must have {domain.Dimension} dimensions, no bounds and no trend."

        let links = Array.init domain.Dimension (Link.ofDomain domain)

        let pinned =
            Array.map (fun (mass: float, part: Gaussian) ->
                mass,
                { part with
                    Mean =
                        part.Mean
                        |> Array.mapi (fun k u -> if Gaussian.isFixed part k then links[k].Back u else u)
                })

        Prior.OfJoint
            { joint with
                Links = links
                Fixed = pinned joint.Fixed
                Bulk = pinned joint.Bulk
                Tail = pinned joint.Tail
            }

    /// The prior of one row, counted from 0, with its trends applied.
    let ofRow (row: int) (data: Dataset) (prior: Prior) : Prior =
        let units = Dataset.pooled data
        Posteriors.require prior units.Likelihood
        Place.require units.Likelihood.RowCount (nameof row) row
        prior.Bind (units.Covariates, units.Likelihood.Rows.Reader) row

    /// The prior of one coordinate. Coordinates count from 0.
    let marginal (coordinate: int) (prior: Prior) : Prior =
        Prior(PriorForm.Product [| UnivariatePrior.typical (prior.Margin coordinate) |])

    /// The density of the continuous part at θ. It leaves out point masses, and all mass on a line or plane.
    let density (theta: float[]) (prior: Prior) : float =
        requireFinite (nameof theta) theta

        if theta.Length <> prior.Dimension then
            Require.reject (nameof theta) $"It has {theta.Length} coordinates, but the prior has {prior.Dimension}."

        match prior.Form with
        | PriorForm.Atoms _ -> 0.0
        | PriorForm.Product margins ->
            Array.map2 (UnivariatePrior.typical >> UnivariatePrior.density) margins theta
            |> Array.reduce (*)
        | PriorForm.Joint joint ->
            let u = theta |> Array.mapi (fun k value -> joint.Links[k].Of value)

            if Vec.allFinite u then
                (JointPrior.parts joint
                 |> Array.sumBy (fun (mass, part) -> mass * Gaussian.density u part),
                 joint.Links,
                 theta)
                |||> Array.fold2 (fun density link value -> density * link.Slope value)
            else
                0.0

    /// P(θ_coordinate = value)
    let massAt (coordinate: int) (value: float) (prior: Prior) : float =
        (prior.Margin coordinate).Points
        |> Array.filter (fun point -> point.Centre = value)
        |> Component.total
        |> min 1.0

    /// P(θ_coordinate ≤ threshold)
    let cdf (coordinate: int) (threshold: float) (prior: Prior) : float =
        min
            1.0
            (prior.Unobserved.Below(coordinate, threshold)
             + massAt coordinate threshold prior)

    /// The least value at which a coordinate's CDF reaches the probability.
    let quantile (coordinate: int) (probability: float) (prior: Prior) : float =
        prior.Unobserved.Quantile(coordinate, probability)

    let mean (coordinate: int) (prior: Prior) : float = prior.Unobserved.Mean coordinate

    let sd (coordinate: int) (prior: Prior) : float = prior.Unobserved.Sd coordinate

    let covariance (coordinate: int) (other: int) (prior: Prior) : float =
        prior.Unobserved.Covariance(coordinate, other)

    /// Independent draws of θ. Equal seeds give equal draws.
    let draws (count: int) (seed: int) (prior: Prior) : float[][] =
        Require.atLeast 0 (nameof count) count
        prior.Draws(count, Seed.stream seed 0)

    /// One row for each θ, with errors that are known.
    let internal unitsOf (data: Dataset) : Dataset =
        if data.ErrorDf.IsSome then
            Require.reject (nameof data) "Its standard errors are estimates, which only Shrink.fit pools."

        Dataset.pooled data

    /// Bayes' rule for each row, in order and lazily, with signs taken from 0. The rows' weights play no part.
    let posteriors (prior: Prior) (data: Dataset) : seq<RowPosterior> =
        let units = unitsOf data
        Posteriors.under 0.0 prior units.Covariates units.Likelihood
