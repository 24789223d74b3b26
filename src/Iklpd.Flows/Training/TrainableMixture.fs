namespace Iklpd.Flows

open Iklpd

/// A mixture layer in training. Its weights are the changes since the step began, in units that suit each of them: a
/// mean moves in its own standard deviations. The gradient is per unit of a component's mass, so one that has next to
/// none still follows the step, and grows back where it is wanted.
[<Sealed>]
type internal TrainableMixture(place: Placement, components: int, layer: Layer) =
    /// A network's output moves by many times the change of one weight. These factors let the same learning rates serve
    /// here. The logits are the quicker, or light components would leave the tails before they had lost their mass.
    static let shapeGain = 10.0
    static let logitGain = 20.0

    let units =
        let logSds = (MixtureLayer.ofValues components layer.Values).LogSds

        Array.concat
            [
                Array.create components logitGain
                Vec.scale shapeGain (Vec.exps logSds)
                Array.create logSds.Length shapeGain
            ]

    let weights = Tensors.upload place (Array.zeroCreate units.Length)

    let valuesAt (changes: Tensor) : float[] =
        Vec.plus layer.Values (Array.map2 (*) units (Tensors.download changes))

    /// Means over each component's particles: of η for its logit, of σ∇η for its mean, and of (u − μ)∇η for its log-sd.
    let backward (mixture: MixtureLayer) (draws: BaseDraws) (given: Cotangents) : Tensor =
        let count, size = draws.Weights.Length, mixture.Means.Length

        let each, points, onPoints =
            count / components, Tensors.download draws.Points, Tensors.download given.OnPoints

        let found = Array.zeroCreate<float> units.Length

        for j in 0 .. count - 1 do
            let c = j / each
            found[c] <- found[c] + given.OnWeights[j] / float each

            for k in 0 .. mixture.Dimension - 1 do
                let at, slope =
                    k * components + c, onPoints[k * count + j] / (draws.Weights[j] * float each)

                found[components + at] <- found[components + at] + slope * exp mixture.LogSds[at]

                found[components + size + at] <-
                    found[components + size + at]
                    + slope * (points[k * count + j] - mixture.Means[at])

        Tensors.upload place found

    interface ITrainable with
        member _.Weights = weights

        member _.Forward(draw, withScores) =
            let mixture = MixtureLayer.ofValues components (valuesAt weights)
            let draws = draw (Base.Mixture mixture)

            {
                Pushed = Base.at (Base.Mixture mixture) withScores draws.Points
                Weights = draws.Weights
                Backward = backward mixture draws
            }

        member _.LayersAt changes =
            [ { layer with Values = valuesAt changes } ]
