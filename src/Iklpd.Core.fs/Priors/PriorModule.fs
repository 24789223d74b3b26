namespace Iklpd

open System

/// Priors, and ways to combine them.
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

    let private asUnivariate (argument: string) (prior: Prior) : UnivariatePrior =
        match prior.Form with
        | PriorForm.Product [| line |] -> line
        | PriorForm.Atoms measure when measure.Dimension = 1 ->
            { UnivariatePrior.ofComponents Link.identity [||] with
                Points =
                    Array.map2
                        (fun share (at: float[]) -> { Share = share; At = at[0] })
                        measure.Masses
                        measure.Support.Points
            }
        | _ -> Require.reject argument $"Each must have one dimension, but one has {prior.Dimension}."

    /// Independent coordinates, each with a prior of one dimension.
    let independent (priors: seq<Prior>) : Prior =
        let lines = priors |> Seq.map (asUnivariate (nameof priors)) |> Array.ofSeq
        Column.requireCount (nameof priors) lines.Length
        Prior(PriorForm.Product lines)

    let private cannotMix (why: string) : 'T = Require.reject "parts" why

    let private mixUnivariate (parts: (float * UnivariatePrior)[]) : UnivariatePrior =
        let continuous =
            parts
            |> Array.map snd
            |> Array.filter (fun line -> line.Bulk.Length + line.Tail.Length > 0)

        if continuous |> Array.exists (fun line -> line.Trend.Effects.Length > 0) then
            cannotMix "A prior that depends on its rows cannot be mixed."

        let all =
            parts
            |> Array.map (fun (mass, line) -> mass, UnivariatePrior.adjusted line.Trend.Intercept line)

        match continuous |> Array.map _.Link |> Array.distinct with
        | [||]
        | [| _ |] as links ->
            { UnivariatePrior.ofComponents (defaultArg (Array.tryHead links) Link.identity) [||] with
                Points =
                    [|
                        for mass, line in all do
                            for point in line.Points ->
                                { point with
                                    Share = mass * point.Share
                                }
                    |]
                Bulk = all |> Array.collect (fun (mass, line) -> Component.scaled mass line.Bulk)
                Tail = all |> Array.collect (fun (mass, line) -> Component.scaled mass line.Tail)
            }
        | _ -> cannotMix "Continuous parts must share one scale: that of θ, of its logarithm or of its logit."

    let private asJoint (prior: Prior) : JointPrior =
        match prior.Form with
        | PriorForm.Atoms measure ->
            JointPrior.ofGaussians (Array.zip measure.Masses (Array.map Gaussian.point measure.Support.Points))
        | PriorForm.Joint joint when not (JointPrior.hasTrend joint) -> joint
        | _ ->
            cannotMix "In several dimensions, only atoms and Gaussians that do not depend on their rows can be mixed."

    /// A mixture. The weights are scaled to sum to 1.
    let mix (parts: seq<float * Prior>) : Prior =
        let given = Array.ofSeq parts
        given |> Array.iter (fst >> Require.nonNegative (nameof parts))
        let total = Array.sumBy fst given

        let used =
            [|
                for mass, prior in given do
                    if mass > 0.0 then
                        mass / total, prior
            |]

        let measures =
            [|
                for mass, prior in used do
                    match prior.Form with
                    | PriorForm.Atoms measure -> measure.Support.Points, Vec.scale mass measure.Masses
                    | _ -> ()
            |]

        match given |> Array.map (fun (_, prior) -> prior.Dimension) |> Array.distinct with
        | _ when used.Length = 0 -> cannotMix "There must be a part with a positive weight."
        | [| _ |] when used.Length = 1 -> snd used[0]
        | [| _ |] when measures.Length = used.Length ->
            ofMeasure (Measure.create (Array.collect fst measures) (Array.collect snd measures))
        | [| 1 |] ->
            Prior(
                PriorForm.Product
                    [|
                        mixUnivariate [| for mass, prior in used -> mass, asUnivariate (nameof parts) prior |]
                    |]
            )
        | [| _ |] -> Prior(PriorForm.Joint(JointPrior.mix [| for mass, prior in used -> mass, asJoint prior |]))
        | dimensions -> cannotMix $"They must have one dimension, but have {dimensions[0]} and {dimensions[1]}."

    /// Bayes' rule for each row, in order and lazily, with signs taken from 0. The rows' weights play no part.
    let posteriors (prior: Prior) (data: Dataset) : seq<RowPosterior> =
        let units = Dataset.pooled data
        Posteriors.under 0.0 prior units.Covariates units.Likelihood
