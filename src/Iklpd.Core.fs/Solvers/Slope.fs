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
        /// Σ a_i r_i²
        Square: float
        /// Per axis, the precision of the rows that the point serves, times D. Gradient/Metric is a safe EM-like step.
        Metric: float[]
        /// The axes on which the point is not held at a bound.
        Free: int[]
        /// Per axis, the width of those rows' likelihoods, in the units of θ.
        Reach: float[]
    }

/// What a search of D found.
type internal Survey =
    {
        Gap: Gap
        /// Points at which D exceeds 1, highest first.
        Peaks: float[][]
        /// Where the next search might start: the peaks, and lower ones that may yet rise.
        Hints: float[][]
    }

module internal Slope =
    let inline isFree (domain: Domain) (k: int) (place: float) (gradient: float) (metric: float) : bool =
        metric > 1e-200
        && (place > domain.Low[k] || gradient > 0.0)
        && (place < domain.High[k] || gradient < 0.0)

    /// From the sums of a SlopeSum or a BendSum.
    let read (job: Job) (sums: float[]) (points: float[][]) : Slope[] =
        let p, domain, stride =
            job.Axes.Length, job.Domain, sums.Length / max 1 points.Length

        let isBent = stride > SlopeSum.StrideOf p

        let one (j: int) (point: float[]) : Slope =
            let at = j * stride
            let metric = Array.sub sums (at + 1 + p) p

            let isFree (k: int) =
                isFree domain k point[k] sums[at + 1 + k] metric[k]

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
                Square = sums[at + 1 + 2 * p]
                Metric = metric
                Free = Vec.indicesWhere p isFree
                Reach = Vec.init p reach
            }

        job.Init points.Length (fun j -> one j points[j])

    /// With a relative error of about the allowed one or less, which it also returns.
    let sketch (job: Job) (allowed: float) (mixed: IMixedRows) (points: float[][]) : Slope[] * float =
        let found = mixed.Slopes(Array.concat points, allowed)
        read job found.Sums points, found.Noise

    let measure (job: Job) (mixed: IMixedRows) (points: float[][]) : Slope[] = fst (sketch job 0.0 mixed points)

    let measureBent (job: Job) (mixed: IMixedRows) (points: float[][]) : Slope[] =
        read job (mixed.Sum(BendSum(Array.concat points, job.Axes.Length, null))) points

    /// A step like EM's, which needs no Hessian.
    let safeStep (job: Job) (slope: Slope) : float[] =
        Mixture.stride job slope.Point (fun k ->
            if slope.Gradient[k] = 0.0 then
                0.0
            else
                slope.Gradient[k] / slope.Metric[k])

    /// About twice what D would gain from a safe step.
    let steepness (slope: Slope) : float =
        Vec.sumOver slope.Free.Length (fun i ->
            let k = slope.Free[i]
            slope.Gradient[k] * slope.Gradient[k] / slope.Metric[k])

    let private usualReach (job: Job) (slopes: Slope[]) : float[] =
        let some = min slopes.Length 16

        Vec.init job.Axes.Length (fun k ->
            1e-300 + Vec.sumOver some (fun i -> slopes[i * (slopes.Length / some)].Reach[k]))

    /// The pairs within a squared distance, in likelihood widths.
    let nearPairs (job: Job) (limit: float) (slopes: Slope[]) : NearPairs =
        NearPairs.Among(
            Array.collect _.Point slopes,
            Array.collect _.Reach slopes,
            usualReach job slopes,
            limit,
            job.Threads
        )

    /// The same for pairs of a slope and a point.
    let nearTo (job: Job) (limit: float) (slopes: Slope[]) (points: float[][]) : NearPairs =
        NearPairs.Between(
            Array.collect _.Point slopes,
            Array.collect _.Reach slopes,
            Array.concat points,
            usualReach job slopes,
            limit,
            job.Threads
        )

    /// The points that are not within such a distance of any of the slopes.
    let awayFrom (job: Job) (limit: float) (slopes: Slope[]) (points: float[][]) : float[][] =
        let isNear = Array.create points.Length false

        for j in (nearTo job limit slopes points).Second do
            isNear[j] <- true

        Vec.indicesWhere points.Length (fun j -> not isNear[j])
        |> Array.map (Array.get points)

    /// The places of the slopes that have no higher one within the limit, among themselves or the rivals.
    let unbeaten (job: Job) (limit: float) (rivals: Slope[]) (slopes: Slope[]) : int[] =
        let isBeaten, own = Array.create slopes.Length false, nearPairs job limit slopes

        for i in 0 .. own.First.Length - 1 do
            let a, b = own.First[i], own.Second[i]
            isBeaten[if slopes[a].Height <= slopes[b].Height then a else b] <- true

        if rivals.Length > 0 && slopes.Length > 0 then
            let others = nearTo job limit slopes (Array.map _.Point rivals)

            for i in 0 .. others.First.Length - 1 do
                if slopes[others.First[i]].Height <= rivals[others.Second[i]].Height then
                    isBeaten[others.First[i]] <- true

        Vec.indicesWhere slopes.Length (fun j -> not isBeaten[j])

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
