/// ρ_0 for a posterior: the Gaussian nearest in KL, on the unconstrained scale, by natural-gradient steps on a fixed
/// set of points. Those steps do not depend on the target's origin, units or correlations, and unlike a search for
/// the mode they do not run down a funnel.
module internal Iklpd.Flows.GaussianStart

open System
open Iklpd
open TorchSharp

/// A mode counts if its mass is within e^Rivalry of the largest.
[<Literal>]
let private Rivalry = 6.0

type private Fit =
    {
        Mean: Tensor
        Factor: Tensor
        /// KL to the target, up to a constant.
        Loss: float
        /// The gradients of the potential at the points, in the Gaussian's own units.
        Slopes: Tensor
    }

let private outliving (fit: Fit) : Fit =
    { fit with
        Mean = fit.Mean.MoveToOuterDisposeScope()
        Factor = fit.Factor.MoveToOuterDisposeScope()
        Slopes = fit.Slopes.MoveToOuterDisposeScope()
    }

/// f of a symmetric matrix.
let private spectral (f: Tensor -> Tensor) (matrix: Tensor) : Tensor =
    let struct (values, vectors) = torch.linalg.eigh ((matrix + matrix.t ()) * 0.5)
    (vectors * f values).mm(vectors.t ())

/// Points with mean 0 and covariance I exactly, so that a Gaussian target is fitted exactly.
let private balanced (place: Placement) (d: int) (random: Random) : Tensor =
    let half = Particles.independent place d (max 16 (3 * d)) random
    let z = torch.cat ([| half; -half |], 1L)
    (spectral _.rsqrt() (z.mm (z.t ()) / float z.shape[1])).mm z

let private assess (field: Tensor -> Local) (space: Space) (z: Tensor) (mean: Tensor) (factor: Tensor) : Fit option =
    let u = (mean.addmm (factor, z)).requires_grad_ true
    let theta, logJacobian = Space.constrain space u

    if not (Double.IsFinite(Tensors.number (theta.detach().abs().max()))) then
        None
    else
        let local, struct (_, logDeterminant) = field theta, torch.linalg.slogdet factor
        let slopes = factor.t().mm(Tensors.gradient (local.Surrogate - logJacobian) u)
        let loss = Tensors.number ((local.Share - logJacobian).mean() - logDeterminant)

        if Double.IsFinite loss && Tensors.number (slopes.abs().max()) < 1e150 then
            Some
                {
                    Mean = mean
                    Factor = factor
                    Loss = loss
                    Slopes = slopes
                }
        else
            None

/// Whether a point lies within the given number of the fit's standard deviations.
let private isNear (reach: float) (fit: Fit) (point: Tensor) : bool =
    Tensors.number (torch.linalg.solve(fit.Factor, point - fit.Mean).square().sum()) < reach * reach

let private descend (at: Tensor -> Tensor -> Fit option) (z: Tensor) (giveUp: Fit -> float -> bool) (start: Fit) : Fit =
    let rec search (fit: Fit) (shift: Tensor) (stretch: float -> Tensor) (shares: (float * float) list) =
        match shares with
        | [] -> None
        | (ofMean, ofScale) :: rest ->
            match at (fit.Mean + shift * ofMean) (fit.Factor.mm (stretch ofScale)) with
            | Some next when next.Loss < fit.Loss -> Some next
            | _ -> search fit shift stretch rest

    let improve (fit: Fit) : Fit option =
        use _scope = torch.NewDisposeScope()
        let curvature = fit.Slopes.mm (z.t ()) / float z.shape[1]
        // Each step widens a direction at most tenfold. Below a ten-trillionth of the largest, a curvature is rounding.
        let bounded (values: Tensor) =
            values.maximum ((values.abs().max() * 1e-13).clamp_min(Tensors.scalar 0.01))

        let shift =
            -fit.Factor.mm(
                (spectral (fun values -> (bounded (values.abs ())).reciprocal()) curvature)
                    .mm(fit.Slopes.mean ([| 1L |], true))
            )

        let stretch (share: float) =
            spectral (fun values -> (bounded values).pow(Tensors.scalar (-0.5 * share))) curvature

        let shares =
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

        search fit shift stretch shares |> Option.map outliving

    // The pace is a running mean of the gains.
    let rec loop (fit: Fit) (left: int) (pace: float) (idle: int) : Fit =
        match
            (if left = 0 || idle >= 2 || giveUp fit pace then
                 None
             else
                 improve fit)
        with
        | Some next ->
            let gain = fit.Loss - next.Loss

            loop
                next
                (left - 1)
                (if pace = infinity then gain else 0.5 * (pace + gain))
                (if gain < 0.005 then idle + 1 else 0)
        | None -> fit

    loop start 200 infinity 0

