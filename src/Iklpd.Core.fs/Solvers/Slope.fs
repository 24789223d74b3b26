namespace Iklpd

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
        /// Per axis, the precision of the rows that the point serves, times D. Gradient/Metric is a safe EM-like step.
        Metric: float[]
        /// The axes on which the point is not held at a bound.
        Free: int[]
        /// Per axis, the width of those rows' likelihoods, in the units of θ.
        Reach: float[]
    }

module internal Slope =
    let measure (job: Job) (withHessian: bool) (mixed: IMixedRows) (points: float[][]) : Slope[] =
        let p, domain = job.Axes.Length, job.Domain
        let request = SlopeSum(Array.concat points, p, withHessian)
        let sums = mixed.Sum request

        let read (j: int) (point: float[]) : Slope =
            let at = j * request.Stride
            let hessian = Array.sub sums (at + 1 + 2 * p) (p * p)

            let metric =
                Vec.init p (fun k ->
                    let squares = sums[at + 1 + p + k]
                    max (abs (hessian[k * p + k] - (if withHessian then squares else 0.0))) (0.25 * squares))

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
                Hessian = hessian
                Metric = metric
                Free = Vec.indicesWhere p isFree
                Reach = Vec.init p reach
            }

        Array.mapi read points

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
