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
    /// Opposite pairs of points for each dimension; at least; and at most beyond one for each. Fewer give a noisy
    /// curvature, which the chains mend in many dimensions; each costs two gradients.
    let private pairsPerDimension = 3
    let private leastPairs = 16
    let private mostSparePairs = 64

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

    /// A descent ends after so many steps in a row that gain too little.
    let private mostIdleSteps = 2

    let private outliving (fit: GaussianFit) : GaussianFit =
        { fit with
            Mean = fit.Mean.MoveToOuterDisposeScope()
            Factor = fit.Factor.MoveToOuterDisposeScope()
            Slope = fit.Slope.MoveToOuterDisposeScope()
            Curvature = fit.Curvature.MoveToOuterDisposeScope()
        }

    /// Points with mean 0 and covariance I exactly, so that a Gaussian target is fitted exactly.
    let balancedPoints (place: Placement) (d: int) (random: Random) : Tensor =
        use _scope = torch.NewDisposeScope()

        let half =
            Base.sample place (Math.Clamp(pairsPerDimension * d, leastPairs, d + mostSparePairs)) random (Base.Normal d)

        let z = torch.cat ([| half; -half |], 1L)
        (Tensors.spectral (z.mm (z.t ()) /. float z.shape[1]) _.rsqrt()).mm(z).MoveToOuterDisposeScope()

    /// The fit of a mean and a factor, from standard points z. None where the target is not finite.
    let assess
        (withGradients: float[][] -> (float * float[])[])
        (z: Tensor)
        (mean: Tensor)
        (factor: Tensor)
        : GaussianFit option =
        use _scope = torch.NewDisposeScope()

        let values, gradients =
            Array.unzip (withGradients (Tensors.toPoints (mean.addmm (factor, z))))

        let slopes =
            factor.t().mm(Tensors.ofPoints (Tensors.onCpu ()) gradients)
            /. -(float values.Length)

        let struct (_, logDeterminant) = torch.linalg.slogdet factor
        let loss = -(Array.average values) - Tensors.number logDeterminant

        let fit =
            {
                Mean = mean.clone ()
                Factor = factor.clone ()
                Loss = loss
                Slope = slopes.sum (1L, true)
                Curvature = slopes.mm (z.t ())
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

        let ofCurvature = Tensors.spectral fit.Curvature
        let inverse = ofCurvature (fun values -> (bounded (values.abs ())).reciprocal())

        let shift = -fit.Factor.mm(inverse.mm fit.Slope)

        let stretch (share: float) =
            ofCurvature (fun values -> (bounded values).Power(-0.5 * share))

        stepShares
        |> List.tryPick (fun (ofMean, ofScale) ->
            at (fit.Mean ++ shift *. ofMean) (fit.Factor.mm (stretch ofScale))
            |> Option.filter (fun next -> next.Loss < fit.Loss))
        |> Option.map outliving

    /// The descent gives up early if told to, from the fit and a running mean of the steps' gains. Also returns whether
    /// it had steps left.
    let descend
        (at: Tensor -> Tensor -> GaussianFit option)
        (mostSteps: int, leastGain: float)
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
