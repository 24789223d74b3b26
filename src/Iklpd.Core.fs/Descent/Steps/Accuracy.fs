namespace Iklpd

/// The tolerances ε_1, ε_2, … of inexact steps.
[<Sealed>]
type Tolerance internal (at: int -> float) =
    /// ε_k, for k from 1.
    member _.At(k: int) : float =
        Require.atLeast 1 (nameof k) k
        let value = at k
        Require.nonNegative "tolerance" value
        value

[<RequireQualifiedAccess>]
module Tolerance =
    /// ε_k from k = 1, 2, …
    let custom (at: int -> float) : Tolerance = Tolerance at

    /// scale·ratio^k
    let geometric (scale: float) (ratio: float) : Tolerance =
        Require.positive (nameof scale) scale
        Require.fraction (nameof ratio) ratio
        Tolerance(fun k -> scale * ratio ** float k)

    /// scale·k^(−power)
    let polynomial (scale: float) (power: float) : Tolerance =
        Require.positive (nameof scale) scale
        Require.nonNegative (nameof power) power
        Tolerance(fun k -> scale * float k ** -power)

/// When an inexact step may stop.
[<RequireQualifiedAccess; NoComparison>]
type Accuracy =
    /// The oscillation of η is at most ε_k, as Theorem 4 assumes.
    | Oscillation of Tolerance
    /// The variance of η under ρ_(k−1) is at most ε_k.
    | Variance of Tolerance

    member internal this.IsMet (k: int) (residual: Residual) : bool =
        match this with
        | Oscillation tolerance -> residual.Oscillation <= tolerance.At k
        | Variance tolerance -> residual.Variance <= tolerance.At k
