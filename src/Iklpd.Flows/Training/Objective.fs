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
        Variation: float[]
        Eta: float[]
        /// The share of the particles that were left out.
        Lost: float
        /// Outputs of the flow, each with the objective's derivative in it.
        Pulls: (Tensor * Tensor) list
    }

/// How a flow takes draws to particles.
[<NoComparison>]
type internal Pass =
    /// Nothing is trained.
    | Fixed of Network
    /// The same layers with gradients in their weights, and without.
    | Tracked of layers: Network * frozen: Network
    /// It gives the particles, the log-determinant and ∇log ρ, and takes pulls on the particles only.
    | Whole of (Tensor -> Tensor * Tensor * Tensor)

/// F + KL(·‖previous)/τ on tensors. Its gradient in a particle is that of η, so a particle at which the target is
/// not finite can be left out without spoiling the others.
[<Sealed>]
type internal StepObjective(settings: FlowSettings, place: Placement, parts: Parts, tau: float, previous: Flow) =
    let embedding = Embedding(place, previous.Space, previous.Frame)
    let whole = Field.create settings previous.Space place parts
    let epsilon = parts.Entropy + 1.0 / tau
    let needsScore = parts.Terms |> List.exists (fun (_, term) -> term.OfDensity.IsSome)

    let byPath =
        needsScore
        || settings.Estimator.IsPath
        || (settings.Estimator.IsAutomatic && parts.Entropy > 0.0)

    // Beside entropy, a KL term this light is below rounding, and its inverse pass can be saved.
    let anchor =
        if 1.0 / tau < 1e-8 * parts.Entropy then
            None
        else
            Some(Network.create place previous.BaseDimension previous.Layers)

    /// The weight of ∫ ρ log ρ in the objective.
    member _.Epsilon: float = epsilon

    /// Whether the flow is pulled on its particles alone.
    member _.IsByPath: bool = byPath && not settings.Estimator.IsScore

    /// None if the flow itself overflows. Unless the pass is fixed, it also gives the pulls.
    member _.Assess(pass: Pass, z: Tensor, batch: Parts option) : Assessment option =
        // The last gives log ρ at the particles as a function of them, from its values there.
        let (v, logDeterminant), logDensityAt =
            match pass with
            | Fixed network -> Network.forward network z, (fun _ own -> own)
            | Tracked(_, frozen) when settings.Estimator.IsScore -> Network.forward frozen z, (fun _ own -> own)
            | Tracked(layers, frozen) ->
                Network.forward layers z, (fun x _ -> Tensors.toDouble (Network.logDensity frozen x))
            | Whole push ->
                let v, logDeterminant, scores = push z
                (v, logDeterminant), (fun (x: Tensor) (own: Tensor) -> own + ((x - x.detach ()) * scores).sum 0L)

        let training, m = v.requires_grad, int z.shape[1]
        let x = v.detach().requires_grad_ training
        let theta, logJacobian = embedding.Embed x
        let own = Tensors.toDouble (Network.baseLogDensity z - logDeterminant.detach ())

        if not (Double.IsFinite(Tensors.number (theta.detach().abs().max() + own.abs().max()))) then
            None
        else
            let score = lazy (logDensityAt x own)

            let field =
                batch |> Option.fold (fun _ -> Field.create settings previous.Space place) whole

            let local = field theta (lazy (score.Value - logJacobian))

            let before =
                anchor
                |> Option.fold (fun _ network -> Tensors.toDouble (Network.logDensity network x)) own

            let force =
                if training then
                    let total = local.Surrogate - logJacobian * parts.Entropy - before / tau
                    Tensors.gradient (if byPath then total + score.Value * epsilon else total) x
                else
                    torch.zeros_like x

            let columns =
                torch.stack
                    [|
                        local.Share
                        local.Variation
                        own - logJacobian
                        own - before
                        Tensors.toDouble (force.abs().sum 0L)
                    |]
                |> Tensors.download

            let at (column: int) (j: int) = columns[column * m + j]

            let good =
                Array.init m id
                |> Array.filter (fun j -> Double.IsFinite(at 0 j + at 1 j + at 2 j + at 3 j + at 4 j))

            let mean (column: int) =
                Array.sumBy (at column) good / float good.Length

            let variation =
                Array.init good.Length (fun i -> at 1 good[i] + parts.Entropy * at 2 good[i])

            let value = local.Value + mean 0 + parts.Entropy * mean 2

            let eta = Array.init good.Length (fun i -> variation[i] + at 3 good[i] / tau)
            let even = Array.create good.Length (1.0 / float good.Length)

            let byScores (layers: Network) =
                let factors = Vec.centre even eta |> Vec.scale (1.0 / float (good.Length - 1))

                [
                    Network.logDensity layers x, Tensors.upload place (Vec.spread m 0.0 good factors)
                ]

            let pulls () =
                let shares = Tensors.upload place (Vec.spread m 0.0 good even)
                let onParticles = v, Tensors.clamp -1e12 1e12 (force.nan_to_num 0.0) * shares

                if byPath then
                    [ onParticles ]
                else
                    [ onParticles; logDeterminant, shares * -epsilon ]

            Some
                {
                    Value = value
                    Total = value + mean 3 / tau
                    Variation = variation
                    Eta = eta
                    Lost = 1.0 - float good.Length / float m
                    Pulls =
                        match pass with
                        | Tracked(layers, _) when settings.Estimator.IsScore -> byScores layers
                        | _ when training -> pulls ()
                        | _ -> []
                }

module internal Assessment =
    let spread (values: float[]) : Residual =
        ProximalStep.spread (Array.create values.Length (1.0 / float values.Length)) values

    /// The sample's version of Entropic.gap: how far above its minimum a functional is, from its first variation
    /// and the weight of its entropy. For KL to a target, it estimates that KL.
    let excess (entropy: float) (variation: float[]) : float =
        Entropic.gap entropy variation (Array.create variation.Length -(log (float variation.Length)))
