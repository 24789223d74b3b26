/// Which search of D a round gets. Cheap ones guide the early rounds; only a full one may end the run.
module internal Iklpd.Search

/// What the searches so far have found.
type Outlook =
    {
        Survey: Survey
        /// How many rounds have been searched.
        Round: int
        /// How many full searches they had.
        Sweeps: int
    }

let before (gap: float) : Outlook =
    {
        Survey =
            {
                Gap = Gap.Estimate gap
                Peaks = [||]
                Hints = [||]
            }
        Round = 0
        Sweeps = 0
    }

let private leadOf (outlook: Outlook) (polished: Polished) : Multistart.Lead =
    {
        Round = 2 * outlook.Round
        Sweeps = outlook.Sweeps
        Gap = outlook.Survey.Gap.Value
        Hints = Array.append outlook.Survey.Hints polished.Fallen
        Ground = polished.Ground
    }

let private full (job: Job) (effort: Multistart.Effort) (lead: Multistart.Lead) (mixture: Mixture) : Survey =
    match Certificate.geometryOf job with
    | Some geometry -> Certificate.search job geometry lead.Gap mixture
    | None -> Multistart.search job effort lead mixture

/// The gap of a mixture by the best means there is, for a run that ends before it has converged.
let finalGap (job: Job) (measure: Measure) : Gap =
    let mixture = Mixture.create job measure.Support.Points measure.Logs
    (full job Multistart.Full (leadOf (before 0.0) (Polish.resting mixture)) mixture).Gap

let private once (job: Job) (outlook: Outlook) (polished: Polished) : Outlook =
    let lead, mixture, hasBound =
        leadOf outlook polished, polished.Mixture, (Certificate.geometryOf job).IsSome

    let swept (effort: Multistart.Effort) (lead: Multistart.Lead) =
        { outlook with
            Survey = full job effort lead mixture
            Sweeps = outlook.Sweeps + 1
        }

    // The bound is the cheaper search in one dimension, and where the density factors.
    if
        hasBound
        && (job.Axes.Length = 1
            || (job.Likelihood.Family.Density Kernels.Simd.Best).IsSeparable)
    then
        swept Multistart.Full lead
    else
        let effort =
            if outlook.Sweeps > 0 || lead.Gap < 0.01 then
                Multistart.Wide
            else
                Multistart.Quick

        let survey = Multistart.search job effort lead mixture

        let isDue =
            if job.IsCancelled then
                hasBound
            elif survey.Gap.Value <= job.Tolerance then
                not polished.IsUnfinished
            // Each new atom of a large mixture costs many steps to settle, so they had better all be found early.
            else
                Polish.isLarge job mixture.Count
                && outlook.Sweeps < 2
                && survey.Gap.Value <= (if outlook.Sweeps = 0 then 0.3 else 0.005)

        if isDue then
            swept
                (if effort = Multistart.Wide then
                     Multistart.Remainder
                 else
                     Multistart.Full)
                { lead with
                    Round = lead.Round + 1
                    Gap = survey.Gap.Value
                    Hints = survey.Hints
                }
        else
            { outlook with Survey = survey }

/// A mixture that passes is always polished to the end, so that its atoms are the distinct ones.
let next (job: Job) (outlook: Outlook) (polished: Polished) : Polished * Outlook =
    let passes (found: Outlook) = found.Survey.Gap.Value <= job.Tolerance

    match
        once
            job
            { outlook with
                Round = outlook.Round + 1
            }
            polished
    with
    | found when polished.IsUnfinished && passes found && not job.IsCancelled ->
        let finished = Polish.run job 0.0 polished.Memory polished.Mixture

        match once job found { finished with IsUnfinished = false } with
        | later when passes later || not job.IsCancelled -> finished, later
        | _ -> polished, found
    | found -> polished, found