/// Whether the way from a better fit to a worse one has no hill, as along a funnel, where a descent may stall.
let private isOnFlank (at: Tensor -> Tensor -> Fit option) (better: Fit) (worse: Fit) : bool =
    let relative = torch.linalg.solve (better.Factor, worse.Factor)

    let isLow (share: float) =
        let stretch =
            spectral
                (fun values -> (values.clamp_min(Tensors.scalar 1e-28).log() * (0.5 * share)).exp())
                (relative.mm (relative.t ()))

        at (better.Mean * (1.0 - share) + worse.Mean * share) (better.Factor.mm stretch)
        |> Option.exists (fun between -> between.Loss < worse.Loss + 0.5)

    List.forall isLow [ 0.5; 0.25; 0.75 ]

/// One Gaussian around several, each with the same weight.
let private covering (fits: Fit list) : Tensor * Tensor =
    let average (part: Fit -> Tensor) =
        (fits |> List.map part |> List.reduce (+)) / float fits.Length

    let mean = average _.Mean

    let covariance =
        average (fun fit -> fit.Factor.mm (fit.Factor.t ()) + (fit.Mean - mean).mm((fit.Mean - mean).t()))

    let sds = covariance.diagonal().sqrt().reshape(-1L, 1L)

    mean,
    sds
    * spectral (fun values -> values.clamp_min(Tensors.scalar 1e-14).sqrt()) (covariance / sds / sds.t ())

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

    let d, z = space.Free, balanced place space.Free random
    let at = assess (Target.field settings place target) space z

    let centre =
        match guess with
        | None -> torch.zeros (int64 d, 1L, place.Type, place.Device)
        | Some point when point.Length <> space.Dimension ->
            Require.reject "start" $"It has {point.Length} entries, but a point has {space.Dimension}."
        | Some point -> Space.free space (Tensors.ofPoints place [| point |])

    if not (Vec.allFinite (Tensors.download centre)) then
        Require.reject "start" "It must lie strictly inside the parameters' constraints."

    let climb (found: Fit list) (mean: Tensor) (factor: Tensor) : Fit list =
        let isKnown (fit: Fit) =
            found
            |> List.exists (fun other -> isNear 1.5 other fit.Mean && other.Loss < fit.Loss + 0.5)

        let isHopeless (fit: Fit) (pace: float) =
            not found.IsEmpty && fit.Loss - 25.0 * pace > found.Head.Loss + Rivalry

        [ 1.0; 0.1; 1e-3; 1e-6; 1e-9 ]
        |> List.tryPick (fun scale -> at mean (factor * scale))
        |> Option.map (
            descend at z (fun fit pace -> token.IsCancellationRequested || isKnown fit || isHopeless fit pace)
        )
        |> Option.filter (isKnown >> not)
        |> Option.fold (fun fits fit -> List.sortBy _.Loss (fit :: fits)) found

    // Starts come in opposite pairs: around the centre, then widely around the best fit in its own units.
    let pair (found: Fit list) (mean: Tensor) (factor: Tensor) (reach: float) =
        let offset = factor.mm (Particles.independent place d 1 random) * reach
        climb (climb found (mean + offset) (factor * 0.3)) (mean - offset) (factor * 0.3)

    let unit = torch.eye (int64 d, int64 d, place.Type, place.Device)

    let near =
        (climb [] centre unit, [ 1.5; 3.0 ])
        ||> List.fold (fun found -> pair found centre unit)

    let tried =
        (near, [ 1..20 ])
        ||> List.fold (fun found round ->
            if found.IsEmpty then
                pair found centre unit (1.5 ** float round)
            else
                found)

    match tried with
    | [] ->
        Require.reject
            "target"
            "Its log-density or gradient is NaN or infinite at every start tried. Check it, declare its parameters' constraints, or give a start."
    | first :: _ ->
        let all = pair tried first.Mean first.Factor 10.0

        let modes =
            ([], all |> List.filter (fun fit -> fit.Loss < all.Head.Loss + Rivalry))
            ||> List.fold (fun kept fit ->
                if
                    kept
                    |> List.exists (fun other -> isNear 3.0 other fit.Mean || isOnFlank at other fit)
                then
                    kept
                else
                    kept @ [ fit ])

        let mean, factor =
            if modes.Length = 1 then
                modes.Head.Mean, modes.Head.Factor
            else
                covering modes

        let struct (_, logDeterminant) = torch.linalg.slogdet factor

        if
            not (
                Tensors.number (factor.abs().max()) < 1e100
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
        },
        modes.Length > 1
