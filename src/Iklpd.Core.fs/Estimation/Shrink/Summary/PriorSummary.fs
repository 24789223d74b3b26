namespace Iklpd

/// An estimate, with the ends of its 95% interval.
[<Struct>]
type IntervalEstimate(estimate: float, lower: float, upper: float) =
    member _.Estimate: float = estimate
    member _.Lower: float = lower
    member _.Upper: float = upper

    /// The image under an increasing function.
    member internal _.Map(f: float -> float) : IntervalEstimate =
        IntervalEstimate(f estimate, f lower, f upper)

    /// The first of some values, in the interval that holds them all.
    static member internal Among(values: float[]) : IntervalEstimate =
        IntervalEstimate(values[0], Vec.smallest values, Vec.largest values)

    override _.ToString() : string =
        $"%.6g{estimate} in [%.6g{lower}, %.6g{upper}]"

/// A distribution function, as its normal scores at ascending values of θ. A value stands twice at a jump.
type internal Curve = { Values: float[]; Scores: float[] }

/// The distribution of one coordinate of θ over the rows, with 95% intervals. In a meta-analysis, its Mean is the
/// pooled effect and its Sd is τ. Under a trend, it is that of a typical row.
[<Sealed>]
type PriorSummary
    internal
    (
        mean: IntervalEstimate,
        sd: IntervalEstimate,
        nullShare: IntervalEstimate,
        prediction: IntervalEstimate,
        curves: Curve[]
    ) =
    inherit ShownAsText()

    /// The line through some points, which keeps the values of `outside` before the first and from the last on.
    let through (xs: float[], ys: float[]) (outside: float * float) (x: float) : float =
        match xs |> Array.tryFindIndex (fun own -> own > x) with
        | Some 0 -> fst outside
        | Some j -> ys[j - 1] + (ys[j] - ys[j - 1]) * (x - xs[j - 1]) / (xs[j] - xs[j - 1])
        | None -> snd outside

    let share (side: float) (threshold: float) : IntervalEstimate =
        if System.Double.IsNaN threshold then
            Require.reject (nameof threshold) "It is NaN."

        curves
        |> Array.map (fun own -> Special.normalBelow (side * through (own.Values, own.Scores) (-40.0, 40.0) threshold))
        |> IntervalEstimate.Among

    /// The estimate of the distribution function, and then the edges of its intervals.
    member internal _.Curves: Curve[] = curves

    member _.Mean: IntervalEstimate = mean
    member _.Sd: IntervalEstimate = sd

    /// The share of rows that are null, or too near the null to tell.
    member _.NullShare: IntervalEstimate = nullShare

    /// The θ of a new row: its median, and the interval that holds it with probability 95%.
    member _.Prediction: IntervalEstimate = prediction

    member _.Quantile(probability: float) : IntervalEstimate =
        Require.fraction (nameof probability) probability

        curves
        |> Array.map (fun own ->
            through
                (own.Scores, own.Values)
                (own.Values[0], Array.last own.Values)
                (Special.normalQuantile probability))
        |> IntervalEstimate.Among

    /// The share of rows whose θ is above a threshold.
    member _.Above(threshold: float) : IntervalEstimate = share -1.0 threshold

    /// The share of rows whose θ is below a threshold.
    member _.Below(threshold: float) : IntervalEstimate =
        share 1.0 (System.Math.BitDecrement threshold)

    override _.ToString() : string = $"mean {mean}, sd {sd}"

/// What one method says of a prior. Each array has the estimate, and then the edges of its interval.
type internal Band =
    {
        Means: float[]
        Sds: float[]
        Curves: Curve[]
        /// The log-likelihood of the prior that it starts from, less each row's best.
        LogLikelihood: float
    }
