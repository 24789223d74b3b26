namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

/// N(mean, factor·factorᵀ) on the unconstrained scale, against a target.
type internal GaussianFit =
    {
        Mean: Tensor
        Factor: Tensor
        /// KL to the target, up to a constant: the negative ELBO.
        Loss: float
        /// The gradients of the potential at the points, in the Gaussian's own units.
        Gradients: Tensor
    }

/// Full-rank Gaussian variational inference: the Gaussian nearest to a target in KL, by natural-gradient steps on a fixed
/// set of points. Those steps do not depend on the target's origin, units or correlations, and unlike a search for
/// the mode they do not run down a funnel.
module internal GaussianVi =
    /// Opposite pairs of points for each dimension, and at least. Fewer give a noisy curvature; each costs a gradient.
    let private pairsPerDimension = 3
    let private leastPairs = 16

    /// The squares of larger gradients would overflow.
    let private steepest = 1e150

    /// A curvature counts as at least this, so that a step widens a direction at most tenfold.
    let private leastCurvature = 0.01

    /// Below this share of the largest, a curvature is rounding.
    let private curvatureRounding = 1e-13

    /// The shares of the step in the mean and in the scale that are tried, in order. Far from a mode, often only one helps.
    let private stepShares =
        [
            1.0, 1.0
            0.5, 0.5
            0.2, 0.2
            0.0, 0.3
            0.05, 0.0
            0.0, 0.05
            0.01, 0.01
            1e-3, 0.0
            1e-4, 1e-4
        ]

    /// A descent ends after so many steps in a row that gain less than this. The flow does the rest.
    let private mostIdleSteps = 2
    let private leastGain = 0.005

    let private mostSteps = 200

    let private outliving (fit: GaussianFit) : GaussianFit =
        { fit with
            Mean = fit.Mean.MoveToOuterDisposeScope()
            Factor = fit.Factor.MoveToOuterDisposeScope()
            Gradients = fit.Gradients.MoveToOuterDisposeScope()
        }

    /// f of a symmetric matrix.
    let spectral (f: Tensor -> Tensor) (matrix: Tensor) : Tensor =
        let struct (values, vectors) = torch.linalg.eigh ((matrix + matrix.t ()) * 0.5)
        (vectors * f values).mm(vectors.t ())

    /// Points with mean 0 and covariance I exactly, so that a Gaussian target is fitted exactly.
    let balancedPoints (place: Placement) (d: int) (random: Random) : Tensor =
        let half =
            Particles.independent place d (max leastPairs (pairsPerDimension * d)) random

        let z = torch.cat ([| half; -half |], 1L)
        (spectral _.rsqrt() (z.mm (z.t ()) / float z.shape[1])).mm z

    /// The fit of a mean and a factor, from standard points z. None where the target is not finite.
    let assess
        (potential: Tensor -> AtParticles)
        (space: Space)
        (z: Tensor)
        (mean: Tensor)
        (factor: Tensor)
        : GaussianFit option =
        let u = (mean.addmm (factor, z)).requires_grad_ true
        let theta, logJacobian = Space.constrain space u

        if not (Double.IsFinite(Tensors.number (theta.detach().abs().max()))) then
            None
        else
            let at, struct (_, logDeterminant) = potential theta, torch.linalg.slogdet factor
            let gradients = factor.t().mm(Tensors.gradient (at.Surrogate - logJacobian) u)
            let loss = Tensors.number ((at.Summands - logJacobian).mean() - logDeterminant)

            if Double.IsFinite loss && Tensors.number (gradients.abs().max()) < steepest then
                Some
                    {
                        Mean = mean
                        Factor = factor
                        Loss = loss
                        Gradients = gradients
                    }
            else
                None

    /// By Stein's identity, the mean of gradient·zᵀ is the potential's mean curvature in the Gaussian's own units.
    let private improve
        (at: Tensor -> Tensor -> GaussianFit option)
        (z: Tensor)
        (fit: GaussianFit)
        : GaussianFit option =
        use _scope = torch.NewDisposeScope()
        let curvature = fit.Gradients.mm (z.t ()) / float z.shape[1]

        let bounded (values: Tensor) =
            values.maximum ((values.abs().max() * curvatureRounding).clamp_min(Tensors.scalar leastCurvature))

        let inverse =
            spectral (fun values -> (bounded (values.abs ())).reciprocal()) curvature

        let shift = -fit.Factor.mm(inverse.mm (fit.Gradients.mean ([| 1L |], true)))

        let stretch (share: float) =
            spectral (fun values -> (bounded values).pow(Tensors.scalar (-0.5 * share))) curvature

        stepShares
        |> List.tryPick (fun (ofMean, ofScale) ->
            at (fit.Mean + shift * ofMean) (fit.Factor.mm (stretch ofScale))
            |> Option.filter (fun next -> next.Loss < fit.Loss))
        |> Option.map outliving

    /// It gives up early if told to, from the fit and a running mean of the steps' gains.
    let descend
        (at: Tensor -> Tensor -> GaussianFit option)
        (z: Tensor)
        (giveUp: GaussianFit -> float -> bool)
        (start: GaussianFit)
        : GaussianFit =
        let rec loop (fit: GaussianFit) (left: int) (meanGain: float) (idle: int) : GaussianFit =
            match
                (if left = 0 || idle >= mostIdleSteps || giveUp fit meanGain then
                     None
                 else
                     improve at z fit)
            with
            | Some next ->
                let gain = fit.Loss - next.Loss

                loop
                    next
                    (left - 1)
                    (if meanGain = infinity then
                         gain
                     else
                         0.5 * (meanGain + gain))
                    (if gain < leastGain then idle + 1 else 0)
            | None -> fit

        loop start mostSteps infinity 0
