namespace Iklpd.Flows

open System.Collections.Generic
open System.Collections.Immutable
open Iklpd
open TorchSharp

/// A density known up to a constant, on named parameters. Write it on their own scale: no Jacobians.
[<Sealed>]
type Target internal (space: Space, potential: Potential) =
    member internal _.Space: Space = space
    member internal _.Potential: Potential = potential

    member _.Parameters: ImmutableArray<Parameter> =
        ImmutableArray.CreateRange space.Parameters

    /// KL to the target, up to a constant. It serves steps on atoms as well as flows.
    member _.Functional: Functional = Functional.entropy + Functional.ofPotential potential

[<RequireQualifiedAccess>]
module Target =
    let private belowInfinity (point: float[]) (logDensity: float) : float =
        if logDensity = infinity then
            Require.reject (nameof logDensity) $"It is +infinity at {Require.showPoint point}."

        logDensity

    /// From a function that gives the log-density and its gradient at one point: the parameters end to end.
    let ofGradient (parameters: seq<Parameter>) (logDensity: float[] -> float * float[]) : Target =
        let negated (point: float[]) =
            let value, gradient = logDensity point
            -(belowInfinity point value), Vec.scale -1.0 gradient

        Target(
            Space.create parameters,
            {
                At = negated >> fst
                WithGradient = Some negated
                Native = None
            }
        )

    /// From the log-density alone. Its gradient then takes two more calls for each coordinate.
    let ofFunction (parameters: seq<Parameter>) (logDensity: float[] -> float) : Target =
        let negated (point: float[]) =
            -(belowInfinity point (logDensity point))

        Target(
            Space.create parameters,
            {
                At = negated
                WithGradient = None
                Native = None
            }
        )

    /// From TorchSharp operations on a batch of n points, in double precision. A scalar parameter has shape [n], a
    /// vector [n, length], and the result must have shape [n]. Tensors that it creates are disposed for you.
    let ofTensors
        (parameters: seq<Parameter>)
        (logDensity: IReadOnlyDictionary<string, torch.Tensor> -> torch.Tensor)
        : Target =
        Backend.load ()
        let space = Space.create parameters

        let negated (theta: Tensor) : Tensor =
            let named =
                Space.split _.Length space theta
                |> List.map (fun (p, rows) -> p.Name, if p.IsVector then rows.t () else rows.select (0L, 0L))

            let values = logDensity (readOnlyDict named)

            if values.shape <> [| theta.shape[1] |] then
                let shape = System.String.Join(", ", values.shape)

                Require.reject
                    (nameof logDensity)
                    $"For {theta.shape[1]} points it must have shape [{theta.shape[1]}], but has [{shape}]."

            if theta.requires_grad && not values.requires_grad then
                Require.reject
                    (nameof logDensity)
                    "It has no gradient: it must be computed from the parameters' tensors."

            if values.isposinf().any().item<bool>() then
                Require.reject (nameof logDensity) "It is +infinity at some point."

            -(Tensors.toDouble values)

        let at (point: float[]) : float =
            use _session = Tensors.session 1
            Tensors.number (negated (Tensors.ofPoints (Tensors.onCpu ()) [| point |]))

        Target(
            space,
            {
                At = at
                WithGradient = None
                Native = Some(OnTensors negated)
            }
        )

    /// Lets a plain function be called from several threads at once. It never changes a result.
    let withThreads (threads: int) (target: Target) : Target =
        Require.atLeast 1 (nameof threads) threads

        match target.Potential.Native |> Option.map unbox<NativePotential> with
        | Some(OnTensors _) -> target
        | _ ->
            Target(
                target.Space,
                { target.Potential with
                    Native = Some(Threads threads)
                }
            )

    /// −log-density at points of [coordinates, particles], and a surrogate with its gradient.
    let internal atParticles (place: Placement) (target: Target) : Tensor -> AtParticles =
        let at =
            FirstVariation.create target.Space place (Functional.ofPotential target.Potential).Parts

        fun theta -> at theta (lazy (torch.zeros_like theta))
