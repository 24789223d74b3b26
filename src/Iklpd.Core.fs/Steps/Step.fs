namespace Iklpd

open System.Threading

[<RequireQualifiedAccess>]
module Step =
    /// The KL proximal step on atoms, solved to rounding error. It keeps the atoms and cannot give mass to one that
    /// has none. For a convex F, its gap bounds F − min F among all measures on those atoms.
    let exact (functional: Functional) : Step<Measure> = Step(KlStep.exact functional)

    /// Once the token is cancelled, the step returns at once with the best measure it has, reported as unsolved.
    let cancelledBy (token: CancellationToken) (step: Step<'Measure>) : Step<'Measure> =
        Step(fun request measure ->
            use either = CancellationTokenSource.CreateLinkedTokenSource(token, request.Token)
            let iterate = step.Advance({ request with Token = either.Token }, measure)
            iterate.Measure, iterate.Report)

    /// One step of size τ.
    let take (step: Step<'Measure>) (tau: float) (measure: 'Measure) : Iterate<'Measure> =
        Run.iterates step (Schedule.constant tau) measure |> Seq.head
