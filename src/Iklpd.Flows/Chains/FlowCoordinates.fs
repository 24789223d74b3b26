namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

/// A flow as a proposal on the unconstrained scale. It lasts as long as the session that made it.
[<Sealed>]
type internal FlowCoordinates(flow: Flow) =
    /// This share of the proposals starts from a wider base. That covers tails in which the flow is a little too
    /// light, as a minimiser of KL(ρ‖π) tends to be.
    static let wideShare = 0.125

    /// The wider base has a standard deviation of 1 + this/√(d + 1), which moves its shell out by about the shell's
    /// thickness.
    static let widening = 1.5

    /// The numbers in one batch of points, so that it fits the cache.
    static let batchEntries = 65536

    let place, d = Tensors.onCpu (), flow.BaseDimension

    let wide, batch =
        1.0 + widening / sqrt (float d + 1.0), Math.Clamp(batchEntries / d, 128, 512)

    let network = Network.views d flow.Layers (Network.flatten place flow.Layers)

    let embedding = Embedding(place, flow)

    let forward (z: Tensor) : Tensor * Tensor =
        let v, logDeterminant = Network.forward network z
        embedding.Frame v, logDeterminant ++ embedding.LogVolume

    let inverse (points: float[][]) : Tensor * Tensor =
        let z, logDeterminant =
            Network.inverse network (embedding.Unframe(Tensors.ofPoints place points))

        z, logDeterminant ++ embedding.LogVolume

    let logDensity (share: float) (z: Tensor) (logDeterminant: Tensor) : float[] =
        (Network.baseLogDensity z +. log (1.0 - share))
            .logaddexp(Network.baseLogDensity (z /. wide) +. (log share - float d * log wide))
        - logDeterminant
        |> Tensors.download
        |> Array.map (fun log -> if Double.IsFinite log then log else -infinity)

    let proposalWith (share: float) : Proposal =
        let propose (random: Random) (widths: float[]) =
            let z =
                Base.sample place widths.Length random (Base.Normal d)
                * Tensors.upload place widths

            let u, logDeterminant = forward z
            Array.zip (Tensors.toPoints u) (logDensity share z logDeterminant)

        {
            Propose =
                fun random count ->
                    Array.init count (fun _ -> if random.NextDouble() < share then wide else 1.0)
                    |> Tensors.inBatches batch (propose random)
            LogDensityAt = Tensors.inBatches batch (fun points -> inverse points ||> logDensity share)
        }

    member _.Flow: Flow = flow

    /// The flow itself.
    member _.Own: Proposal = proposalWith 0.0

    /// The flow with a share of a wider base.
    member _.Proposal: Proposal = proposalWith wideShare
