namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

/// A step's objective at one batch of particles. The arrays hold only the particles at which all is finite.
type internal Assessment =
    {
        /// F(ρ)
        Value: float
        /// F(ρ) + KL(ρ‖ρ_(k−1))/τ
        Total: float
        /// The places of the finite particles in the batch.
        Finite: int[]
        /// The weights sum to 1.
        Weights: float[]
        /// δF/δρ at each particle.
        Variation: float[]
        /// η = δF/δρ + log(ρ/ρ_(k−1))/τ, which is constant once the step is solved.
        Eta: float[]
        /// The share of the mass that was left out.
        Lost: float
    }

/// The derivatives of an objective in the particles, in their log-determinants and in their weights.
type internal Cotangents =
    {
        OnPoints: Tensor
        OnLogs: Tensor
        OnWeights: float[]
    }

module internal Cotangents =
    /// A particle's gradient is cut off here, so that its square stays finite in single precision.
    let private steepest = 1e12

    /// From a gradient at each particle, with factors for it and for the log-determinants.
    let create (slopes: Tensor) (factors: float[]) (onLogs: float[]) : Cotangents =
        let upload = Tensors.upload (Tensors.placeOf slopes)

        {
            OnPoints = (slopes.nan_to_num 0.0).Clamp(-steepest, steepest) * upload factors
            OnLogs = upload onLogs
            OnWeights = Array.zeroCreate factors.Length
        }

    /// For Σ factors·log ρ(θ) at fixed θ. There, d log ρ = −(∇log ρ·dθ + d log-determinant). The pass must have scores.
    let ofLogDensity (pushed: Pushed) (factors: float[]) : Cotangents =
        create pushed.Scores.Value (Vec.scale -1.0 factors) (Vec.scale -1.0 factors)

