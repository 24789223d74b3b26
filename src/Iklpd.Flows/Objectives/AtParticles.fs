namespace Iklpd.Flows

open Iklpd
open TorchSharp

/// A part of a functional and its first variation, at equally weighted particles.
type internal AtParticles =
    {
        /// Its value, less the mean of Summands.
        Value: float
        /// What each particle adds, for a part that is a mean over particles.
        Summands: Tensor
        /// δF/δρ at each particle.
        Variation: Tensor
        /// Stands in for δF/δρ under autograd: its gradient in θ_j is that of δF/δρ.
        Surrogate: Tensor
    }

module internal AtParticles =
    let ofGradient (value: float) (variation: Tensor) (gradient: Tensor option) (theta: Tensor) : AtParticles =
        {
            Value = value
            Summands = torch.zeros_like variation
            Variation = variation
            Surrogate = gradient |> Option.fold (fun _ slopes -> (theta * slopes).sum 0L) variation
        }

    /// The NPMLE loss, by the kernels on the CPU. No rows × particles matrix enters the flow's graph.
    let ofNpmle (likelihood: Likelihood) (place: Placement) (theta: Tensor) : AtParticles =
        let flat, m = Tensors.download (theta.t ()), int theta.shape[1]

        let marginals =
            likelihood.Rows.Sums.Marginals(flat, Array.create m -(log (float m)))

        let variation, gradient = MixtureLoss.variationAt likelihood.Family marginals flat

        ofGradient
            -(likelihood.Rows.MeanLog marginals)
            (Tensors.upload place variation)
            (Some((Tensors.matrix place m gradient).t()))
            theta
