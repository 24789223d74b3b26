/// ρ_0 for a posterior: Gaussian fits from several starts, and one Gaussian that covers the modes that they find.
module internal Iklpd.Flows.Modes

open System
open Iklpd
open TorchSharp

/// A mode counts if the logarithm of its mass is within this of the largest: a share of about 1 in 400.
let private logMassCutoff = 6.0

/// A loss that is higher by less than this shows no barrier and no better fit, since it is a noisy estimate.
let private lossNoise = 0.5

/// In standard deviations of a fit: a descent that comes this near is abandoned, and one that ends this near is the same mode.
let private abandonWithin = 1.5
let private sameWithin = 3.0

/// A descent is abandoned if so many more steps at its present gain would leave it below the cutoff.
let private stepsForeseen = 25.0

/// A start at which the target is not finite is tried again, narrower by these factors.
let private narrowings = [ 1.0; 0.1; 1e-3; 1e-6; 1e-9 ]

/// Pairs of starts lie this far from the centre, and then this far from the best fit in its own units. Each pair costs
/// two descents.
let private nearDistances = [ 1.5; 3.0 ]
let private farDistance = 10.0

/// Their width beside that unit. A narrow start stays with the nearest mode.
let private startWidth = 0.3

/// While no start is finite, the distance grows by this factor, so many times at most.
let private widening = 1.5
let private mostWidenings = 20

/// A covariance's eigenvalues are rounding below this share, and its factor's below the square.
let private leastEigenvalue = 1e-14

/// A fit that has grown this wide has no finite mass to settle on.
let private widest = 1e100

/// Whether a point lies within the given number of the fit's standard deviations.
let private isNear (distance: float) (fit: GaussianFit) (point: Tensor) : bool =
    Tensors.number (torch.linalg.solve(fit.Factor, point - fit.Mean).square().sum()) < distance * distance

/// Whether the way from a better fit to a worse one has no barrier, as along a funnel, where a descent may stall.
let private hasNoBarrier
    (at: Tensor -> Tensor -> GaussianFit option)
    (better: GaussianFit)
    (worse: GaussianFit)
    : bool =
    let relative = torch.linalg.solve (better.Factor, worse.Factor)

    let isLow (share: float) =
        let stretch =
            GaussianVi.spectral
                (fun values ->
                    (values.clamp_min(Tensors.scalar (leastEigenvalue * leastEigenvalue)).log()
                     * (0.5 * share))
                        .exp())
                (relative.mm (relative.t ()))

        at (better.Mean * (1.0 - share) + worse.Mean * share) (better.Factor.mm stretch)
        |> Option.exists (fun between -> between.Loss < worse.Loss + lossNoise)

    List.forall isLow [ 0.5; 0.25; 0.75 ]

/// One Gaussian around several, each with the same weight.
let private covering (fits: GaussianFit list) : Tensor * Tensor =
    let average (part: GaussianFit -> Tensor) =
        (fits |> List.map part |> List.reduce (+)) / float fits.Length

    let mean = average _.Mean

    let covariance =
        average (fun fit -> fit.Factor.mm (fit.Factor.t ()) + (fit.Mean - mean).mm((fit.Mean - mean).t()))

    let sds = covariance.diagonal().sqrt().reshape(-1L, 1L)

    mean,
    sds
    * GaussianVi.spectral
        (fun values -> values.clamp_min(Tensors.scalar leastEigenvalue).sqrt())
        (covariance / sds / sds.t ())

let private frameOf (mean: Tensor) (factor: Tensor) : Frame =
    let struct (_, logDeterminant) = torch.linalg.slogdet factor

    if
        not (
            Tensors.number (factor.abs().max()) < widest
            && Double.IsFinite(Tensors.number logDeterminant)
        )
    then
        Require.reject "target" "It has no finite mass: its density does not fall off in some direction."

    // Of all factors with this covariance, the one that keeps each coordinate nearest to its own parameter.
    let sds = factor.square().sum(1L, true).sqrt()
    let struct (left, singular, _) = torch.linalg.svd (factor / sds)

    {
        Mean = Tensors.download mean
        Factor = Tensors.download (sds * (left * singular).mm(left.t ()))
    }

/// The frame, and whether several modes of comparable mass were found.
let find
    (settings: FlowSettings)
    (token: Threading.CancellationToken)
    (guess: float[] option)
    (target: Target)
    : Frame * bool =
    use _session = Tensors.session 1

    let place, space, random =
        (FlowOptions.placement settings).Double, target.Space, Seed.stream settings.Seed -3

    let d, z = space.Free, GaussianVi.balancedPoints place space.Free random
    let at = GaussianVi.assess (Target.atParticles place target) space z

    let centre =
        match guess with
        | None -> torch.zeros (int64 d, 1L, place.Type, place.Device)
        | Some point when point.Length <> space.Dimension ->
            Require.reject "start" $"It has {point.Length} entries, but a point has {space.Dimension}."
        | Some point -> Space.free space (Tensors.ofPoints place [| point |])

    if not (Vec.allFinite (Tensors.download centre)) then
        Require.reject "start" "It must lie strictly inside the parameters' constraints."

    let descendFrom (found: GaussianFit list) (mean: Tensor) (factor: Tensor) : GaussianFit list =
        let isKnown (fit: GaussianFit) =
            found
            |> List.exists (fun other -> isNear abandonWithin other fit.Mean && other.Loss < fit.Loss + lossNoise)

        let isHopeless (fit: GaussianFit) (meanGain: float) =
            not found.IsEmpty
            && fit.Loss - stepsForeseen * meanGain > found.Head.Loss + logMassCutoff

        narrowings
        |> List.tryPick (fun scale -> at mean (factor * scale))
        |> Option.map (
            GaussianVi.descend at z (fun fit meanGain ->
                token.IsCancellationRequested || isKnown fit || isHopeless fit meanGain)
        )
        |> Option.filter (isKnown >> not)
        |> Option.fold (fun fits fit -> List.sortBy _.Loss (fit :: fits)) found

    // Starts come in opposite pairs: around the centre, then widely around the best fit in its own units.
    let pair (found: GaussianFit list) (mean: Tensor) (factor: Tensor) (distance: float) =
        let offset = factor.mm (Particles.independent place d 1 random) * distance
        descendFrom (descendFrom found (mean + offset) (factor * startWidth)) (mean - offset) (factor * startWidth)

    let unit = torch.eye (int64 d, int64 d, place.Type, place.Device)

    let near =
        (descendFrom [] centre unit, nearDistances)
        ||> List.fold (fun found -> pair found centre unit)

    let tried =
        (near, [ 1..mostWidenings ])
        ||> List.fold (fun found round ->
            if found.IsEmpty then
                pair found centre unit (widening ** float round)
            else
                found)

    match tried with
    | [] ->
        Require.reject
            "target"
            "Its log-density or gradient is NaN or infinite at every start tried. Check it, declare its parameters' constraints, or give a start."
    | first :: _ ->
        let all = pair tried first.Mean first.Factor farDistance

        let modes =
            ([], all |> List.filter (fun fit -> fit.Loss < all.Head.Loss + logMassCutoff))
            ||> List.fold (fun kept fit ->
                if
                    kept
                    |> List.exists (fun other -> isNear sameWithin other fit.Mean || hasNoBarrier at other fit)
                then
                    kept
                else
                    kept @ [ fit ])

        let mean, factor =
            if modes.Length = 1 then
                modes.Head.Mean, modes.Head.Factor
            else
                covering modes

        frameOf mean factor, modes.Length > 1
