namespace Iklpd

open System.Collections.Generic
open System.Collections.Immutable
open Iklpd.Kernels

/// D around a point, in the chart.
type internal Slope =
    {
        Point: float[]
        Height: float
        /// 0 along an axis on which the point cannot move.
        Gradient: float[]
        /// ∇²D as a lower triangle, if it was asked for.
        Hessian: float[]
        /// Σ a_i r_i², with the Hessian.
        Square: float
        /// Per axis, the precision of the rows that the point serves, times D. Gradient/Metric is a safe EM-like step.
        Metric: float[]
        /// The axes on which the point is not held at a bound.
        Free: int[]
        /// Per axis, the width of those rows' likelihoods, in the units of θ.
        Reach: float[]
    }

module internal Slope =
    let private read (job: Job) (stride: int) (sums: float[]) (points: float[][]) : Slope[] =
        let p, domain = job.Axes.Length, job.Domain
        let isBent = stride > 1 + 2 * p

        let one (j: int) (point: float[]) : Slope =
            let at = j * stride
            let metric = Array.sub sums (at + 1 + p) p

            let isFree (k: int) =
                metric[k] > 1e-200
                && (point[k] > domain.Low[k] || sums[at + 1 + k] > 0.0)
                && (point[k] < domain.High[k] || sums[at + 1 + k] < 0.0)

            let reach (k: int) =
                let width =
                    if metric[k] > 1e-200 then
                        sqrt (sums[at] / metric[k])
                    else
                        0.0

                let moved (step: float) =
                    abs (Axis.move job.Axes[k] point[k] step - point[k])

                max (moved -width) (moved (if job.Axes[k].IsLogarithmic then 0.0 else width))

            {
                Point = point
                Height = sums[at]
                Gradient = Vec.init p (fun k -> if isFree k then sums[at + 1 + k] else 0.0)
                Hessian =
                    if isBent then
                        Array.sub sums (at + 2 + 2 * p) (p * p)
                    else
                        [||]
                Square = if isBent then sums[at + 1 + 2 * p] else nan
                Metric = metric
                Free = Vec.indicesWhere p isFree
                Reach = Vec.init p reach
            }

        Array.mapi one points

    let measure (job: Job) (mixed: IMixedRows) (points: float[][]) : Slope[] =
        let request = SlopeSum(Array.concat points, job.Axes.Length)
        read job request.Stride (mixed.Sum request) points

    /// With the Hessian: that of D, or, given weights, the one that each atom feels when it moves alone.
    let measureBent (job: Job) (weights: float[] option) (mixed: IMixedRows) (points: float[][]) : Slope[] =
        let request = BendSum(Array.concat points, job.Axes.Length, Option.toObj weights)
        read job request.Stride (mixed.Sum request) points

    /// The slopes of a mixture that differs a little from the measured one: fresh gradients, and the old curvature.
    let carry (job: Job) (old: Slope[]) (mixture: Mixture) : Slope[] =
        let byPoint = Seq.map (fun (slope: Slope) -> KeyValuePair(slope.Point, slope))
        let carried = ImmutableDictionary.CreateRange(HashIdentity.Reference, byPoint old)

        let fresh =
            Vec.indicesWhere mixture.Count (fun j -> not (carried.ContainsKey mixture.Points[j]))

        if fresh.Length = 0 && old.Length = mixture.Count then
            old
        else
            let known =
                fresh
                |> Array.map (Array.get mixture.Points)
                |> measureBent job (Some(Vec.pick fresh mixture.Weights)) mixture.Mixed
                |> byPoint
                |> carried.SetItems

            measure job mixture.Mixed mixture.Points
            |> Array.map (fun slope ->
                { slope with
                    Hessian = known[slope.Point].Hessian
                    Square = known[slope.Point].Square
                })

    /// About twice what D would gain from a safe step.
    let steepness (slope: Slope) : float =
        Vec.sumOver slope.Free.Length (fun i -> pown slope.Gradient[slope.Free[i]] 2 / slope.Metric[slope.Free[i]])

    /// The squared distance between two points in likelihood widths; or, if that exceeds the limit, any value that does.
    let separation (limit: float) (a: Slope) (b: Slope) : float =
        let mutable sum = 0.0
        let mutable k = 0

        while k < a.Point.Length && sum <= limit do
            if a.Point[k] <> b.Point[k] then
                let z = (a.Point[k] - b.Point[k]) / min a.Reach[k] b.Reach[k]
                sum <- sum + z * z

            k <- k + 1

        sum

    /// For slopes in the order of their first coordinates: each pair that is within the limit, with its separation.
    let nearPairs (limit: float) (sorted: Slope[]) (visit: int -> int -> float -> unit) : unit =
        let firsts = Vec.init sorted.Length (fun j -> sorted[j].Point[0])

        for a in 0 .. sorted.Length - 1 do
            let last = firsts[a] + sqrt limit * sorted[a].Reach[0]
            let mutable b = a + 1

            while b < sorted.Length && firsts[b] <= last do
                let apart = separation limit sorted[a] sorted[b]

                if apart <= limit then
                    visit a b apart

                b <- b + 1

    /// Factors −curvature + ridge·Metric on the free axes, for the first of ridge, 4·ridge, … that is positive definite.
    /// Returns that ridge too.
    let concave (slope: Slope) (curvature: float[]) (least: float) : Cholesky option * float =
        let p, free = slope.Point.Length, slope.Free
        let negated, ones = Vec.scale -1.0 curvature, Array.create free.Length 1.0

        let rec attempt (ridge: float) : Cholesky option * float =
            match Cholesky.TryFactor(negated, p, free, ones, Vec.scale ridge (Vec.pick free slope.Metric)) with
            | null when ridge < 1e12 -> attempt (max 1e-6 (4.0 * ridge))
            | found -> Option.ofObj found, ridge

        attempt least

    /// About what D would gain from a Newton step.
    let gain (slope: Slope) : float =
        let gradient = Vec.pick slope.Free slope.Gradient

        fst (concave slope slope.Hessian 1e-3)
        |> Option.fold (fun _ factor -> 0.5 * Vec.dot gradient (factor.Solve gradient)) 0.0
