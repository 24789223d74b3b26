namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

/// A part of a functional at equally weighted particles.
type internal Local =
    {
        /// Its value, less the mean of Share.
        Value: float
        /// What each particle adds, for a part that is a mean over particles.
        Share: Tensor
        /// δF/δρ at each particle.
        Variation: Tensor
        /// Its gradient in θ_j is that of δF/δρ.
        Surrogate: Tensor
    }

/// The NPMLE loss at particles. No rows × particles matrix enters the flow's graph.
module internal MixtureField =
    let ofGradient (value: float) (variation: Tensor) (gradient: Tensor) (theta: Tensor) : Local =
        {
            Value = value
            Share = torch.zeros_like variation
            Variation = variation
            Surrogate = (theta * gradient).sum 0L
        }

    let byKernels (likelihood: Likelihood) (place: Placement) (theta: Tensor) : Local =
        let flat, m = Tensors.download (theta.t ()), int theta.shape[1]
        let mixed = likelihood.Rows.Under(flat, Array.create m -(log (float m)))
        let variation, gradient = MixtureLoss.variationAt likelihood mixed flat

        ofGradient
            -(likelihood.MeanLog mixed)
            (Tensors.upload place variation)
            ((Tensors.matrix place m gradient).t())
            theta

    /// log p(x_i|θ_j) − log p(x_i|θ̂_i), from a family's columns as [rows, 1] and the coordinates of θ as [1, particles].
    let private relativeLog (family: Family) : (Tensor[] -> Tensor[] -> Tensor) option =
        let p = family.Axes.Length
        let total (count: int) (term: int -> Tensor) = List.init count term |> List.reduce (+)

        let counts (x: Tensor) (mean: Tensor) =
            x
            * (mean.clamp_min (Tensors.scalar 1e-300) / x.clamp_min (Tensors.scalar 1.0)).log()
            + x
            - mean

        match family.Name with
        | "normal" when family.Columns.Length = 2 * p ->
            Some(fun c t -> total p (fun k -> ((c[k] - t[k]) * c[p + k]).square()) * -0.5)
        | "normal" ->
            let whitened (c: Tensor[]) (t: Tensor[]) (k: int) =
                total (k + 1) (fun l -> (c[l] - t[l]) * Axis.slope family.Axes[l] 0.0 * c[p + k * (k + 1) / 2 + l])

            Some(fun c t -> total p (fun k -> (whitened c t k).square()) * -0.5)
        | "student-t" -> Some(fun c t -> (((c[0] - t[0]) * c[1]).square() / c[2]).log1p() * (c[2] + 1.0) * -0.5)
        | "gamma"
        | "chi-squared" -> Some(fun c t -> c[1] * ((c[0] / t[0]).log() + 1.0 - c[0] / t[0]))
        | "truncated-poisson" ->
            Some(fun c t ->
                let mean = (c[1] * t[0]).clamp_min(Tensors.scalar 1e-100)
                counts c[0] mean + (mean / -(-mean).expm1()).log() + c[3])
        | "location-scale" ->
            let d, floors = p / 2, family.Domain.Low

            Some(fun c t ->
                total d (fun k -> (c[k] - t[k]).square() / t[d + k] + (t[d + k] / floors[d + k]).log())
                * -0.5)
        | "poisson" -> Some(fun c t -> counts c[0] (c[1] * t[0]))
        | "binomial" -> Some(fun c t -> counts c[0] (c[1] * t[0]) + counts (c[1] - c[0]) (c[1] * (1.0 - t[0])))
        | _ -> None

    /// On the particles' own device, a block of rows at a time. None for a caller's own log-density.
    let byTensors (likelihood: Likelihood) (place: Placement) : (Tensor -> Local) option =
        relativeLog likelihood.Family
        |> Option.map (fun logDensity ->
            let n = likelihood.RowCount
            let columns = likelihood.Family.Columns |> Array.map (Tensors.matrix place n)

            let shares =
                Tensors.upload place (Vec.scale (1.0 / likelihood.TotalWeight) likelihood.RowWeights)

            fun (theta: Tensor) ->
                let m = int theta.shape[1]

                let meanLog, heights, gradient =
                    torch.zeros (1L, place.Type, place.Device),
                    torch.zeros (int64 m, place.Type, place.Device),
                    torch.zeros_like theta

                let block = max 1 (8_000_000 / m)

                for first in 0..block .. n - 1 do
                    use _scope = torch.NewDisposeScope()

                    let slice, points =
                        Tensors.rows first (min block (n - first)), theta.detach().requires_grad_ true

                    let logs = logDensity (Array.map slice columns) (points.split (1L, 0))
                    let total = (logs.logsumexp 1L * slice shares).sum()
                    meanLog.add_ (total.detach ()) |> ignore<Tensor>
                    heights.add_ (logs.detach().softmax(1L).t().mv(slice shares)) |> ignore<Tensor>
                    gradient.add_ (Tensors.gradient total points) |> ignore<Tensor>

                let loss = Math.Log(float m) - Tensors.number meanLog - likelihood.MeanBestLog
                ofGradient loss (heights * -(float m)) (gradient * -(float m)) theta)