/// F + KL(·‖previous)/τ on tensors. Its gradient in a particle is that of η, so a particle at which the target is
/// not finite can be left out without spoiling the others.
[<Sealed>]
type internal StepObjective(options: FlowOptions, place: Placement, functional: Functional, tau: float, previous: Flow)
    =
    /// Beside entropy, a KL term with less than this share of its weight is below rounding.
    static let negligibleKl = 1e-8

    /// The relative error allowed in sums over rows. It is far below the particles' noise, and lets the kernels use
    /// singles.
    static let errorInSingles = 1e-4

    let variationOf =
        FirstVariation.create (if options.Precision.IsSingle then errorInSingles else 0.0) previous.Space place

    let embedding, ofAllRows = Embedding(place, previous), variationOf functional

    let summands = Summand.all functional
    let entropy = summands |> List.filter (snd >> _.IsEntropy) |> List.sumBy fst
    let epsilon = entropy + 1.0 / tau

    let needsPath = summands |> List.exists (snd >> _.IsInternalEnergy)

    // Without the KL term, its inverse pass through ρ_(k−1) is saved.
    let previousLayers =
        if 1.0 / tau < negligibleKl * entropy then
            None
        else
            Some(Pushforward(place, previous.BaseDimension, previous.Layers))

    /// log ρ as a function of x for autograd, from its values and its gradient there.
    let linearised (x: Tensor) (found: Pushed) : Tensor =
        match found.Scores with
        | Some scores -> found.LogDensities ++ ((x - x.detach ()) * scores).sum 0L
        | None -> found.LogDensities

    /// The assessment, and the gradient of η in each particle if that is asked for. If the pass has no scores, as
    /// for the total gradient, that leaves out ε∇log ρ.
    let assess (pushed: Pushed) (weights: float[]) (batch: Functional option) (withGradient: bool) =
        let x, m = pushed.Points.detach().requires_grad_ withGradient, weights.Length
        let theta, logJacobian, gradientOf = embedding.Embed x

        if not (Double.IsFinite(Tensors.number (theta.detach().abs().max() ++ pushed.LogDensities.abs().max()))) then
            None
        else
            let logDensity = linearised x pushed

            let atParticles = batch |> Option.map variationOf |> Option.defaultValue ofAllRows

            let found = atParticles weights theta (lazy (logDensity - logJacobian))

            let before =
                match previousLayers with
                | Some layers -> linearised x (layers.At(pushed.Points, withGradient))
                | None -> pushed.LogDensities

            let etaGradient =
                if withGradient then
                    let total = found.Surrogate - logJacobian *. entropy - before /. tau
                    gradientOf (total ++ logDensity *. epsilon)
                else
                    torch.zeros_like x

            // One download for all.
            let columns =
                torch.stack
                    [|
                        found.Summands
                        found.Variation
                        logDensity - logJacobian
                        logDensity - before
                        Tensors.toDouble (etaGradient.abs().sum 0L)
                    |]
                |> Tensors.download
                |> Array.chunkBySize m

            let finite =
                Vec.indicesWhere m (fun j -> columns |> Array.forall (fun column -> Double.IsFinite column[j]))

            let summands, ofTerms, logDensities, logRatios =
                Vec.pick finite columns[0],
                Vec.pick finite columns[1],
                Vec.pick finite columns[2],
                Vec.pick finite columns[3]

            let mass = Array.sum (Vec.pick finite weights)
            let shares = Vec.scale (1.0 / mass) (Vec.pick finite weights)
            let variation = Vec.addScaled ofTerms entropy logDensities

            let value =
                found.Value + Vec.dot shares summands + entropy * Vec.dot shares logDensities

            Some(
                {
                    Value = value
                    Total = value + Vec.dot shares logRatios / tau
                    Finite = finite
                    Weights = shares
                    Variation = variation
                    Eta = Vec.addScaled variation (1.0 / tau) logRatios
                    Lost = 1.0 - mass
                },
                etaGradient
            )

    /// The weight of ∫ ρ log ρ in the objective.
    member _.Epsilon: float = epsilon

    /// The weight of ∫ ρ log ρ in F.
    member _.Entropy: float = entropy

    /// Whether coupling blocks take the path gradient, through the particles only. It needs their scores and so costs
    /// more, but its noise vanishes at the optimum. The paper's total gradient goes through the log-determinant as
    /// well. Both are unbiased.
    member _.TakesPath: bool = needsPath || entropy > 0.0 && not options.PrefersTotal

    /// None if the flow itself overflows.
    member _.Assess(pushed: Pushed, weights: float[]) : Assessment option =
        assess pushed weights None false |> Option.map fst

    /// The assessment on all rows or on a batch of them, with an estimate of the gradient. That is the path gradient
    /// if the pass has scores, and otherwise the total one.
    member _.Differentiate
        (pushed: Pushed, weights: float[], batch: Functional option)
        : (Assessment * Cotangents) option =
        let cotangents (found: Assessment) (etaGradient: Tensor) =
            let spread = Vec.scatter weights.Length 0.0 found.Finite

            let shares, onLog =
                spread found.Weights, (if pushed.Scores.IsNone then -epsilon else 0.0)

            { Cotangents.create etaGradient shares (Vec.scale onLog shares) with
                OnWeights = spread (Vec.centre found.Weights found.Eta)
            }

        assess pushed weights batch true
        |> Option.map (fun (found, etaGradient) -> found, cotangents found etaGradient)

module internal Assessment =
    /// With more of the mass where the target is not finite, the rest says nothing of it.
    [<Literal>]
    let MostLost = 0.75

    /// Refuses a functional that is not finite at too many particles.
    let refuse (share: string) : 'T =
        $"It or its gradient is NaN or infinite at {share} of the flow's particles. Check it, \
          declare its parameters' constraints, or start elsewhere."
        |> Require.reject "functional"

    /// The variance of η.
    let variance (found: Assessment) : float = Vec.variance found.Weights found.Eta

    /// How far the step's objective is above its minimum, estimated on particles resampled to equal weights. At a small
    /// ε the figure is about the range of η, which would otherwise grow with how far out the particles reach.
    let stepExcess (epsilon: float) (found: Assessment) : float =
        let count = float found.Weights.Length

        let copies =
            Array.scan (+) 0.0 found.Weights
            |> Array.pairwise
            |> Array.map (fun (low, high) -> floor (count * high + 0.5) - floor (count * low + 0.5))

        let drawn = Vec.indicesWhere copies.Length (fun j -> copies[j] > 0.0)
        Gap.ofVariation epsilon (Vec.pick drawn copies |> Vec.scale (1.0 / Array.sum copies)) (Vec.pick drawn found.Eta)
