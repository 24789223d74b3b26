namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

/// A flow as a map from its base coordinates z to the unconstrained scale. It lasts as long as the session that made
/// it.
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

    let network = Network.create place d flow.Layers

    let mean, factor =
        Tensors.matrix place d flow.Frame.Mean, Tensors.matrix place d flow.Frame.Factor

    let inverseFactor = torch.linalg.inv factor

    let logVolume =
        let struct (_, log) = torch.linalg.slogdet factor in Tensors.number log

    let forward (z: Tensor) : Tensor * Tensor =
        let v, logDeterminant = Network.forward network z
        mean.addmm (factor, v), logDeterminant +. logVolume

    let inverse (points: float[][]) : Tensor * Tensor =
        let z, logDeterminant =
            Network.inverse network (inverseFactor.mm (Tensors.ofPoints place points - mean))

        z, logDeterminant +. logVolume

    let logDensity (share: float) (z: Tensor) (logDeterminant: Tensor) : float[] =
        (Network.baseLogDensity z +. log (1.0 - share))
            .logaddexp(Network.baseLogDensity (z /. wide) +. (log share - float d * log wide))
        - logDeterminant
        |> Tensors.download
        |> Array.map (fun log -> if Double.IsFinite log then log else -infinity)

    let inBatches (work: 'T[] -> 'U[]) (all: 'T[]) : 'U[] =
        Array.chunkBySize batch all
        |> Array.collect (fun some ->
            use _scope = torch.NewDisposeScope()
            work some)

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
                    |> inBatches (propose random)
            LogDensityAt = inBatches (fun points -> inverse points ||> logDensity share)
        }

    member _.Flow: Flow = flow

    /// The flow itself.
    member _.Own: Proposal = proposalWith 0.0

    /// The flow with a share of a wider base.
    member _.Proposal: Proposal = proposalWith wideShare

    /// z for each u.
    member _.Locate(points: float[][]) : float[][] =
        inBatches (inverse >> fst >> Tensors.toPoints) points

    /// For each z: u with the log-density there, and the log-density of z with its gradient.
    member _.PullBack(density: FreeDensity, points: float[][]) : (float[] * float * float * float[])[] =
        use _scope = torch.NewDisposeScope()
        let z = (Tensors.ofPoints place points).requires_grad_ true
        let u, logDeterminant = forward z
        let images, logs = Tensors.toPoints u, Tensors.download logDeterminant
        let values, gradients = Array.unzip (density.WithGradients images)

        let pulled =
            Tensors.toPoints (Tensors.gradient ((u * Tensors.ofPoints place gradients).sum 0L ++ logDeterminant) z)

        Array.init points.Length (fun j -> images[j], values[j], values[j] + logs[j], pulled[j])
