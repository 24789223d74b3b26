namespace Iklpd.Flows

open System
open TorchSharp

/// Adam (Kingma and Ba, 2015) on one flat tensor of weights, which it changes in place. When annealed, the rate warms
/// up and then falls along a cosine, and gradients are clipped and counted in units of their recent norm.
[<Sealed>]
type internal Adam(weights: Tensor, annealed: bool) =
    /// Adam's own β₁ and ε.
    static let beta1 = 0.9
    static let epsilon = 1e-8

    /// The warm-up takes this share of a step's iterations, and at most so many. It lets the second moment settle.
    static let warmUpShare = 0.1
    static let longestWarmUp = 30.0

    /// A gradient is clipped to this multiple of the recent norm, so one wild batch cannot throw the flow far.
    static let clipAt = 3.0

    /// The recent norm is a moving average with this weight on the past: it forgets a poor start in a few iterations.
    static let normMemory = 0.8

    /// Keeps the unit of the gradients positive.
    static let leastNorm = 1e-12

    /// Annealed steps last only some hundreds of iterations, and need a shorter memory than the usual 0.999.
    let beta2 = if annealed then 0.99 else 0.999

    let mean, square, checkpoint =
        torch.zeros_like weights, torch.zeros_like weights, weights.clone ()

    let mutable steps = 0
    let mutable recentNorm = infinity

    /// A step along the gradient, whose norm is given, at an iteration from 0 to count − 1.
    member _.Step(gradient: Tensor, norm: float, rate: float, iteration: int, count: int) : unit =
        let phase = (float iteration + 0.5) / float count

        let warmUp =
            min 1.0 (float (steps + 1) / min longestWarmUp (1.0 + warmUpShare * float count))

        let unit =
            if recentNorm < infinity then
                recentNorm
            else
                max norm leastNorm

        let factor, scale =
            if annealed then
                warmUp * 0.5 * (1.0 + cos (Math.PI * phase)), min 1.0 (clipAt * unit / norm) / unit
            else
                1.0, 1.0

        recentNorm <- max leastNorm (normMemory * unit + (1.0 - normMemory) * min norm (clipAt * unit))
        steps <- steps + 1

        let scaled = gradient *. scale
        mean.AddInPlace(1.0 - beta1, scaled - mean)
        square.AddInPlace(1.0 - beta2, scaled * scaled - square)

        let root = sqrt (1.0 - pown beta2 steps)
        let size = rate * factor * root / (1.0 - pown beta1 steps)

        weights.AddInPlace(-size, mean / (square.sqrt () +. epsilon * root))

    member _.SaveCheckpoint() : unit =
        checkpoint.copy_ weights |> ignore<Tensor>

    /// Goes back to the last checkpoint, with no momentum.
    member _.Restore() : unit =
        [ weights.copy_ checkpoint; mean.zero_ (); square.zero_ () ]
        |> ignore<Tensor list>

        steps <- 0
        recentNorm <- infinity

    /// A step that the next one takes back if its gradient is not finite.
    member this.TryStep(gradient: Tensor, rate: float, iteration: int, count: int) : unit =
        match Tensors.norm gradient with
        | norm when Double.IsFinite norm ->
            this.SaveCheckpoint()
            this.Step(gradient, norm, rate, iteration, count)
        | _ -> this.Restore()
