namespace Iklpd.Flows

open System
open System.Threading.Tasks
open Iklpd
open TorchSharp

/// What a potential can tell a flow beyond its values.
type internal NativePotential =
    /// From [coordinates, particles] to [particles].
    | OnTensors of (Tensor -> Tensor)
    /// Its plain function may be called from this many threads.
    | Threads of int

/// All of a functional but entropy, at a flow's particles: from θ, and log ρ(θ) if a term needs it.
module internal FirstVariation =
    /// The step of a central difference, as a share of the particles' scatter or of the distance to a bound.
    let private relativeStep = 1e-4

    /// Central differences, with steps set by the particles' scatter and the nearness of a bound.
    let private differenced
        (wanted: bool)
        (space: Space)
        (points: float[][])
        (f: float[] -> float)
        : float[] -> float * float[] =
        let bounds = Space.bounds space

        let scatter =
            Array.init bounds.Length (fun k ->
                Column.typical (
                    Array.init points.Length (fun j -> abs (points[j][k] - points[(j + 1) % points.Length][k]))
                ))

        fun point ->
            let derivative (k: int) =
                let room = min (point[k] - fst bounds[k]) (snd bounds[k] - point[k])

                let step =
                    max (relativeStep * min scatter[k] room) (4.0 * Vec.Epsilon * abs point[k])

                let low, high =
                    max (fst bounds[k]) (point[k] - step), min (snd bounds[k]) (point[k] + step)

                (f (Array.updateAt k high point) - f (Array.updateAt k low point))
                / (high - low)

            f (Array.copy point),
            (if wanted then
                 Array.init point.Length derivative
             else
                 Array.zeroCreate point.Length)

    let private pointwise
        (place: Placement)
        (threads: int)
        (points: float[][])
        (f: float[] -> float * float[])
        : Tensor * Tensor =
        let d = points[0].Length

        let values, gradients =
            Array.zeroCreate<float> points.Length, Array.zeroCreate<float>(points.Length * d)

        let at (j: int) =
            let value, gradient = f (Array.copy points[j])

            if gradient.Length <> d then
                Require.reject "gradient" $"It has {gradient.Length} entries, but a point has {d}."

            values[j] <- value
            gradient.CopyTo(gradients, j * d)

        try
            Parallel.For(0, points.Length, ParallelOptions(MaxDegreeOfParallelism = threads), at)
            |> ignore<ParallelLoopResult>
        with :? AggregateException as errors ->
            Runtime.ExceptionServices.ExceptionDispatchInfo.Throw errors.InnerExceptions[0]

        Tensors.upload place values, (Tensors.matrix place points.Length gradients).t()

    let private ofPotential (space: Space) (place: Placement) (potential: Potential) (theta: Tensor) : AtParticles =
        let values, surrogate =
            match potential.Native |> Option.map unbox<NativePotential> with
            | Some(OnTensors v) ->
                let values = v theta
                values.detach (), values
            | native ->
                let points = Tensors.toPoints theta

                let f =
                    match potential.WithGradient with
                    | Some f -> f
                    | None -> differenced theta.requires_grad space points potential.At

                let values, gradient =
                    pointwise
                        place
                        (match native with
                         | Some(Threads count) -> count
                         | _ -> 1)
                        points
                        f

                values, (theta * gradient).sum 0L

        {
            Value = 0.0
            Summands = values
            Variation = values
            Surrogate = surrogate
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

    let private ofTerm (space: Space) (place: Placement) (term: Term) : Tensor -> Lazy<Tensor> -> AtParticles =
        match term.Rows, term.OfDensity with
        | Some likelihood, _ ->
            let inside (k: int) (low: float, high: float) =
                likelihood.Domain.Low[k] <= low && high <= likelihood.Domain.High[k]

            if
                likelihood.Family.IsDiscrete
                || space.Dimension <> likelihood.Domain.Dimension
                || not (Space.bounds space |> Array.mapi inside |> Array.forall id)
            then
                Require.reject
                    "flow"
                    $"It must lie in the likelihood's domain, {likelihood.Domain}. FlowNpmle.start gives one that does."

            fun theta _ -> AtParticles.ofNpmle likelihood place theta
        | None, Some phi -> fun _ logDensity -> ofDensity place phi logDensity.Value
        | None, None ->
            fun theta _ ->
                let points = Tensors.toPoints theta

                let measure =
                    Measure(Support points, Array.create points.Length -(log (float points.Length)))

                let variation, gradient =
                    pointwise place 1 points (differenced theta.requires_grad space points (term.Variation measure))

                AtParticles.ofGradient (term.Value measure) variation gradient theta

    let create (space: Space) (place: Placement) (parts: Parts) : Tensor -> Lazy<Tensor> -> AtParticles =
        if parts.Entropy <> parts.Volume then
            Require.reject "functional" "KL to a measure on atoms is infinite for a density. Use klToDensity."

        let summands =
            [
                for factor, potential in parts.Potentials ->
                    factor, fun theta (_: Lazy<Tensor>) -> ofPotential space place.Double potential theta
                for factor, term in parts.Terms -> factor, ofTerm space place.Double term
            ]

        fun theta logDensity ->
            let found = [ for factor, at in summands -> factor, at theta logDensity ]

            let total (part: AtParticles -> Tensor) =
                match
                    found
                    |> List.map (fun (factor, one) -> if factor = 1.0 then part one else part one * factor)
                with
                | [] -> torch.zeros (theta.shape[1], theta.dtype, theta.device)
                | terms -> List.reduce (+) terms

            {
                Value = found |> List.sumBy (fun (factor, one) -> factor * one.Value)
                Summands = total _.Summands
                Variation = total _.Variation
                Surrogate = total _.Surrogate
            }
