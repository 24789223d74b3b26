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
        /// The potential's mean gradient and mean curvature, in the Gaussian's own units. By Stein's identity, the
        /// second is the mean of gradient·zᵀ.
        Slope: Tensor
        Curvature: Tensor
    }

/// Full-rank Gaussian variational inference: the Gaussian nearest to a target in KL, by natural-gradient steps on a
/// fixed set of points. Those steps do not depend on the target's origin, units or correlations, and unlike a search
/// for the mode they do not run down a funnel.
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

    /// The shares of the step in the mean and in the scale that are tried, in order. Far from a mode, often only one
    /// helps.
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

    /// The numbers in one batch of points, which bounds the memory in many dimensions.
    let private batchEntries = 65536L

    let private outliving (fit: GaussianFit) : GaussianFit =
        { fit with
            Mean = fit.Mean.MoveToOuterDisposeScope()
            Factor = fit.Factor.MoveToOuterDisposeScope()
            Slope = fit.Slope.MoveToOuterDisposeScope()
            Curvature = fit.Curvature.MoveToOuterDisposeScope()
        }

    /// f of a symmetric matrix.
    let spectral (f: Tensor -> Tensor) (matrix: Tensor) : Tensor =
        let struct (values, vectors) = torch.linalg.eigh ((matrix ++ matrix.t ()) *. 0.5)
        (vectors * f values).mm(vectors.t ())

    /// Points with mean 0 and covariance I exactly, so that a Gaussian target is fitted exactly.
    let balancedPoints (place: Placement) (d: int) (random: Random) : Tensor =
        use _scope = torch.NewDisposeScope()

        let half =
            Base.sample place (max leastPairs (pairsPerDimension * d)) random (Base.Normal d)

        let z = torch.cat ([| half; -half |], 1L)
        (spectral _.rsqrt() (z.mm (z.t ()) /. float z.shape[1])).mm(z).MoveToOuterDisposeScope()

    /// The fit of a mean and a factor, from standard points z. `constrain` gives θ and what u adds to the log-density.
    /// None where the target is not finite.
    let assess
        (potential: Tensor -> AtParticles)
        (constrain: Tensor -> Tensor * Tensor)
        (z: Tensor)
        (mean: Tensor)
        (factor: Tensor)
        : GaussianFit option =
        use _scope = torch.NewDisposeScope()

        let slope, curvature, count =
            torch.zeros_like mean, torch.zeros_like factor, float z.shape[1]

        // The sum of the potential over some points. Its gradients are added to the two sums above.
        let sumOver (some: Tensor) : float =
            use _scope = torch.NewDisposeScope()
            let u = (mean.addmm (factor, some)).requires_grad_ true
            let theta, logJacobian = constrain u

            if Double.IsFinite(Tensors.number (theta.detach().abs().max())) then
                let at = potential theta
                let gradients = Tensors.gradient (at.Surrogate - logJacobian) u
                slope.AddInPlace(1.0 / count, gradients.sum (1L, true))
                curvature.AddInPlace(1.0 / count, gradients.mm (some.t ()))
                Tensors.number ((at.Summands - logJacobian).sum())
            else
                nan

        let struct (_, logDeterminant) = torch.linalg.slogdet factor

        let loss =
            Array.sumBy sumOver (z.split (batchEntries / z.shape[0], 1)) / count
            - Tensors.number logDeterminant

        let fit =
            {
                Mean = mean.clone ()
                Factor = factor.clone ()
                Loss = loss
                Slope = factor.t().mm slope
                Curvature = factor.t().mm curvature
            }

        if
            Double.IsFinite loss
            && Tensors.number (fit.Slope.abs().max() ++ fit.Curvature.abs().max()) < steepest
        then
            Some(outliving fit)
        else
            None

    let private improve (at: Tensor -> Tensor -> GaussianFit option) (fit: GaussianFit) : GaussianFit option =
        use _scope = torch.NewDisposeScope()

        let bounded (values: Tensor) =
            values.maximum ((values.abs().max() *. curvatureRounding).AtLeast leastCurvature)

        let inverse =
            spectral (fun values -> (bounded (values.abs ())).reciprocal()) fit.Curvature

        let shift = -fit.Factor.mm(inverse.mm fit.Slope)

        let stretch (share: float) =
            spectral (fun values -> (bounded values).Power(-0.5 * share)) fit.Curvature

        stepShares
        |> List.tryPick (fun (ofMean, ofScale) ->
            at (fit.Mean ++ shift *. ofMean) (fit.Factor.mm (stretch ofScale))
            |> Option.filter (fun next -> next.Loss < fit.Loss))
        |> Option.map outliving

    /// The descent gives up early if told to, from the fit and a running mean of the steps' gains. Also returns whether
    /// it had steps left.
    let descend
        (at: Tensor -> Tensor -> GaussianFit option)
        (mostSteps: int)
        (giveUp: GaussianFit -> float -> bool)
        (start: GaussianFit)
        : GaussianFit * bool =
        let rec loop (fit: GaussianFit) (left: int) (meanGain: float) (idle: int) : GaussianFit * bool =
            match
                (if left = 0 || idle >= mostIdleSteps || giveUp fit meanGain then
                     None
                 else
                     improve at fit)
            with
            | Some next ->
                let gain = fit.Loss - next.Loss
                [ fit.Mean; fit.Factor; fit.Slope; fit.Curvature ] |> List.iter _.Dispose()

                loop
                    next
                    (left - 1)
                    (if meanGain = infinity then
                         gain
                     else
                         0.5 * (meanGain + gain))
                    (if gain < leastGain then idle + 1 else 0)
            | None -> fit, left > 0

        loop start mostSteps infinity 0
