namespace Iklpd.Flows

open Iklpd
open TorchSharp

/// How a potential is evaluated at a batch of particles.
type internal Batching =
    | OnTensors of TensorModel
    /// By its plain function, which may be called from this many threads.
    | Threads of int

/// A target's negative log-density.
type internal TargetPotential =
    {
        At: float[] -> float
        WithGradient: (float[] -> float * float[]) option
        OnReals: (Real[] -> Real) option
        Batching: Batching
    }

    interface IPotential with
        member this.At = this.At
        member this.WithGradient = this.WithGradient
        member this.OnReals = this.OnReals

/// All of a functional but entropy, at a flow's particles: from their weights, θ, and log ρ(θ) if a term needs it.
module internal FirstVariation =
    /// A plain function's values at the particles, and its gradient if θ asks for one.
    let private pointwise
        (space: Space)
        (threads: int)
        (f: float[] -> float, withGradient: (float[] -> float * float[]) option)
        (theta: Tensor)
        : Tensor * Tensor option =
        let points, place = Tensors.toPoints theta, Tensors.placeOf theta

        if theta.requires_grad then
            let both =
                withGradient
                |> Option.defaultWith (fun () ->
                    Pointwise.differenced (Space.bounds space) (Pointwise.scatter points) f)

            let values, gradients = Array.unzip (Pointwise.map threads both points)

            for gradient in gradients do
                Pointwise.requireGradient points[0].Length gradient

            Tensors.upload place values, Some(Tensors.ofPoints place gradients)
        else
            Tensors.upload place (Pointwise.map threads f points), None

    /// A potential at points of [coordinates, particles], and a surrogate with its gradient.
    let ofPotential (space: Space) (potential: IPotential) (theta: Tensor) : AtParticles =
        let batching =
            match potential with
            | :? TargetPotential as own -> own.Batching
            | _ -> Threads 1

        let values, gradient =
            match batching with
            | OnTensors model -> model.At theta
            | Threads threads -> pointwise space threads (potential.At, potential.WithGradient) theta

        { AtParticles.ofGradient 0.0 values gradient theta with
            Summands = values
        }

    /// ∫ φ(ρ) = E φ(ρ)/ρ, and ∇φ′(ρ) = ρφ″(ρ) ∇log ρ.
    let private ofDensity (place: Placement) (phi: float -> float * float * float) (logDensity: Tensor) : AtParticles =
        let densities = Vec.exps (Tensors.download logDensity)
        let values, slopes, seconds = densities |> Array.map phi |> Array.unzip3

        {
            Value = 0.0
            Summands = Tensors.upload place (Array.map2 (/) values densities)
            Variation = Tensors.upload place slopes
            Surrogate = logDensity * Tensors.upload place (Array.map2 (*) seconds densities)
        }

    /// None for entropy, which the step's objective takes from the flow's own log-density.
    let private ofSummand
        (allowedError: float)
        (space: Space)
        (place: Placement)
        (summand: Summand)
        : (float[] -> Tensor -> Lazy<Tensor> -> AtParticles) option =
        match summand with
        | Summand.Entropy -> None
        | Summand.EntropyOfWeights ->
            Require.reject "functional" "KL to a measure on atoms is infinite for a density. Use klToDensity."
        | Summand.Potential potential -> Some(fun _ theta _ -> ofPotential space potential theta)
        | Summand.InternalEnergy phi -> Some(fun _ _ logDensity -> ofDensity place phi logDensity.Value)
        | Summand.NpmleLoss likelihood ->
            let inside (k: int) (low: float, high: float) =
                likelihood.Domain.Lower[k] <= low && high <= likelihood.Domain.Upper[k]

            if
                space.Dimension <> likelihood.Domain.Dimension
                || not (Space.bounds space |> Array.mapi inside |> Array.forall id)
            then
                Require.reject
                    "flow"
                    $"It must lie in the likelihood's domain, {likelihood.Domain}. FlowNpmle.start gives one that does."

            Some(fun weights theta _ -> AtParticles.ofNpmle allowedError likelihood place weights theta)
        | Summand.Other(value, firstVariation) ->
            Some(fun weights theta _ ->
                let measure = Measure.create (Tensors.toPoints theta) weights
                let variation, gradient = pointwise space 1 (firstVariation measure, None) theta
                AtParticles.ofGradient (value measure) variation gradient theta)

    let create
        (allowedError: float)
        (space: Space)
        (place: Placement)
        (functional: Functional)
        : float[] -> Tensor -> Lazy<Tensor> -> AtParticles =
        let summands =
            [
                for factor, summand in Summand.all functional do
                    for at in Option.toList (ofSummand allowedError space place.Double summand) -> factor, at
            ]

        fun weights theta logDensity ->
            let found = [ for factor, at in summands -> factor, at weights theta logDensity ]

            let total (part: AtParticles -> Tensor) =
                match
                    found
                    |> List.map (fun (factor, one) -> if factor = 1.0 then part one else part one *. factor)
                with
                | [] -> torch.zeros (theta.shape[1], theta.dtype, theta.device)
                | terms -> List.reduce (++) terms

            {
                Value = found |> List.sumBy (fun (factor, one) -> factor * one.Value)
                Summands = total _.Summands
                Variation = total _.Variation
                Surrogate = total _.Surrogate
            }
