/// Calls a caller's functions on Reals, and takes their exact derivatives.
module internal Iklpd.Jet

open System

let constants (point: float[]) : Real[] =
    let reals = Array.zeroCreate point.Length

    for k in 0 .. point.Length - 1 do
        reals[k] <- Real point[k]

    reals

let values (reals: Real[]) : float[] =
    Vec.init reals.Length (fun k -> reals[k].Value)

/// Refuses what a function gave, and names the function and the point.
let refuse (name: string) (point: float[]) (problem: string) : 'T =
    Require.reject name $"At {Require.showPoint point}, the function {problem}."

/// A call whose failure on an index says that the point has the wrong dimension.
let inline calling
    (name: string)
    ([<InlineIfLambda>] point: unit -> float[])
    ([<InlineIfLambda>] call: unit -> 'T)
    : 'T =
    try
        call ()
    with :? IndexOutOfRangeException as error ->
        let at = point ()

        let problem =
            $"At {Require.showPoint at}, the function reads past the end of an array."

        raise (ArgumentException($"{problem} Its argument has length {at.Length}.", name, error))

/// The function, with errors that name it: for a NaN, an infinity and a wrong dimension.
let finite (name: string) (f: Real[] -> Real[]) (point: Real[]) : Real[] =
    let results = calling name (fun () -> values point) (fun () -> f (Array.copy point))

    for k in 0 .. results.Length - 1 do
        if not (Double.IsFinite results[k].Value) then
            refuse name (values point) $"""gives {results[k]}{(if results.Length > 1 then $" in entry {k}" else "")}"""

    results

let gradient (f: Real[] -> Real) (point: float[]) : float * float[] =
    let struct (value, slopes) = Recording.Gradient(f, point)
    value, slopes

/// The results; and for each axis their derivatives along it, and that row of the Hessian of Σ weights·results.
let along (weights: int -> float) (f: Real[] -> Real[]) (point: float[]) : float[] * float[][] * float[][] =
    let recording = Recording.Of(f, point, 0.0)
    let results = recording.Values
    let struct (_, towards) = recording.Weighted(Vec.init results.Length weights)

    let slopes, rows =
        Array.init point.Length (fun k -> (towards.Invoke(Vec.axis point.Length k)).ToTuple())
        |> Array.unzip

    results, slopes, rows

/// The value, the gradient and the rows of the Hessian.
let second (f: Real[] -> Real) (point: float[]) : float * float[] * float[][] =
    let results, slopes, rows = along (fun _ -> 1.0) (f >> Array.singleton) point
    results[0], Array.concat slopes, rows
