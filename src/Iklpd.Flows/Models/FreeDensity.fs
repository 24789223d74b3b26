namespace Iklpd.Flows

open System
open System.Threading
open Iklpd
open TorchSharp

/// A target's log-density on the unconstrained scale, with its Jacobian, at batches of points. It is −∞ where the
/// target is NaN. Once the token is cancelled, it throws. Call within a session.
[<Sealed>]
type internal FreeDensity private (place: Placement, target: Target, token: CancellationToken, scatter: float[] option)
    =
    /// Points in one pass on tensors, between two looks at the token.
    static let batch = 256

    /// From so many operations for a point, a target costs far more than all that is done with its values.
    static let costlyWork = 30_000

    let space, potential = target.Space, target.Potential

    let unknown, unbounded =
        (nan, Array.create space.Free nan), Array.create space.Free (-infinity, infinity)

    let isUnconstrained = Space.isUnconstrained space

    let constrained (u: float[]) =
        if isUnconstrained then
            Array.copy u, 0.0
        else
            Space.at space u

    let onReals (v: Real[] -> Real) (u: Real[]) : Real =
        if isUnconstrained then
            -(v u)
        else
            let theta, logJacobian = Space.constrain space u in logJacobian - v theta

    let pulledBack (u: float[]) (slopes: float[]) : float[] =
        if isUnconstrained then
            Vec.scale -1.0 slopes
        else
            Space.pullBack space u (Vec.scale -1.0 slopes) 1.0

    let valueAt (u: float[]) : float =
        match potential.OnReals with
        | Some v -> (onReals v (Jet.constants u)).Value
        | None -> let theta, logJacobian = constrained u in logJacobian - potential.At theta

    let atPoint (steps: Lazy<float[]>) (u: float[], wanted: bool) : float * float[] =
        token.ThrowIfCancellationRequested()

        try
            match potential.OnReals, potential.WithGradient with
            | _ when not (Vec.allFinite u) -> unknown
            | _ when not wanted -> valueAt u, [||]
            | Some v, _ -> Jet.gradient (onReals v) u
            | None, Some both ->
                let theta, logJacobian = constrained u
                let value, slopes = both theta
                logJacobian - value, pulledBack u slopes
            | None, None -> Pointwise.differenced unbounded steps.Value valueAt u
        with error when scatter.IsSome && FreeDensity.IsOfTarget error ->
            unknown

    /// A function on tensors fails for a whole batch, which is then halved until the points at fault are found.
    let rec onTensors (model: TensorModel) (requests: (float[] * bool)[]) : (float * float[])[] =
        token.ThrowIfCancellationRequested()
        let thetas, logJacobians = requests |> Array.map (fst >> constrained) |> Array.unzip

        try
            let values, gradients =
                model.At((Tensors.ofPoints place thetas).requires_grad_(Array.exists snd requests))

            let slopes = Option.map Tensors.toPoints gradients

            Tensors.download values
            |> Array.mapi (fun j value ->
                logJacobians[j] - value,
                (if snd requests[j] then
                     pulledBack (fst requests[j]) slopes.Value[j]
                 else
                     [||]))
        with error when scatter.IsSome && FreeDensity.IsOfTarget error ->
            if requests.Length = 1 then
                [| unknown |]
            else
                Array.splitInto 2 requests |> Array.collect (onTensors model)

    let evaluate (requests: (float[] * bool)[]) : (float * float[])[] =
        match potential.Batching with
        | OnTensors model ->
            Tensors.inBatches
                (if place.Device.``type`` = DeviceType.CPU then
                     min batch (1 + 100 * costlyWork / (1 + model.Work))
                 else
                     16 * batch)
                (onTensors model)
                requests
        | Threads threads ->
            let steps =
                lazy
                    (scatter
                     |> Option.defaultWith (fun () -> Pointwise.scatter (Array.map fst requests)))

            Pointwise.map threads (atPoint steps) requests

    /// Any error of the caller's function is raised.
    new(place: Placement, target: Target, token: CancellationToken) = FreeDensity(place.Double, target, token, None)

    /// Whether an error says only that the target has no value at a point. Of Torch's errors, those do that complain of
    /// a matrix or of a number that is not finite.
    static member IsOfTarget(error: exn) : bool =
        match error with
        | :? OperationCanceledException
        | :? OutOfMemoryException -> false
        | :? Runtime.InteropServices.ExternalException ->
            Text.RegularExpressions.Regex.IsMatch(
                error.Message.Split('\n')[0],
                @"(?i)linalg|definite|singular|\b(nan|inf)s?\b"
            )
        | _ -> true

    /// For searches and chains, which try points far from the posterior: where the function throws, there is no mass.
    /// Differences take their steps from the given typical points. A chain needs a gradient that depends on its point
    /// alone.
    member _.Lenient(typical: float[][]) : FreeDensity =
        FreeDensity(place, target, token, Some(Pointwise.scatter typical))

    member _.Target: Target = target
    member _.Space: Space = space

    /// The same function, on other parameters.
    member _.On(other: Space) : FreeDensity =
        FreeDensity(place, { target with Space = other }, token, scatter)

    /// Whether one point takes many operations. A black box is taken to be cheap.
    member _.IsCostlyAt(u: float[]) : bool =
        match potential.Batching, potential.OnReals with
        | OnTensors model, _ -> model.Work > costlyWork
        | _, Some v ->
            fst (u |> Jet.gradient (onReals v >> fun _ -> Real(float Kernels.Tape.Own.Length))) > float costlyWork
        | _ -> false

    /// At each point, with the gradient if that is wanted.
    member _.At(requests: (float[] * bool)[]) : (float * float[])[] =
        evaluate requests
        |> Array.map (fun (value, gradient) -> (if Double.IsFinite value then value else -infinity), gradient)

    member this.Values(points: float[][]) : float[] =
        this.At(points |> Array.map (fun u -> u, false)) |> Array.map fst

    member this.WithGradients(points: float[][]) : (float * float[])[] =
        this.At(points |> Array.map (fun u -> u, true))

    /// Where the target is NaN, or throws.
    member _.IsUndefined(points: float[][]) : bool[] =
        evaluate (points |> Array.map (fun u -> u, false))
        |> Array.map (fst >> Double.IsNaN)

    /// θ for each u.
    member _.Constrain(points: float[][]) : float[][] =
        if isUnconstrained then
            points
        else
            Array.map (Space.at space >> fst) points

    /// u for each θ. It is not finite outside the constraints.
    member _.Free(points: float[][]) : float[][] = Array.map (Space.free space) points
