namespace Iklpd

/// The vertex-direction method (Wynn, 1970; Fedorov, 1972), also known as Frank–Wolfe on measures, with many vertices a
/// round, a KL proximal step on the weights, and atoms that slide.
/// A round has four stages. The last search's peaks are admitted as atoms, the step weighs them, the atoms move and
/// merge, and a search finds the next peaks of D, and so the gap.
module internal Round =
    /// Rounds as a step. Within a run, each goes on from the state that the last one left, unless its measure was
    /// changed.
    let step
        (enter: StepRequest -> Measure -> 'State)
        (round: StepRequest -> 'State -> (Measure * Report) * 'State)
        : Step<Measure> =
        let take (request: StepRequest) (last: (Measure * 'State) option) (measure: Measure) =
            let state =
                match last with
                | Some(own, state) when own.Logs = measure.Logs && own.Support.Points = measure.Support.Points -> state
                | _ -> enter request measure

            let (found, report), next = round request state
            Some(found, next), found, report

        Step<Measure>.Create((fun _ -> None), take)

    /// A round's result, from F and from δF/δρ at the atoms.
    let iterate
        (request: StepRequest)
        (atoms: Atoms<'Cache>)
        (value: float, variation: float[])
        (gap: Gap)
        (step: WeightStep)
        : Measure * Report =
        atoms.Measure,
        Report.create value (Some gap) (step.IsSolved && not request.Token.IsCancellationRequested)
        |> Report.withVariation atoms.Weights variation
        |> Report.withResidual step.Residual
        |> Report.withIterations step.Iterations
        |> Report.withStepSize step.StepSize

    let requireInside (domain: Domain) (start: Measure) : unit =
        for point in start.Support.Points do
            if not (Domain.contains point domain) then
                Require.reject (nameof start) $"Its atom {Require.showPoint point} is not in the domain, {domain}."
