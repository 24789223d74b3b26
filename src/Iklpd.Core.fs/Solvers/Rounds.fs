/// The NPMLE as a run. A round admits the peaks of D as atoms, takes an exact KL proximal step on the weights,
/// moves and merges the atoms, and searches D again.
module internal Iklpd.Rounds

open System

type private State =
    {
        Round: int
        StepSize: float
        Polished: Polished
        Survey: Survey
    }

/// A quick search guides the early rounds; only the best that can be had may end the run.
let private search (job: Job) (final: bool) (round: int) (mixture: Mixture) : Survey =
    let best () =
        match Certificate.geometryOf job with
        | Some geometry -> Certificate.search job geometry mixture
        | None -> Climb.search job true round mixture

    // The bound is the cheaper search in one dimension, and where the density factors.
    let boundIsCheap =
        (Certificate.geometryOf job).IsSome
        && (job.Axes.Length = 1
            || (job.Likelihood.Family.Density Kernels.Simd.Best).IsSeparable)

    if final || boundIsCheap then
        best ()
    else
        match Climb.search job false round mixture with
        // Each new atom of a large mixture costs many steps to settle, so they had better all be found early.
        | survey when
            survey.Gap.Value
            <= (if Polish.isLarge job mixture then
                    max 0.01 job.Tolerance
                else
                    job.Tolerance)
            || job.IsCancelled
            ->
            best ()
        | survey -> survey

/// The gap of a mixture by the best means there is, for a run that ends before it has converged.
let finalGap (job: Job) (measure: Measure) : Gap =
    (search job true 0 (Mixture.create job measure.Support.Points measure.Logs)).Gap

/// A mixture that passes is always polished to the end, so that its atoms are the distinct ones.
let private settle (job: Job) (state: State) (mixture: Mixture) : Polished * Survey =
    let round = state.Round + 1
    let polished = Polish.run job state.Survey.Gap.Value state.Polished.Memory mixture

    match search job false round polished.Mixture with
    | survey when polished.IsUnfinished && survey.Gap.Value <= job.Tolerance ->
        let finished = Polish.run job 0.0 polished.Memory polished.Mixture

        match search job false round finished.Mixture with
        | later when later.Gap.Value <= job.Tolerance || not job.IsCancelled -> finished, later
        | _ -> polished, survey
    | survey -> polished, survey

let private resting (mixture: Mixture) : Polished =
    {
        Mixture = mixture
        Unrest = 0.0
        IsUnfinished = false
        Memory = QuasiNewton.blank
    }

let private advance (job: Job) (grid: float[][] option) (state: State) : Iterate<Measure> * State =
    let gap, before = state.Survey.Gap.Value, state.Polished.Mixture

    let peaks =
        Weights.newPeaks job state.Polished.Unrest state.Survey.Peaks before
        |> Array.truncate (max 64 before.Count)

    let admitted = Weights.admit job peaks before

    // Without a Hessian, only a short step is cheap. Its work is then left to the moves that follow.
    let isShort = grid.IsNone && Polish.isLarge job admitted && admitted.Count > 400

    let tau =
        if isShort then
            2.0
        else
            Math.Clamp(1e4 / gap, max 1e4 state.StepSize, 1e12)

    let weighted, residual, progress =
        Weights.step job tau (if isShort then Some(0.1 * min 1.0 gap) else None) admitted

    let polished, survey =
        match grid with
        | Some grid -> resting weighted, FixedGrid.search job grid weighted
        | None -> settle job state weighted

    let mixture = polished.Mixture

    let heights =
        MixtureLoss.heights mixture.Mixed mixture.Points
        |> ProximalStep.spread mixture.Weights

    let report =
        Report(
            -(job.Likelihood.MeanLog mixture.Mixed),
            Some survey.Gap,
            heights.Variance,
            residual,
            progress.Iterations,
            progress.IsSolved
        )

    Iterate(state.Round + 1, tau, Measure(Support mixture.Points, mixture.Logs), report),
    {
        Round = state.Round + 1
        StepSize = tau
        Polished = polished
        Survey = survey
    }

let private from (job: Job) (grid: float[][] option) (gap: float) (mixture: Mixture) : seq<Iterate<Measure>> =
    {
        Round = 0
        StepSize = 1e4
        Polished = resting mixture
        Survey = { Gap = Gap.Estimate gap; Peaks = [||] }
    }
    |> Seq.unfold (advance job grid >> Some)

/// Atoms near every row, so that no density starts far too small.
let private cover (job: Job) : float[][] =
    let given, depth = job.Likelihood.Family.Seeds
    let seeds = Array.map (Domain.clamp job.Domain) given
    Array.append seeds (Mixture.unflatten job (job.Rows.Cover(Array.concat seeds, depth)))

/// A warm start may leave rows without density, so the cover keeps a small share.
let private warmed (job: Job) (cold: Mixture) (warm: Measure) : Mixture =
    Mixture.create
        job
        (Array.append warm.Support.Points cold.Points)
        (Array.append warm.Logs (cold.Logs |> Array.map ((+) (log 1e-6))))

let private start (job: Job) (grid: float[][] option) (warm: Measure option) : Mixture =
    let mixture =
        match cover job, grid with
        | [||], _ -> None
        | points, Some grid -> Some(FixedGrid.start job grid points)
        | points, None -> Some(Mixture.even job points)

    match mixture with
    | Some mixture when mixture.Loss < infinity -> Weights.balance job 8 (Option.fold (warmed job) mixture warm)
    | _ -> Require.reject "likelihood" $"Some row has density 0 throughout the domain {job.Domain}."

/// Where binning saves most rows, the binned ones are fitted first. Every round that is reported uses all rows.
let iterates (job: Job) (grid: float[][] option) (warm: Measure option) : seq<Iterate<Measure>> =
    Seq.delay (fun () ->
        match job.Likelihood.Binned() with
        | None -> from job grid infinity (start job grid warm)
        | Some binned ->
            let rough =
                { job with
                    Likelihood = binned
                    Tolerance = max 1e-7 (0.1 * job.Tolerance)
                }

            let stop =
                Stop.gapBelow rough.Tolerance
                ||| Stop.cancelled job.Token
                ||| Stop.stalled 1e-12 3
                ||| Stop.afterSteps 40

            let found =
                (Run.until stop (from rough grid infinity (start rough grid warm))).Measure

            from job grid 1e-3 (Mixture.create job found.Support.Points found.Logs))
