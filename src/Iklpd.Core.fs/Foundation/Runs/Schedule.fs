namespace Iklpd

/// The step sizes τ_1, τ_2, …
[<Sealed>]
type Schedule internal (stepSize: int -> float) =
    /// Within these limits, τ and 1/τ can be squared.
    static member internal NearestAllowed(tau: float) : float = System.Math.Clamp(tau, 1e-100, 1e100)

    /// τ_k, for k from 1.
    member _.At(k: int) : float =
        Require.atLeast 1 (nameof k) k

        match stepSize k with
        | tau when tau = Schedule.NearestAllowed tau -> tau
        | tau ->
            Require.reject "schedule" $"τ must lie between 1e-100 and 1e100, but at step {k} it is {Require.show tau}."

[<RequireQualifiedAccess>]
module Schedule =
    /// τ_k from k = 1, 2, …
    let custom (stepSize: int -> float) : Schedule = Schedule stepSize

    let constant (tau: float) : Schedule =
        Require.positive (nameof tau) tau
        Schedule(fun _ -> tau)

    /// first·ratio^(k−1). It levels off at 1e12 and 1e-12 (or at first, if that lies beyond), so a run can go on for
    /// ever.
    let geometric (first: float) (ratio: float) : Schedule =
        Require.positive (nameof first) first
        Require.positive (nameof ratio) ratio
        Schedule(fun k -> System.Math.Clamp(first * ratio ** float (k - 1), min first 1e-12, max first 1e12))

    /// first/√k
    let inverseSqrt (first: float) : Schedule =
        Require.positive (nameof first) first
        Schedule(fun k -> first / sqrt (float k))

    /// 2/(λ(k+1)), for a functional of modulus λ > 0.
    let stronglyConvex (modulus: float) : Schedule =
        Require.positive (nameof modulus) modulus
        Schedule(fun k -> 2.0 / (modulus * (float k + 1.0)))
