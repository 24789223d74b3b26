namespace Iklpd

open System.Threading
open Iklpd.Kernels

/// Where the atoms may lie, and how hard to work.
[<AbstractClass>]
type internal Problem(domain: Domain, transforms: Transform[], tolerance: float, threads: int, token: CancellationToken)
    =
    /// Light work on fewer points is not worth a thread's start.
    static let pointsPerThread = 512

    member _.Domain: Domain = domain
    member _.Transforms: Transform[] = transforms
    member _.Dimension: int = transforms.Length

    /// The gap to work towards, on the scale of D.
    member _.Tolerance: float = tolerance

    member _.Threads: int = threads
    member _.Token: CancellationToken = token
    member _.IsCancelled: bool = token.IsCancellationRequested

    /// For independent work on each of many points.
    member _.ForEach (count: int) (work: int -> unit) : unit =
        Chunks.Run(threads, count, pointsPerThread, work)

    member this.Init (count: int) (item: int -> 'T) : 'T[] =
        let items = Array.zeroCreate count
        this.ForEach count (fun j -> items[j] <- item j)
        items

    /// Cuts points that lie end to end apart.
    member _.Unflatten(flat: float[]) : float[][] =
        Array.chunkBySize transforms.Length flat

    /// A point after a step in t, kept inside the domain.
    member _.Move (point: float[]) (step: int -> float) : float[] =
        Vec.init point.Length (fun k -> Transform.advance transforms[k] point[k] (step k))
        |> Domain.clamp domain

    /// The point a share of the way from one point to another in t, with a share for each axis.
    member this.Between (start: float[]) (finish: float[]) (share: int -> float) : float[] =
        this.Move start (fun k -> share k * Transform.distance transforms[k] start[k] finish[k])

    /// A step like EM's, which needs no Hessian.
    member this.SafeStep(at: Derivatives) : float[] =
        this.Move at.Point (fun k ->
            if at.Gradient[k] = 0.0 then
                0.0
            else
                at.Gradient[k] / at.Precision[k])

    /// The point, moved onto any bound that a safe step would reach. A Newton step that a bound cuts short may lead
    /// uphill.
    member this.OntoBounds(at: Derivatives) : float[] =
        this.SafeStep at
        |> Array.mapi (fun k x ->
            if x = domain.Low[k] || x = domain.High[k] then
                x
            else
                at.Point[k])

/// A convex functional F, as the vertex-direction method sees it. The loss is F/Scale. At a measure ρ, its directional
/// derivative towards an atom at θ is 1 − D(θ). So ρ is optimal if D ≤ 1 everywhere, and then D = 1 at its atoms.
/// The cache is what one evaluation at ρ leaves for the questions about D there.
[<AbstractClass>]
type internal Problem<'Cache>
    (domain: Domain, transforms: Transform[], tolerance: float, threads: int, token: CancellationToken) =
    inherit Problem(domain, transforms, tolerance, threads, token)

    /// Chosen so that D varies by about 1.
    abstract Scale: float

    /// The loss, up to a constant.
    abstract Evaluate: points: float[][] * logWeights: float[] -> float * 'Cache

    /// The rounding error of a value of the loss.
    abstract Rounding: loss: float -> float

    /// The loss as a function of the weights of fixed atoms. Its gradient is −D, and it has curvature.
    abstract OnAtoms: points: float[][] -> Objective

    /// D
    abstract GradientFunction: cache: 'Cache * points: float[][] -> float[]

    /// With Hessians.
    abstract Derivatives: cache: 'Cache * points: float[][] -> Derivatives[]

    /// The loss's second variation G (see LevenbergMarquardt for its total mass) and its first derivatives in either
    /// argument, as a lower triangle with 1 + Dimension rows for each atom.
    abstract GramWithScores: cache: 'Cache * at: Derivatives[] -> float[]
