namespace Iklpd.Flows

open Iklpd
open TorchSharp

/// What a potential can tell a flow beyond its values.
type internal NativePotential =
    | OnTensors of TensorModel
    /// Its plain function may be called from this many threads.
    | Threads of int

module internal NativePotential =
    let (|Tensorial|Plain|) (potential: Potential) =
        match potential.Native |> Option.map unbox<NativePotential> with
        | Some(OnTensors model) -> Tensorial model
        | Some(Threads count) -> Plain count
        | None -> Plain 1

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

    let private ofPotential (space: Space) (potential: Potential) (theta: Tensor) : AtParticles =
        let values, gradient =
            match potential with
            | NativePotential.Tensorial model -> model.At theta
            | NativePotential.Plain threads -> pointwise space threads (potential.At, potential.WithGradient) theta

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

    let private ofTerm
        (allowedError: float)
        (space: Space)
        (place: Placement)
        (term: Term)
        : float[] -> Tensor -> Lazy<Tensor> -> AtParticles =
        match term.Rows, term.OfDensity with
        | Some likelihood, _ ->
            let inside (k: int) (low: float, high: float) =
                likelihood.Domain.Low[k] <= low && high <= likelihood.Domain.High[k]

            if not likelihood.Family.IsSmooth then
                Require.reject
                    "functional"
                    $"The {likelihood.Family.Name} family gives a flow no gradient. Use Npmle.fit."

            if
                space.Dimension <> likelihood.Domain.Dimension
                || not (Space.bounds space |> Array.mapi inside |> Array.forall id)
            then
                Require.reject
                    "flow"
                    $"It must lie in the likelihood's domain, {likelihood.Domain}. FlowNpmle.start gives one that does."

            fun weights theta _ -> AtParticles.ofNpmle allowedError likelihood place weights theta
        | None, Some phi -> fun _ _ logDensity -> ofDensity place phi logDensity.Value
        | None, None ->
            fun weights theta _ ->
                let measure = Measure(Support(Tensors.toPoints theta), Vec.logs weights)
                let variation, gradient = pointwise space 1 (term.Variation measure, None) theta

                AtParticles.ofGradient (term.Value measure) variation gradient theta

    let create
        (allowedError: float)
        (space: Space)
        (place: Placement)
        (parts: Parts)
        : float[] -> Tensor -> Lazy<Tensor> -> AtParticles =
        if parts.Entropy <> parts.Volume then
            Require.reject "functional" "KL to a measure on atoms is infinite for a density. Use klToDensity."

        let summands =
            [
                for factor, potential in parts.Potentials ->
                    factor, fun (_: float[]) theta (_: Lazy<Tensor>) -> ofPotential space potential theta
                for factor, term in parts.Terms -> factor, ofTerm allowedError space place.Double term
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
