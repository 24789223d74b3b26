/// The part of a round that changes weights alone: new atoms come in, the exact KL proximal step, dead atoms go.
module internal Iklpd.Weights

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
let newPeaks (job: Job) (unrest: float) (peaks: float[][]) (mixture: Mixture) : float[][] =
    if unrest = 0.0 || peaks.Length = 0 then
        peaks
    else
        let slopes = Slope.measure job mixture.Mixed (Array.append peaks mixture.Points)

        let order, isEcho =
            Array.init slopes.Length id |> Array.sortBy (fun j -> slopes[j].Point[0]), Array.create peaks.Length false

        Slope.nearPairs 0.25 (order |> Array.map (Array.get slopes)) (fun a b _ ->
            let peak, atom = min order[a] order[b], max order[a] order[b]

            if
                peak < peaks.Length
                && atom >= peaks.Length
                && slopes[peak].Height - 1.0 <= 10.0 * unrest
            then
                isEcho[peak] <- true)

        Vec.indicesWhere peaks.Length (fun j -> not isEcho[j])
        |> Array.map (Array.get peaks)

/// A KL step cannot create support, so peaks of D enter with a mass of their own. D(D − 1)/H is Newton's choice
/// when D is near 1, and the neglected rows' weight when D is huge.
let admit (job: Job) (peaks: float[][]) (mixture: Mixture) : Mixture =
    if peaks.Length = 0 then
        mixture
    else
        let heights = MixtureLoss.heights mixture.Mixed peaks
        let squares = (MixtureLoss.curvature mixture.Mixed peaks).Diagonal.Value

        let masses =
            Vec.init peaks.Length (fun j -> heights[j] * max 1e-12 (heights[j] - 1.0) / max 1.0 squares[j])

        let logs = Vec.logs (Vec.scale (min 1.0 (0.5 / Array.sum masses)) masses)

        Mixture.create job (Array.append mixture.Points peaks) (Array.append mixture.Logs logs)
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

/// The new mixture, and how well the step was solved. Given a tolerance for η, it forms no matrix and stops there.
let step (job: Job) (tau: float) (tolerance: float option) (mixture: Mixture) : Mixture * Residual * Progress =
    let problem =
        {
            Smooth = MixtureLoss.on job.Likelihood mixture.Points
            Linear = Vec.scale (-1.0 / tau) mixture.Logs
            Epsilon = 1.0 / tau
            Stiff = fun trial -> Array.zeroCreate trial.Logs.Length
            Token = job.Token
            Accepts = fun _ -> false
        }

    let accepts (trial: Trial) =
        tolerance
        |> Option.exists (fun most -> 2.0 * Vec.largestSize (Entropic.residual problem trial) <= most)

    let found =
        ProximalNewton.solve
            (if tolerance.IsSome then 0 else DenseLimit)
            { problem with Accepts = accepts }
            (Entropic.evaluate problem mixture.Logs)

    let logs =
        if found.IsSolved && tolerance.IsNone then
            survivors found.Best
        else
            found.Best.Logs

    Mixture.create job mixture.Points logs,
    ProximalStep.spread mixture.Weights (Entropic.residual problem found.Best),
    found
