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
        /// δF/δρ at each particle.
        Variation: float[]
        /// η = δF/δρ + log(ρ/ρ_(k−1))/τ, which is constant once the step is solved.
        Eta: float[]
        /// The share of the particles that were left out.
        Lost: float
        /// Outputs of the flow, each with the objective's derivative in it.
        Cotangents: (Tensor * Tensor) list
    }

/// How a flow takes draws to particles.
[<NoComparison>]
type internal Pass =
    /// Nothing is trained.
    | Fixed of Network
    /// The same layers with gradients in their weights, and without.
    | Tracked of layers: Network * frozen: Network
    /// It gives the particles, the log-determinant and ∇log ρ, and takes cotangents on the particles only.
    | Fused of (Tensor -> Tensor * Tensor * Tensor)

/// F + KL(·‖previous)/τ on tensors. Its gradient in a particle is that of η, so a particle at which the target is
/// not finite can be left out without spoiling the others.
[<Sealed>]
type internal StepObjective(settings: FlowSettings, place: Placement, parts: Parts, tau: float, previous: Flow) =
    /// Beside entropy, a KL term with less than this share of its weight is below rounding.
    static let negligibleKl = 1e-8

    /// A particle's gradient is cut off here, so that its square stays finite in single precision.
    static let steepest = 1e12

    let embedding = Embedding(place, previous.Space, previous.Frame)
    let ofAllRows = FirstVariation.create previous.Space place parts
    let epsilon = parts.Entropy + 1.0 / tau
    let needsScore = parts.Terms |> List.exists (fun (_, term) -> term.OfDensity.IsSome)

    let byPath =
        needsScore
        || settings.Estimator.IsPath
        || (settings.Estimator.IsAutomatic && parts.Entropy > 0.0)

    // Without the KL term, its inverse pass through ρ_(k−1) is saved.
    let previousLayers =
        if 1.0 / tau < negligibleKl * parts.Entropy then
            None
        else
            Some(Network.create place previous.BaseDimension previous.Layers)

    /// The weight of ∫ ρ log ρ in the objective.
    member _.Epsilon: float = epsilon

    /// Whether the gradient is the path estimator (Roeder et al., 2017), which needs a cotangent of the particles alone.
    member _.IsByPath: bool = byPath && not settings.Estimator.IsScore

    /// None if the flow itself overflows. Unless the pass is fixed, it also gives the cotangents.
    member _.Assess(pass: Pass, z: Tensor, batch: Parts option) : Assessment option =
        // The last gives log ρ at the particles as a function of them, from its values there.
        let (v, logDeterminant), logDensityAt =
            match pass with
            | Fixed network -> Network.forward network z, (fun _ values -> values)
            | Tracked(_, frozen) when settings.Estimator.IsScore -> Network.forward frozen z, (fun _ values -> values)
            | Tracked(layers, frozen) ->
                Network.forward layers z, (fun x _ -> Tensors.toDouble (Network.logDensity frozen x))
            | Fused push ->
                let v, logDeterminant, scores = push z
                (v, logDeterminant), (fun (x: Tensor) (values: Tensor) -> values ++ ((x - x.detach ()) * scores).sum 0L)

        let training, m = v.requires_grad, int z.shape[1]
        let x = v.detach().requires_grad_ training
        let theta, logJacobian = embedding.Embed x

        let logDensity =
            Tensors.toDouble (Network.baseLogDensity z - logDeterminant.detach ())

        if not (Double.IsFinite(Tensors.number (theta.detach().abs().max() ++ logDensity.abs().max()))) then
            None
        else
            let score = lazy (logDensityAt x logDensity)

            let atParticles =
                batch
                |> Option.fold (fun _ -> FirstVariation.create previous.Space place) ofAllRows

            let found = atParticles theta (lazy (score.Value - logJacobian))

            let before =
                previousLayers
                |> Option.fold (fun _ network -> Tensors.toDouble (Network.logDensity network x)) logDensity

            let etaGradient =
                if training then
                    let total = found.Surrogate - logJacobian *. parts.Entropy - before /. tau
                    Tensors.gradient (if byPath then total ++ score.Value *. epsilon else total) x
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
                Array.init m id
                |> Array.filter (fun j -> columns |> Array.forall (fun column -> Double.IsFinite column[j]))

            let summands, ofTerms, logDensities, logRatios =
                Vec.pick finite columns[0],
                Vec.pick finite columns[1],
                Vec.pick finite columns[2],
                Vec.pick finite columns[3]

            let mean (values: float[]) = Array.sum values / float finite.Length
            let variation = Vec.addScaled ofTerms parts.Entropy logDensities
            let value = found.Value + mean summands + parts.Entropy * mean logDensities
            let eta = Vec.addScaled variation (1.0 / tau) logRatios
            let even = Array.create finite.Length (1.0 / float finite.Length)

            let byScores (layers: Network) =
                let factors = Vec.centre even eta |> Vec.scale (1.0 / float (finite.Length - 1))

                [
                    Network.logDensity layers x, Tensors.upload place (Vec.scatter m 0.0 finite factors)
                ]

            let cotangents () =
                let shares = Tensors.upload place (Vec.scatter m 0.0 finite even)

                let onParticles =
                    v, (etaGradient.nan_to_num 0.0).Clamp(-steepest, steepest) * shares

                if byPath then
                    [ onParticles ]
                else
                    [ onParticles; logDeterminant, shares *. -epsilon ]

            Some
                {
                    Value = value
                    Total = value + mean logRatios / tau
                    Variation = variation
                    Eta = eta
                    Lost = 1.0 - float finite.Length / float m
                    Cotangents =
                        match pass with
                        | Tracked(layers, _) when settings.Estimator.IsScore -> byScores layers
                        | _ when training -> cotangents ()
                        | _ -> []
                }

module internal Assessment =
    let residual (values: float[]) : Residual =
        Residual.ofValues (Array.create values.Length (1.0 / float values.Length)) values

    /// The sample's version of Entropic.gap: how far above its minimum a functional is, from its first variation
    /// and the weight of its entropy. For KL to a target, it estimates that KL.
    let excess (entropy: float) (variation: float[]) : float =
        Entropic.gap entropy variation (Array.create variation.Length -(log (float variation.Length)))
