namespace Iklpd

open System.Threading

[<RequireQualifiedAccess>]
module Step =
    /// argmin F(ρ) + D(ρ, ρ_(k−1))/τ on the atoms of ρ_(k−1), solved to rounding error. For a convex F, its gap
    /// bounds F − min F among all measures on those atoms.
    let proximal (divergence: Divergence) (functional: Functional) : Step<Measure> =
        Step.Of(fun request previous -> ProximalStep.take divergence functional None (fun _ -> 0.0) request previous)

    /// The proximal step for KL. It cannot give mass to an atom that has none.
    let exact (functional: Functional) : Step<Measure> = proximal Divergence.kl functional

    /// The exact KL step with atoms that are free in a domain: a round of the vertex-direction method. It adds atoms
    /// where the first variation is lowest, takes the step on the weights, and then moves and merges the atoms.
    /// F must be convex, and must not depend on a density as entropy does. The gap compares with all measures on the
    /// domain. It is an estimate from a search, except for an NPMLE loss whose gap Npmle.fit would prove.
    let freeAtoms (domain: Domain) (functional: Functional) : Step<Measure> =
        if Functional.needsDensity functional then
            Require.reject
                (nameof functional)
                "It has entropy or another function of the density, which free atoms do not have. Use Step.exact on a grid, or a flow."

        match functional.Parts.Potentials, functional.Parts.Terms with
        | [], [ 1.0, { Rows = Some likelihood } ] ->
            let inside = Likelihood.within domain likelihood

            match inside.Own with
            | Some own -> own.Step inside.Rows
            | None -> NpmleStep.freeAtoms inside
        | _ -> GeneralStep.freeAtoms domain functional

    /// The proximal step, stopped at the first trial whose residual η meets the accuracy due at step k.
    let inexact (accuracy: Accuracy) (divergence: Divergence) (functional: Functional) : Step<Measure> =
        Step.Of(fun request previous ->
            ProximalStep.take
                divergence
                functional
                (Some(accuracy.IsMet request.Index))
                (fun _ -> 0.0)
                request
                previous)

    /// The step whose residual is η_k(θ) = error k θ, up to a constant. It tries Theorem 4 on errors of your choice.
    let perturbed (error: int -> float[] -> float) (divergence: Divergence) (functional: Functional) : Step<Measure> =
        Step.Of(fun request previous ->
            ProximalStep.take divergence functional None (error request.Index) request previous)

    /// The explicit scheme, mirror descent: the proximal step for F's tangent at ρ_(k−1). It can diverge for large τ.
    /// Its residual says how far it is from the implicit step.
    let explicit (divergence: Divergence) (functional: Functional) : Step<Measure> =
        Step.Of(ProximalStep.explicit divergence functional)

    /// At each k, a step for one seeded mini-batch of the functional: `Step.stochastic 100 seed Step.exact f`.
    /// A report's value is that of its batch, and it has no gap.
    let stochastic
        (batchSize: int)
        (seed: int)
        (step: Functional -> Step<'Measure>)
        (functional: Functional)
        : Step<'Measure> =
        Require.atLeast 1 (nameof batchSize) batchSize

        Step.Of(fun request previous ->
            let batch =
                Functional.miniBatch batchSize (Seed.derive seed request.Index) functional

            let iterate, _ = (step batch).Advance(request, previous)
            let report = iterate.Report

            iterate.Measure,
            Report(
                report.Value,
                None,
                report.VariationVariance,
                report.Residual,
                report.InnerIterations,
                report.Solved
            ))

    /// Once the token is cancelled, the step returns at once with the best measure it has, reported as unsolved.
    let rec cancelledBy (token: CancellationToken) (step: Step<'Measure>) : Step<'Measure> =
        Step(fun request measure ->
            use either = CancellationTokenSource.CreateLinkedTokenSource(token, request.Token)
            let iterate, next = step.Advance({ request with Token = either.Token }, measure)
            iterate, cancelledBy token next)

    /// The same step on another type that stands for its measures.
    let rec convert (wrap: 'Measure -> 'Other) (unwrap: 'Other -> 'Measure) (step: Step<'Measure>) : Step<'Other> =
        Step(fun request measure ->
            let iterate, next = step.Advance(request, unwrap measure)
            iterate.WithMeasure(wrap iterate.Measure), convert wrap unwrap next)

    /// One step of size τ.
    let take (step: Step<'Measure>) (tau: float) (measure: 'Measure) : Iterate<'Measure> =
        Run.iterates step (Schedule.constant tau) measure |> Seq.head
