namespace Iklpd.Flows

open Iklpd
open TorchSharp

/// A part of a functional and its first variation, at weighted particles.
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

    /// The NPMLE loss, by the kernels on the CPU. No rows × particles matrix enters the flow's graph. Where the
    /// gradient is wanted, it and D may have about the allowed relative error.
    let ofNpmle
        (allowedError: float)
        (likelihood: Likelihood)
        (place: Placement)
        (weights: float[])
        (theta: Tensor)
        : AtParticles =
        let flat, m = Tensors.download (theta.t ()), int theta.shape[1]

        let marginals = likelihood.Rows.Sums.Marginals(flat, Vec.logs weights)

        let variation, gradient =
            if theta.requires_grad then
                let values, slopes =
                    MixtureLoss.variationAt allowedError likelihood.Family marginals flat

                values, Some((Tensors.matrix place m slopes).t())
            else
                Vec.scale -1.0 (MixtureLoss.gradientFunction marginals (Tensors.toPoints theta)), None

        ofGradient -(likelihood.Rows.MeanLog marginals) (Tensors.upload place variation) gradient theta
