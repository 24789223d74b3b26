/// The part of a round that changes weights alone: new atoms come in, the exact KL proximal step, dead atoms go.
module internal Iklpd.Weights

/// How a round's KL step went.
type WeightStep =
    {
        Tau: float
        Residual: Residual
        Iterations: int
        IsSolved: bool
    }

/// The Gram matrix of this many atoms takes 128 MB.
[<Literal>]
let private DenseLimit = 4000

/// Multiplicative (EM) updates. Unlike Newton's method they lift a density that is far too small in one go.
let rec balance (job: Job) (left: int) (mixture: Mixture) : Mixture =
    let heights = MixtureLoss.heights mixture.Mixed mixture.Points

    if left = 0 || Vec.largest heights < 1.5 || job.IsCancelled then
        mixture
    else
        balance job (left - 1) (Mixture.create job mixture.Points (Vec.addScaled mixture.Logs 1.0 (Vec.logs heights)))

/// An atom that has not come to rest has a peak of D beside it, which is no reason for another atom.
let withoutEchoes (job: Job) (unrest: float) (atoms: Slope[]) (peaks: Slope[]) : Slope[] =
    let isEcho = Array.create peaks.Length false

    for peak in (Slope.nearTo job 0.25 peaks (Array.map _.Point atoms)).First do
        isEcho[peak] <- peaks[peak].Height - 1.0 <= 3.0 * unrest

    Vec.indicesWhere peaks.Length (fun j -> not isEcho[j])
    |> Array.map (Array.get peaks)

/// A KL step cannot create support, so peaks of D enter with a mass of their own. D(D − 1)/H is Newton's choice
/// when D is near 1, and the neglected rows' weight when D is huge.
let entryMasses (heights: float[]) (squares: float[]) : float[] =
    let masses =
        Vec.init heights.Length (fun j -> heights[j] * max 1e-12 (heights[j] - 1.0) / max 1.0 squares[j])

    Vec.scale (min 1.0 (0.5 / Vec.sumOver masses.Length (fun j -> masses[j]))) masses

let admit (job: Job) (peaks: float[][]) (mixture: Mixture) : Mixture =
    if peaks.Length = 0 then
        mixture
    else
        entryMasses (MixtureLoss.heights mixture.Mixed peaks) (MixtureLoss.curvature mixture.Mixed peaks).Diagonal.Value
        |> Vec.logs
        |> Array.append mixture.Logs
        |> Mixture.create job (Array.append mixture.Points peaks)
        |> balance job 8

/// An atom is dead if Newton's method on its weight alone would pass 0, and no row leans on it.
let private survivors (trial: Trial) : float[] =
    let squares = trial.At.Curvature.Value.Diagonal.Value

    Vec.init trial.Logs.Length (fun j ->
        let lean, shortfall = trial.Weights[j] * squares[j], 1.0 + trial.At.Gradient[j]

        if lean < System.Math.Clamp(shortfall, 1e-12, 0.01) then
            -infinity
        else
            trial.Logs[j])

let private problemOf (job: Job) (tau: float) (smooth: Objective) (logs: float[]) : Entropic =
    {
        Smooth = smooth
        Linear = Vec.scale (-1.0 / tau) logs
        Epsilon = 1.0 / tau
        Stiff = fun trial -> Array.zeroCreate trial.Logs.Length
        Token = job.Token
        Accepts = fun _ -> false
    }

let step (job: Job) (tau: float) (mixture: Mixture) : Mixture * WeightStep =
    let problem =
        problemOf job tau (MixtureLoss.withHessianOn job.Likelihood mixture.Points) mixture.Logs

    // Going on to the last digit would take three more passes over the rows.
    let accepts (trial: Trial) =
        Vec.largestSize (Entropic.residual problem trial)
        <= min 1e-11 (1e-5 * job.Tolerance)

    let found =
        ProximalNewton.solve DenseLimit { problem with Accepts = accepts } (Entropic.evaluate problem mixture.Logs)

    Mixture.create
        job
        mixture.Points
        (if found.IsSolved then
             survivors found.Best
         else
             found.Best.Logs),
    {
        Tau = tau
        Residual = ProximalStep.spread mixture.Weights (Entropic.residual problem found.Best)
        Iterations = found.Iterations
        IsSolved = found.IsSolved
    }

/// Multiplicative updates, and then a step with τ = 1, which needs no Hessian: it counts as solved once a fixed-point
/// iteration has cut η to a fifth.
let shortStep (job: Job) (start: Site) : Site * WeightStep =
    let rec balanced (site: Site) (left: int) : Site =
        match Swarm.heights site with
        | heights when left > 0 && Vec.largest heights >= 1.5 && not job.IsCancelled ->
            balanced (Swarm.reweigh (Array.map2 (fun w d -> w * max 1e-3 d) site.Swarm.Weights heights) site) (left - 1)
        | _ -> site

    let anchor = balanced start 8
    let logs = Vec.logs anchor.Swarm.Weights

    let residualAt (site: Site) =
        Vec.addScaled (Vec.addScaled (Vec.logs site.Swarm.Weights) -1.0 logs) -1.0 (Swarm.heights site)
        |> Vec.centre (Vec.scale (1.0 / Array.sum site.Swarm.Weights) site.Swarm.Weights)

    let goal =
        max (0.2 * Vec.largestSize (residualAt anchor)) (max 1e-12 start.Near.Noise)

    let rec loop (site: Site) (iterations: int) : Site * WeightStep =
        match residualAt site with
        | residual when Vec.largestSize residual > goal && iterations < 8 && not job.IsCancelled ->
            let next =
                Vec.addScaled (Vec.logs site.Swarm.Weights) (-0.7 / max 1.0 (Vec.largestSize residual)) residual

            loop (Swarm.reweigh (Vec.exps (Vec.normalise next)) site) (iterations + 1)
        | residual ->
            site,
            {
                Tau = 1.0
                Residual = ProximalStep.spread (Vec.exps (Vec.normalise logs)) residual
                Iterations = iterations
                IsSolved = Vec.largestSize residual <= goal
            }

    loop anchor 0
