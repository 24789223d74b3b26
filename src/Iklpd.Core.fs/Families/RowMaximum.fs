/// Finds where the log-density of one row or group peaks, and how wide the peak is, without derivatives.
module internal Iklpd.RowMaximum

open System

/// The compass search gives up after this many sweeps over the axes; doubling steps cross any range in far fewer.
let private mostSweeps = 400

/// A smaller rise of the log-density is rounding.
let private leastRise = 1e-10

/// A peak is located once a step to either side costs less than this. It is only a start for the solver.
let private flatWithin = 1e-3

/// Points of the domain that are the same for every row. See Domain.ofUnitCube for the span.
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

/// A fall is looked for out to 4^this typical widths, and is then located to this much log-density.
let private mostWidenings = 20
let private fallWithin = 0.02

/// Where ℓ, which is 0 at the peak, has fallen by `depth` in the direction of a first step. None if it never does.
let private fall (domain: Domain) (logAt: float -> float) (peak: float) (depth: float) (step: float) : float option =
    let rec bisect (inside: float) (outside: float) : float =
        let middle = 0.5 * (inside + outside)
        let excess = logAt middle + depth

        if abs excess < fallWithin || middle = inside || middle = outside then
            middle
        elif excess > 0.0 then
            bisect middle outside
        else
            bisect inside middle

    Seq.init mostWidenings (fun j -> (shifted domain [| peak |] 0 (Math.ScaleB(step, 2 * j)))[0])
    |> Seq.distinct
    |> Seq.tryFind (fun theta -> logAt theta < -depth)
    |> Option.map (bisect peak)

/// An estimate and its error. A normal likelihood falls by ½ one error to either side of its estimate, and by 2 at two
/// errors. If only one side falls, the peak is at an end or on a plateau, and the fall by ½ marks the estimate.
let private locate (family: Family) (peak: float, logAt: float -> float) : float * float =
    let offset (side: float) =
        abs (Transform.offset family.Transforms[0] peak (side * family.Widths[0]))

    let step, fall = max (offset 1.0) (offset -1.0), fall family.Domain logAt peak

    let oneSided (first: float) =
        match fall 2.0 (first - peak) with
        | Some second when second <> first -> first, abs (second - first)
        | _ -> first, max (abs (first - peak)) (Vec.Epsilon * step)

    match fall 0.5 -step, fall 0.5 step with
    | Some low, Some high -> 0.5 * (low + high), max (0.5 * (high - low)) (Vec.Epsilon * step)
    | Some first, None
    | None, Some first -> oneSided first
    | None, None -> peak, step

/// Lets a family of one parameter take continuous priors. Its first column is a row's number, from which `peakOf` gives
/// the row's best point.
let withScalarForm (peakOf: int -> float) (family: Family) : Family =
    let located = Collections.Concurrent.ConcurrentDictionary<int, float * float>()
    let density = lazy (family.Kernel.For Kernels.Simd.Best)

    let read (columns: float[]) : ScalarRow =
        let log = density.Value.OfRow columns

        let estimate, error =
            located.GetOrAdd(
                int columns[0],
                fun row -> locate family (peakOf row, fun theta -> Kernels.RowLogs.At(log, theta))
            )

        {
            Estimate = estimate
            Error = error
            Size = nan
            Log = Some log
        }

    if family.Domain.Dimension = 1 then
        { family with
            Form = RowForm.OfOne read
        }
    else
        family
