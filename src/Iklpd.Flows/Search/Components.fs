namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

/// A Gaussian that is locally nearest to the target in KL.
type internal ModeComponent =
    {
        Normal: MultiNormal
        /// The Gaussian's ELBO, which is at most the log of the mass that it stands for.
        LogMass: float
        /// False if the fit may merely have stalled, as in the neck of a funnel. It then shows no mode of its own.
        IsSettled: bool
    }

/// Fits components to a density, on the standard points z. Call within a session.
[<Sealed>]
type internal ComponentFitter private (density: FreeDensity, z: Tensor) =
    /// A loss that is higher by less than this shows no better fit, since it is a noisy estimate.
    static let lossNoise = 0.5

    /// Two fits are the same if one's mean is within so many sds of the other, and their sds within about this log
    /// ratio.
    static let sameWithin = 1.5
    static let sameScale = 0.35

    /// A step gains too little below this, in all and for each dimension. The chains do the rest.
    static let leastGain = 0.005
    static let leastGainPerDimension = 0.002

    /// The most steps of a fit from its neighbour's, and the gain at which they end.
    static let mostUmbrellaSteps = 4
    static let leastUmbrellaGain = 0.3

    /// A descent is abandoned if so many more steps at its present gain would leave it below the cutoff.
    static let stepsForeseen = 25.0

    /// A start at which the target is not finite is tried again, narrower by these factors.
    static let narrowings = [ 1.0; 0.1; 1e-3; 1e-6; 1e-9 ]

    /// The step of the differences for a Hessian, in the units' sds; and its least curvature, for a flat direction.
    static let hessianStep = 1e-3
    static let leastCurvature = 1e-6

    /// A fit that has grown this wide has no finite mass to settle on.
    static let widest = 1e100

    let place, d = Tensors.onCpu (), density.Space.Free

    /// The entropy of N(0, I), which the loss leaves out.
    let entropy = float d * (0.5 + Special.LogRootTwoPi)

    /// With the QR factors of Fᵀ, FFᵀ = RᵀR.
    let normalOf (mean: Tensor) (factor: Tensor) : MultiNormal =
        use _scope = torch.NewDisposeScope()
        let struct (_, r) = torch.linalg.qr (factor.t ())
        MultiNormal.create (Tensors.download mean) (Tensors.download (r.t () * r.diagonal().sign()))

    let componentOf (fit: GaussianFit, isSettled: bool) : ModeComponent =
        {
            Normal = normalOf fit.Mean fit.Factor
            LogMass = entropy - fit.Loss
            IsSettled = isSettled
        }

    let descend
        (withGradients: float[][] -> (float * float[])[])
        (limits: int * float)
        (giveUp: GaussianFit -> float -> bool)
        (start: MultiNormal)
        : ModeComponent option =
        use _scope = torch.NewDisposeScope()
        let at = GaussianVi.assess withGradients z

        let mean, factor =
            Tensors.matrix place d start.Location, Tensors.matrix place d start.Cholesky

        narrowings
        |> List.tryPick (fun scale -> at mean (factor *. scale))
        |> Option.map (GaussianVi.descend at limits giveUp >> componentOf)

    new(density: FreeDensity, random: Random) =
        ComponentFitter(density, GaussianVi.balancedPoints (Tensors.onCpu ()) density.Space.Free random)

    member _.Density: FreeDensity = density

    /// The fitter of FreeDensity.Lenient.
    member _.Lenient(typical: float[][]) : ComponentFitter =
        ComponentFitter(density.Lenient typical, z)

    /// Whether a fit adds nothing to another.
    static member Repeats (other: ModeComponent) (fit: ModeComponent) : bool =
        let d = float fit.Normal.Location.Length

        MultiNormal.squaredDistance other.Normal fit.Normal.Location < sameWithin * sameWithin
        && abs (other.Normal.LogVolume - fit.Normal.LogVolume) < sameScale * (d + 2.0)
        && other.LogMass > fit.LogMass - lossNoise

    /// The first coordinate in which a fit has grown without limit, or run off.
    member _.Unbounded(fit: ModeComponent) : int option =
        let coordinates, centre =
            density.Space.Coordinates, Array.head (density.Constrain [| fit.Normal.Location |])

        [| 0 .. d - 1 |]
        |> Array.tryFind (fun k ->
            not (MultiNormal.sd k fit.Normal < widest)
            || (abs centre[snd coordinates[k]] > widest))

    /// Descends from a Gaussian, unless the target is not finite there. It gives up once the fit repeats a known one,
    /// or has no hope of the least log mass.
    member _.Fit
        (mostSteps: int, known: ModeComponent list, leastLogMass: float, start: MultiNormal)
        : ModeComponent option =
        let giveUp (fit: GaussianFit) (meanGain: float) =
            entropy - fit.Loss + stepsForeseen * meanGain < leastLogMass
            || (not known.IsEmpty
                && (let now = componentOf (fit, false) in
                    known |> List.exists (fun other -> ComponentFitter.Repeats other now)))

        descend density.WithGradients (mostSteps, max leastGain (leastGainPerDimension * float d)) giveUp start

    /// The fit to the target times exp(−(u_k − centre)²/2sd²), from a start that is already near. None if that fails.
    member _.UnderUmbrella((k: int, centre: float, sd: float), start: MultiNormal) : ModeComponent option =
        let windowed (u: float[]) (value: float, gradient: float[]) =
            let miss = (u[k] - centre) / sd
            value - 0.5 * miss * miss, Array.updateAt k (gradient[k] - miss / sd) gradient

        try
            descend
                (fun points -> Array.map2 windowed points (density.WithGradients points))
                (mostUmbrellaSteps, leastUmbrellaGain)
                (fun _ gain -> gain < leastUmbrellaGain)
                start
        with error when FreeDensity.IsOfTarget error ->
            None

    /// Laplace's approximation at a summit, with the size of each curvature.
    member _.Laplace(units: MultiNormal, summit: Summit) : ModeComponent option =
        use _scope = torch.NewDisposeScope()

        let gradients (sign: float) =
            Array.init d (fun k ->
                Array.init d (fun j -> summit.Peak[j] + sign * hessianStep * units.Cholesky[j * d + k]))
            |> density.WithGradients
            |> Array.map snd

        let above, below, factor =
            gradients 1.0, gradients -1.0, Tensors.matrix place d units.Cholesky

        if Array.forall Vec.allFinite (Array.append above below) then
            let curvature =
                factor.t().mm(Tensors.ofPoints place below - Tensors.ofPoints place above)
                /. (2.0 * hessianStep)

            let root =
                Tensors.spectral curvature (fun values -> values.abs().AtLeast(leastCurvature).rsqrt())

            let normal = normalOf (Tensors.upload place summit.Peak) (factor.mm root)

            Some
                {
                    Normal = normal
                    LogMass = MultiNormal.logMassAt normal summit.Height
                    IsSettled = summit.IsStationary
                }
        else
            None
