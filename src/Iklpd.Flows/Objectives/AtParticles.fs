namespace Iklpd.Flows

open Iklpd
open TorchSharp

/// A part of a functional and its first variation, at weighted particles.
type internal AtParticles =
    {
        /// The part's value, less the mean of Summands.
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
            Surrogate =
                match gradient with
                | Some slopes -> (theta * slopes).sum 0L
                | None -> variation
        }

    /// The NPMLE loss, by the kernels on the CPU. No rows × particles matrix enters the flow's graph. Where the
    /// gradient is wanted, it and D may have about the allowed relative error.
    let ofNpmle
        (allowedError: float)
        (likelihood: Likelihood)
        (place: Placement)
        (weights: float[])
        (theta: Tensor)
        : AtParticles =
        let value, variation, slopes =
            NpmleLoss.atParticles
                (if theta.requires_grad then Some allowedError else None)
                likelihood
                (Tensors.download (theta.t ()))
                weights

        let gradient =
            if theta.requires_grad then
                Some((Tensors.matrix place weights.Length slopes).t())
            else
                None

        ofGradient value (Tensors.upload place variation) gradient theta
