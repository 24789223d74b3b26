/// The NPMLE as a run. A round admits the peaks of D as atoms, takes an exact KL proximal step on the weights,
/// moves and merges the atoms, and searches D again.
module internal Iklpd.Rounds

open System

type private State =
    {
        StepSize: float
        Polished: Polished
        Outlook: Search.Outlook
    }

/// Beyond this, only a short step is cheap. Its work is then left to the moves that follow.
[<Literal>]
let private MostAtomsForLongSteps = 400

let private slopesAt (job: Job) (state: State) (points: float[][]) : Slope[] =
    let mixture = state.Polished.Mixture

    let allowed =
        if Polish.isLarge job mixture.Count then
            0.01 * min 0.1 state.Outlook.Survey.Gap.Value
        else
            0.0

    fst (Slope.sketch job allowed mixture.Mixed points)

/// The peaks that become atoms. Only a large mixture needs their slopes.
let private newcomers (job: Job) (state: State) : float[][] * Lazy<Slope[]> =
    let polished, peaks = state.Polished, state.Outlook.Survey.Peaks
    let most = max 64 (7 * polished.Mixture.Count)

    match polished.Ground with
    | Some(_, atoms) ->
        let slopes =
            slopesAt job state peaks
            |> Weights.withoutEchoes job polished.Unrest atoms
            |> Array.truncate most

        Array.map _.Point slopes, lazy slopes
    | None -> Array.truncate most peaks, lazy (slopesAt job state (Array.truncate most peaks))

let private siteWith (job: Job) (state: State) (peaks: Slope[]) : Site =
    let mixture = state.Polished.Mixture

    let joined (swarm: Swarm) =
        Swarm.join swarm peaks (Weights.entryMasses (Array.map _.Height peaks) (Array.map _.Square peaks))
        |> Swarm.site (Settle.allowedAt job state.Outlook.Survey.Gap.Value)

    match state.Polished.Ground with
    | Some(site, _) when peaks.Length = 0 -> site
    | Some(site, _) -> joined site.Swarm
    | None -> joined (Swarm.create mixture.Mixed (slopesAt job state mixture.Points) mixture.Weights)

let private improve
    (job: Job)
    (isOnGrid: bool)
    (state: State)
    (peaks: float[][], slopes: Lazy<Slope[]>)
    : Polished * Weights.WeightStep =
    let gap, before, memory =
        state.Outlook.Survey.Gap.Value, state.Polished.Mixture, state.Polished.Memory

    let count = before.Count + peaks.Length

    if not isOnGrid && Polish.isLarge job count && count > MostAtomsForLongSteps then
        let site, step = Weights.shortStep job (siteWith job state slopes.Value)
        Settle.run job gap memory site, step
    else
        let weighted, step =
            Weights.step job (Math.Clamp(1e4 / gap, max 1e4 state.StepSize, 1e12)) (Weights.admit job peaks before)

        (if isOnGrid then
             Polish.resting weighted
         else
             Polish.run job gap memory weighted),
        step

/// A peak that has become an atom is no longer a hint.
let private without (peaks: float[][]) (outlook: Search.Outlook) : Search.Outlook =
    let admitted =
        Collections.Immutable.ImmutableHashSet.CreateRange(HashIdentity.Reference, peaks)

    { outlook with
        Survey =
            { outlook.Survey with
                Hints = outlook.Survey.Hints |> Array.filter (admitted.Contains >> not)
            }
    }

let private advance (job: Job) (grid: float[][] option) (state: State) : Iterate<Measure> * State =
    let peaks = newcomers job state
    let improved, step = improve job grid.IsSome state peaks

    let polished, outlook =
        match grid with
        | Some grid ->
            improved,
            { state.Outlook with
                Survey = FixedGrid.search job grid improved.Mixture
                Round = state.Outlook.Round + 1
            }
        | None -> Search.next job (without (fst peaks) state.Outlook) improved

    let mixture = polished.Mixture

    let heights =
        match polished.Ground with
        | Some(site, _) -> Swarm.heights site
        | None -> MixtureLoss.heights mixture.Mixed mixture.Points

    let report =
        Report(
            -(job.Likelihood.MeanLog mixture.Mixed),
            Some outlook.Survey.Gap,
            (ProximalStep.spread mixture.Weights heights).Variance,
            step.Residual,
            step.Iterations,
            step.IsSolved
        )

    Iterate(outlook.Round, step.Tau, Measure(Support mixture.Points, mixture.Logs), report),
    {
        StepSize = step.Tau
        Polished = polished
        Outlook = outlook
    }

let private from (job: Job) (grid: float[][] option) (gap: float) (mixture: Mixture) : seq<Iterate<Measure>> =
    {
        StepSize = 1e4
        Polished = Polish.resting mixture
        Outlook = Search.before gap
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
