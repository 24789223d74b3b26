/// Finds where a caller's log-density of one row peaks, and how wide the peak is, with no derivatives and no scale given.
module internal Iklpd.RowMaximum

open System

/// The compass search gives up after this many sweeps over the axes; doubling steps cross any range in far fewer.
let private mostSweeps = 400

/// A smaller rise of the log-density is rounding.
let private leastRise = 1e-10

/// A peak is located once a step to either side costs less than this. It is only a start for the solver.
let private flatWithin = 1e-3

/// The same points of the domain for every row. See Domain.ofUnitCube for the span.
let probes (domain: Domain) (count: int) (span: float) : float[][] =
    Array.init count (Halton.sequence domain.Dimension >> Domain.ofUnitCube span domain)

let private shifted (domain: Domain) (point: float[]) (axis: int) (step: float) : float[] =
    let moved = Array.copy point
    moved[axis] <- Math.Clamp(point[axis] + step, max domain.Low[axis] -1e150, min domain.High[axis] 1e150)
    moved

/// Compass search with a step per axis that doubles on success. An axis is done when a step either way changes
/// the log-density by little, or is too small to change the point.
let climb (domain: Domain) (logDensity: float[] -> float) (start: float[]) : float[] =
    let steps =
        Vec.init start.Length (fun k -> min ((domain.High[k] - domain.Low[k]) / 16.0) (max (abs start[k] / 2.0) 0.25))

    let mutable point = start
    let mutable height = logDensity start
    let mutable sweeps = 0

    while sweeps < mostSweeps do
        let mutable settled = true

        for k in 0 .. start.Length - 1 do
            let ahead, behind =
                shifted domain point k steps[k], shifted domain point k -steps[k]

            let atAhead, atBehind = logDensity ahead, logDensity behind

            if max atAhead atBehind > height + leastRise then
                point <- if atAhead >= atBehind then ahead else behind
                height <- max atAhead atBehind
                steps[k] <- 2.0 * steps[k]
                settled <- false
            elif
                min atAhead atBehind < height - flatWithin
                && abs steps[k] > 1e-15 * abs point[k]
            then
                steps[k] <- steps[k] / 4.0
                settled <- false

        sweeps <- if settled then Int32.MaxValue else sweeps + 1

    point

/// About the distance from a peak, along an axis and on the gentler side, at which the log-density is ½ lower.
/// None if it never falls that far.
let width (domain: Domain) (logDensity: float[] -> float) (peak: float[]) (axis: int) : float option =
    let level = logDensity peak - 0.5

    let hasFallen (step: float) =
        let sides =
            [ step; -step ]
            |> List.map (shifted domain peak axis)
            |> List.filter ((<>) peak)

        not sides.IsEmpty && sides |> List.forall (fun side -> logDensity side < level)

    let first = max (abs peak[axis] * 1e-13) 1e-30

    Seq.init 200 (fun doublings -> Math.ScaleB(first, doublings))
    |> Seq.tryFind hasFallen
