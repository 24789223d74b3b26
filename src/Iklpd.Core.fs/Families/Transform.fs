namespace Iklpd

open System

/// The variance-stabilising transform t(θ) of one parameter: in t, a row's likelihood has about the same width
/// everywhere. Solvers take their derivatives and steps in t.
/// Only differences of t are ever formed, so a far origin costs no precision.
type internal Transform =
    /// t = θ/unit
    | Linear of unit: float
    /// t = √θ
    | SquareRoot
    /// t = arcsin √θ
    | Arcsine
    /// t = log θ
    | Logarithmic

module internal Transform =
    /// t(finish) − t(start)
    let distance (transform: Transform) (start: float) (finish: float) : float =
        match transform with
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
    let slope (transform: Transform) (at: float) : float =
        match transform with
        | Linear unit -> 1.0 / unit
        | SquareRoot -> 0.5 / sqrt at
        | Arcsine -> 0.5 / sqrt (at * (1.0 - at))
        | Logarithmic -> 1.0 / at

    /// The change of θ when t changes by a step that stays within its range.
    let offset (transform: Transform) (start: float) (step: float) : float =
        match transform with
        | Linear unit -> unit * step
        | SquareRoot -> step * (2.0 * sqrt start + step)
        | Arcsine ->
            sin step
            * (2.0 * sqrt (start * (1.0 - start)) * cos step + (1.0 - 2.0 * start) * sin step)
        | Logarithmic -> start * Vec.expm1 step

    /// θ after a step in t. A step that covers the given share of the way to an end of its range lands on that end.
    let private moveSnapping (share: float) (transform: Transform) (start: float) (step: float) : float =
        match transform with
        | SquareRoot
        | Arcsine when step <= share * distance transform start 0.0 -> 0.0
        | Arcsine when step >= share * distance transform start 1.0 -> 1.0
        | Arcsine -> Math.Clamp(start + offset transform start step, 0.0, 1.0)
        | SquareRoot -> max 0.0 (start + offset transform start step)
        | Logarithmic -> start * exp step
        | Linear _ -> start + offset transform start step

    let move (transform: Transform) (start: float) (step: float) : float = moveSnapping 1.0 transform start step

    /// Newton's method nears a stationary end ever faster but would never reach it, so this share of the way counts as
    /// all.
    let private nearlyAll = 0.99

    /// θ after an optimiser's step in t.
    let advance (transform: Transform) (start: float) (step: float) : float =
        moveSnapping nearlyAll transform start step
