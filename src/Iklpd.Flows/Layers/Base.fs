namespace Iklpd.Flows

open System
open Iklpd

/// Points of [coordinates, particles] that stand for a base, with weights that sum to 1.
type internal BaseDraws = { Points: Tensor; Weights: float[] }

/// Points of a base, or their images under some layers. No tensor here is tracked by autograd.
type internal Pushed =
    {
        Points: Tensor
        /// log ρ at the points, in double precision.
        LogDensities: Tensor
        /// ∇log ρ there, if it was asked for.
        Scores: Tensor option
    }

/// The distribution that a flow's networks start from: N(0, I), or what a first layer that is a mixture makes of it.
/// Training never runs that layer's map, whose steep parts between the modes would make gradients noisy. It draws from
/// each component.
[<RequireQualifiedAccess; NoComparison>]
type internal Base =
    | Normal of dimension: int
    | Mixture of MixtureLayer

module internal Base =
    /// A component's particles keep this log-weight at least, so that a gradient can be divided by the weight.
    let private leastLogWeight = -300.0

    /// With the layers that follow it.
    let split (dimension: int) (layers: Layer list) : Base * Layer list =
        match layers with
        | { Shape = Mixture components } as first :: rest ->
            Base.Mixture(MixtureLayer.ofValues components first.Values), rest
        | _ -> Base.Normal dimension, layers

    let private byPoint (map: MixtureLayer -> float[] -> float[]) (origin: Base) (points: Tensor) : Tensor =
        match origin with
        | Base.Normal _ -> points
        | Base.Mixture mixture ->
            Tensors.toPoints points
            |> Array.map (map mixture)
            |> Tensors.ofPoints (Tensors.placeOf points)

    /// From N(0, I) to the base.
    let forward (origin: Base) (draws: Tensor) : Tensor =
        byPoint MixtureLayer.forward origin draws

    let inverse (origin: Base) (points: Tensor) : Tensor =
        byPoint MixtureLayer.inverse origin points

    /// The points with their log-density and, if asked for, its gradient.
    let at (origin: Base) (withScores: bool) (points: Tensor) : Pushed =
        match origin with
        | Base.Normal _ ->
            {
                Points = points
                LogDensities = Tensors.toDouble (Network.baseLogDensity points)
                Scores = if withScores then Some -points else None
            }
        | Base.Mixture mixture ->
            let place = Tensors.placeOf points

            let struct (logs, scores) =
                Kernels
                    .DiagonalMixture(mixture.LogWeights, mixture.Means, mixture.LogSds)
                    .At(Tensors.download points, withScores)

            {
                Points = points
                LogDensities = Tensors.upload place.Double logs
                Scores =
                    if withScores then
                        Some(Tensors.matrix place mixture.Dimension scores)
                    else
                        None
            }

    /// Independent draws.
    let sample (place: Placement) (count: int) (random: Random) (origin: Base) : Tensor =
        match origin with
        | Base.Normal d -> Particles.independent d count random |> Tensors.ofFlat place d
        | Base.Mixture mixture ->
            let sums = Array.scan (+) 0.0 (Vec.exps mixture.LogWeights)

            Array.init count (fun _ ->
                MixtureLayer.place mixture (Seed.pick random sums) (Particles.independent mixture.Dimension 1 random))
            |> Tensors.ofPoints place

    /// The number of particles for a wish of so many. Each component gets the same number of opposite pairs, however
    /// light it is.
    let roundedUp (count: int) (origin: Base) : int =
        match origin with
        | Base.Normal _ -> count
        | Base.Mixture mixture -> (count + 2 * mixture.Count - 1) / (2 * mixture.Count) * 2 * mixture.Count

    /// Component after component.
    let private stratified (place: Placement) (count: int) (random: Random) (mixture: MixtureLayer) : BaseDraws =
        let d, pairs =
            mixture.Dimension, roundedUp count (Base.Mixture mixture) / (2 * mixture.Count)

        let points =
            [|
                for c in 0 .. mixture.Count - 1 do
                    for z in Array.chunkBySize d (Particles.halves d pairs random) do
                        MixtureLayer.place mixture c z
                        MixtureLayer.place mixture c (Vec.scale -1.0 z)
            |]

        {
            Points = Tensors.ofPoints place points
            Weights =
                Array.init points.Length (fun j ->
                    exp (max leastLogWeight mixture.LogWeights[j / (2 * pairs)]) / float (2 * pairs))
        }

    /// A mixture has a design of its own.
    let particles
        (place: Placement)
        (design: Particles.Design)
        (count: int)
        (random: Random)
        (origin: Base)
        : BaseDraws =
        match origin with
        | Base.Mixture mixture -> stratified place count random mixture
        | Base.Normal d ->
            let draws, weights = design d count random

            {
                Points = Tensors.ofFlat place d draws
                Weights = weights
            }
