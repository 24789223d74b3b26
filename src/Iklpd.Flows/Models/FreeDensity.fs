namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

/// A target's log-density on the unconstrained scale, with its Jacobian, at batches of points. It is −∞ where the
/// target is NaN. Call within a session.
[<Sealed>]
type internal FreeDensity private (place: Placement, target: Target, isLenient: bool) =
    /// Points in one pass through the constraints, so that its tensors stay small.
    static let batch = 1024

    let space, potential =
        target.Space, FirstVariation.ofPotential target.Space target.Potential

    let massless (value: float) =
        if Double.IsFinite value then value else -infinity

    let unknown = nan, Array.create space.Free nan

    let onTensors (wanted: bool) (points: float[][]) : (float * float[])[] =
        let u = (Tensors.ofPoints place points).requires_grad_ wanted
        let theta, logJacobian = Space.constrain space u
        let at = potential theta

        Array.zip
            (Tensors.download (logJacobian - at.Summands))
            (if wanted then
                 Tensors.toPoints (Tensors.gradient (logJacobian - at.Surrogate) u)
             else
                 Array.create points.Length [||])

    /// A function on tensors fails for a whole batch, which is then halved until the points at fault are found.
    let rec isolating (wanted: bool) (points: float[][]) : (float * float[])[] =
        try
            onTensors wanted points
        with error when isLenient && FreeDensity.IsOfTarget error ->
            if points.Length = 1 then
                [| unknown |]
            else
                Array.splitInto 2 points |> Array.collect (isolating wanted)

    /// Without constraints, a plain function needs no tensors.
    let directThreads =
        match target.Potential.Batching with
        | Threads threads when Space.isUnconstrained space -> Some threads
        | _ -> None

    /// Any error of the caller's function is raised.
    new(place: Placement, target: Target) = FreeDensity(place.Double, target, false)

    /// Whether an error says only that the target has no value at a point.
    static member IsOfTarget(error: exn) : bool =
        not (error :? OperationCanceledException || error :? OutOfMemoryException)

    /// For searches and chains, which try points far from the posterior: where the function throws, there is no mass.
    /// Differences take their steps from the given typical points. A chain needs a gradient that depends on its point
    /// alone.
    member this.Lenient(typical: float[][]) : FreeDensity =
        let orElse (fallback: 'T) (f: float[] -> 'T) (point: float[]) : 'T =
            try
                f point
            with error when FreeDensity.IsOfTarget error ->
                fallback

        let withGradient =
            target.Potential.WithGradient
            |> Option.defaultValue (
                Pointwise.differenced
                    (Space.bounds space)
                    (Pointwise.scatter (this.Constrain typical))
                    target.Potential.At
            )

        let tolerant =
            { target.Potential with
                At = orElse nan target.Potential.At
                WithGradient = Some(orElse (nan, Array.create space.Dimension nan) withGradient)
            }

        FreeDensity(place, { target with Potential = tolerant }, true)

    member _.Target: Target = target
    member _.Space: Space = space
    member _.Place: Placement = place

    /// −log-density at each θ, without the Jacobian.
    member _.Potential(theta: Tensor) : AtParticles = potential theta

    member _.Values(points: float[][]) : float[] =
        match directThreads with
        | Some threads -> Pointwise.map threads (target.Potential.At >> (~-) >> massless) points
        | None -> Tensors.inBatches batch (isolating false) points |> Array.map (fst >> massless)

    member _.WithGradients(points: float[][]) : (float * float[])[] =
        match directThreads, target.Potential.WithGradient with
        | Some threads, Some both ->
            points
            |> Pointwise.map threads (fun u ->
                let value, gradient = both u
                massless -value, Vec.scale -1.0 gradient)
        | _ ->
            Tensors.inBatches batch (isolating true) points
            |> Array.map (fun (value, gradient) -> massless value, gradient)

    /// θ for each u.
    member _.Constrain(points: float[][]) : float[][] =
        if Space.isUnconstrained space then
            points
        else
            points
            |> Tensors.inBatches batch (fun some ->
                Tensors.toPoints (fst (Space.constrain space (Tensors.ofPoints (Tensors.onCpu ()) some))))

    /// u for each θ. It is not finite outside the constraints.
    member _.Free(points: float[][]) : float[][] =
        use _scope = torch.NewDisposeScope()
        Tensors.toPoints (Space.free space (Tensors.ofPoints (Tensors.onCpu ()) points))
