module internal Iklpd.Root

/// Newton's method squares the error, so a step of this share of the scale leaves about 1e-8 of it.
[<Literal>]
let LastStep = 1e-4

/// The root of an increasing function between two points, from its value and slope. Newton's method gives way to
/// bisection wherever it leaves the bracket.
let inline increasing
    (low: float, high: float)
    (start: float)
    (scale: float)
    ([<InlineIfLambda>] f: float -> struct (float * float))
    : float =
    let mutable lower, upper, x, steps = low, high, start, 0

    while lower < upper && steps < 200 do
        let struct (value, slope) = f x
        let next = x - value / slope
        if value > 0.0 then upper <- x else lower <- x

        if abs (next - x) <= LastStep * scale then
            x <- max low (min high next)
            steps <- 200
        else
            x <-
                if lower < next && next < upper then
                    next
                else
                    0.5 * lower + 0.5 * upper

            steps <- if x = lower || x = upper then 200 else steps + 1

    x
