namespace Iklpd

open System

/// Checks of arguments.
module internal Require =
    /// A number as messages show it, in every locale.
    let show (value: float) : string =
        if Double.IsInfinity value then
            (if value > 0.0 then "infinity" else "-infinity")
        else
            value.ToString("R", Globalization.CultureInfo.InvariantCulture)

    let showPoint (point: float[]) : string =
        "(" + String.Join(", ", Array.map show point) + ")"

    let reject (argument: string) (problem: string) : 'T =
        raise (ArgumentException(problem, argument))

    let positive (argument: string) (value: float) : unit =
        if not (value > 0.0 && Double.IsFinite value) then
            reject argument $"Must be positive and finite, but is {show value}."

    let nonNegative (argument: string) (value: float) : unit =
        if not (value >= 0.0 && Double.IsFinite value) then
            reject argument $"Must be finite and not negative, but is {show value}."

    let atLeast (least: int) (argument: string) (value: int) : unit =
        if value < least then
            reject argument $"Must be at least {least}, but is {value}."

    let oneWeightEach (argument: string) (weights: float[]) (values: float[]) : unit =
        if values.Length <> weights.Length then
            reject argument $"There are {values.Length} values for {weights.Length} weights."

    let fraction (argument: string) (value: float) : unit =
        if not (value > 0.0 && value < 1.0) then
            reject argument $"Must lie strictly between 0 and 1, but is {show value}."
