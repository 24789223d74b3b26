namespace Iklpd

open System.Threading

[<RequireQualifiedAccess>]
module Step =
    /// Your own step, which carries a state through a run: momentum, say. `initial` makes the first state from ρ_0.
    /// `take` gets the request, the state and ρ_(k−1), and gives the next state, ρ_k and its report. Each run has its
    /// own state, so one step can serve many runs.
    let createWithState
        (initial: 'Measure -> 'State)
        (take: StepRequest -> 'State -> 'Measure -> 'State * 'Measure * Report)
        : Step<'Measure> =
        Step<'Measure>.Create(initial, take)

    /// Your own step: from the request and ρ_(k−1), it gives ρ_k and its report. Any type can stand for the measures.
    let create (take: StepRequest -> 'Measure -> 'Measure * Report) : Step<'Measure> =
        createWithState ignore<'Measure> (fun request () previous ->
            let next, report = take request previous
            (), next, report)

    /// For a step whose state is another step.
    let private advance (request: StepRequest) (step: Step<'Measure>) (measure: 'Measure) =
        let iterate, next = step.Advance(request, measure)
        next, iterate.Measure, Report.withStepSize iterate.StepSize iterate.Report

    /// From a step for F, the step for factor·F: argmin factor·F + KL/τ is argmin F + KL/(factor·τ).
    let private scaled (factor: float) (step: Step<Measure>) : Step<Measure> =
        createWithState (fun _ -> step) (fun request current previous ->
            let tau = Schedule.NearestAllowed(factor * request.StepSize)
            let next, measure, report = advance { request with StepSize = tau } current previous
            next, measure, Report.scaled factor report)

    /// argmin F(ρ) + D(ρ, ρ_(k−1))/τ on the atoms of ρ_(k−1), solved to rounding error. For a convex F, its gap
    /// bounds F − min F among all measures on those atoms.
    let proximal (divergence: Divergence) (functional: Functional) : Step<Measure> =
        ProximalStep.implicit divergence functional None (fun _ _ -> 0.0)

    /// The proximal step for KL. It cannot give mass to an atom that has none.
    let exact (functional: Functional) : Step<Measure> = proximal Divergence.kl functional

    /// The exact KL step with atoms that are free in a domain: a round of the vertex-direction method. It adds atoms
    /// where the first variation is lowest, takes the step on the weights, and then moves and merges the atoms.
    /// F must be convex, and must not depend on a density as entropy does. The gap compares with all measures on the
    /// domain. It is an estimate from a search, except for a multiple of an NPMLE loss whose gap Npmle.fit would prove.
    let freeAtoms (domain: Domain) (functional: Functional) : Step<Measure> =
        if Functional.needsDensity functional then
            Require.reject
                (nameof functional)
                ("It has entropy or another function of the density, which free atoms do not have. "
                 + "Use Step.exact on a grid, or a flow.")

        let terms = functional.Parts.Terms

        match functional.Parts.Potentials, terms |> List.map (snd >> _.Rows) |> List.distinct with
        | [], [ Some likelihood ] when functional.Parts.Constraints.IsEmpty ->
            let inside = Likelihood.within domain likelihood

            match inside.Own with
            | Some own -> own.Step inside.Rows
            | None -> NpmleStep.freeAtoms inside
            |> scaled (List.sumBy fst terms)
        | _ -> GeneralStep.freeAtoms domain functional

    /// The proximal step, stopped at the first trial whose residual η meets the accuracy due at step k.
    let inexact (accuracy: Accuracy) (divergence: Divergence) (functional: Functional) : Step<Measure> =
        ProximalStep.implicit divergence functional (Some accuracy) (fun _ _ -> 0.0)

    /// The step whose residual is η_k(θ) = error k θ, up to a constant. It tries Theorem 4 on errors of your choice.
    let perturbed (error: int -> float[] -> float) (divergence: Divergence) (functional: Functional) : Step<Measure> =
        ProximalStep.implicit divergence functional None error

    /// The explicit scheme, mirror descent: the proximal step for F's tangent at ρ_(k−1). It can diverge for large τ.
    /// Its residual says how far it is from the implicit step.
    let explicit (divergence: Divergence) (functional: Functional) : Step<Measure> =
        ProximalStep.explicit divergence functional

    /// At each k, a step for one seeded mini-batch of the functional: `Step.stochastic 100 seed Step.exact f`.
    /// A report's value is that of its batch, and it has no gap.
    let stochastic
        (batchSize: int)
        (seed: int)
        (step: Functional -> Step<'Measure>)
        (functional: Functional)
        : Step<'Measure> =
        Require.atLeast 1 (nameof batchSize) batchSize

        create (fun request previous ->
            let batch =
                Functional.miniBatch batchSize (Seed.derive seed request.Index) functional

            let _, next, report = advance request (step batch) previous
            next, report.With(newGap = None))

    /// Once the token is cancelled, the step returns at once with the best measure it has, reported as unsolved.
    let cancelledBy (token: CancellationToken) (step: Step<'Measure>) : Step<'Measure> =
        createWithState (fun _ -> step) (fun request current measure ->
            use either = CancellationTokenSource.CreateLinkedTokenSource(token, request.Token)
            advance { request with Token = either.Token } current measure)

    /// A step on another type that stands for the given step's measures.
    let convert (wrap: 'Measure -> 'Other) (unwrap: 'Other -> 'Measure) (step: Step<'Measure>) : Step<'Other> =
        createWithState (fun _ -> step) (fun request current measure ->
            let next, found, report = advance request current (unwrap measure)
            next, wrap found, report)

    /// One step of size τ.
    let take (step: Step<'Measure>) (tau: float) (measure: 'Measure) : Iterate<'Measure> =
        Run.iterates step (Schedule.constant tau) measure |> Seq.head
