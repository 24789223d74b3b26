namespace Iklpd

open System

/// The chart of one parameter: a coordinate t(θ) in which a row's likelihood has about the same width everywhere.
/// Only differences of t are ever formed, so a far origin costs no precision.
type internal Axis =
    /// t = θ/unit
    | Linear of unit: float
    /// t = √θ
    | SquareRoot
    /// t = arcsin √θ
    | Arcsine
    /// t = log θ
    | Logarithmic

module internal Axis =
    /// t(finish) − t(start)
    let distance (axis: Axis) (start: float) (finish: float) : float =
        match axis with
        | _ when start = finish -> 0.0
        | Linear unit -> (finish - start) / unit
        | SquareRoot -> (finish - start) / (sqrt start + sqrt finish)
        | Arcsine ->
            let sine =
                (finish - start)
                / (sqrt (finish * (1.0 - start)) + sqrt (start * (1.0 - finish)))

            Math.Atan2(sine, sqrt ((1.0 - start) * (1.0 - finish)) + sqrt start * sqrt finish)
        | Logarithmic ->
            Vec.log1p ((max start finish - min start finish) / min start finish)
            * float (sign (finish - start))

    /// dt/dθ
    let slope (axis: Axis) (at: float) : float =
        match axis with
        | Linear unit -> 1.0 / unit
        | SquareRoot -> 0.5 / sqrt at
        | Arcsine -> 0.5 / sqrt (at * (1.0 - at))
        | Logarithmic -> 1.0 / at

    /// The change of θ when t changes by a step that stays within the chart.
    let offset (axis: Axis) (start: float) (step: float) : float =
        match axis with
        | Linear unit -> unit * step
        | SquareRoot -> step * (2.0 * sqrt start + step)
        | Arcsine ->
            sin step
            * (2.0 * sqrt (start * (1.0 - start)) * cos step + (1.0 - 2.0 * start) * sin step)
        | Logarithmic -> start * Vec.expm1 step

    /// θ after a step in t. A step that covers the given share of the way to an end of the chart lands on that end.
    let private moveSnapping (share: float) (axis: Axis) (start: float) (step: float) : float =
        match axis with
        | SquareRoot
        | Arcsine when step <= share * distance axis start 0.0 -> 0.0
        | Arcsine when step >= share * distance axis start 1.0 -> 1.0
        | Arcsine -> Math.Clamp(start + offset axis start step, 0.0, 1.0)
        | SquareRoot -> max 0.0 (start + offset axis start step)
        | Logarithmic -> start * exp step
        | Linear _ -> start + offset axis start step

    let move (axis: Axis) (start: float) (step: float) : float = moveSnapping 1.0 axis start step

    /// For Newton's method, which nears a stationary end ever faster but would never reach it.
    let stride (axis: Axis) (start: float) (step: float) : float = moveSnapping 0.99 axis start step
