/// The NPMLE as a run. A round admits the peaks of D as atoms, takes an exact KL proximal step on the weights,
/// moves and merges the atoms, and searches D again.
module internal Iklpd.Rounds

open System

type private State =
    {
        Round: int
        StepSize: float
        Mixture: Mixture
        Survey: Survey
    }

/// A quick search guides the early rounds; only the best that can be had may end the run.
let private search (job: Job) (final: bool) (round: int) (mixture: Mixture) : Survey =
    let quick () =
        Climb.search job (max 32 (mixture.Count / 2)) round mixture

    let best () =
        match Certificate.geometryOf job with
        | Some geometry -> Certificate.search job geometry mixture
        | None when job.Likelihood.Family.Geometry.IsNone && job.Axes.Length = 1 -> Climb.search job 100 round mixture
        | None -> Climb.search job (max 1000 (2 * mixture.Count)) round mixture

    // The bound is the cheaper search in one dimension, and where the density factors.
    let boundIsCheap =
        (Certificate.geometryOf job).IsSome
        && (job.Axes.Length = 1
            || (job.Likelihood.Family.Density Kernels.Simd.Best).IsSeparable)

    if final || boundIsCheap then
        best ()
    else
        match quick () with
        | survey when survey.Gap.Value <= job.Tolerance || job.IsCancelled -> best ()
        | survey -> survey

/// The gap of a mixture by the best means there is, for a run that ends before it has converged.
let finalGap (job: Job) (measure: Measure) : Gap =
    (search job true 0 (Mixture.create job measure.Support.Points measure.Logs)).Gap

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

/// Early rounds move the atoms only a little, as the next peaks will change them anyway. A mixture that passes
/// is always polished to the end, so that its atoms are the distinct ones.
let private settle (job: Job) (state: State) (mixture: Mixture) : Mixture * Survey =
    let round = state.Round + 1

    let polished, unfinished =
        Polish.run job (if state.Survey.Gap.Value > 0.01 then 6 else 24) mixture

    match search job false round polished with
    | survey when unfinished && survey.Gap.Value <= job.Tolerance ->
        let finished, _ = Polish.run job 200 polished

        match search job false round finished with
        | later when later.Gap.Value <= job.Tolerance || not job.IsCancelled -> finished, later
        | _ -> polished, survey
    | survey -> polished, survey

let private advance (job: Job) (grid: float[][] option) (state: State) : Iterate<Measure> * State =
    let tau = Math.Clamp(1e4 / state.Survey.Gap.Value, state.StepSize, 1e12)
    let peaks = state.Survey.Peaks |> Array.truncate (max 64 state.Mixture.Count)

    let weighted, residual, progress =
        Weights.admit job peaks state.Mixture |> Weights.step job tau

    let mixture, survey =
        match grid with
        | Some grid -> weighted, FixedGrid.search job grid weighted
        | None -> settle job state weighted

    let loss = -(job.Likelihood.MeanLog mixture.Mixed)

    let heights =
        MixtureLoss.heights mixture.Mixed mixture.Points
        |> ProximalStep.spread mixture.Weights

    let report =
        Report(loss, Some survey.Gap, heights.Variance, residual, progress.Iterations, progress.IsSolved)

    Iterate(state.Round + 1, tau, Measure(Support mixture.Points, mixture.Logs), report),
    {
        Round = state.Round + 1
        StepSize = tau
        Mixture = mixture
        Survey = survey
    }

let iterates (job: Job) (grid: float[][] option) (warm: Measure option) : seq<Iterate<Measure>> =
    Seq.delay (fun () ->
        {
            Round = 0
            StepSize = 1e4
            Mixture = start job grid warm
            Survey =
                {
                    Gap = Gap.Bound infinity
                    Peaks = [||]
                }
        }
        |> Seq.unfold (advance job grid >> Some))
