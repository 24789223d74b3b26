namespace Iklpd

/// The continuous part of a marginal posterior, with a mass of 1.
type internal IContinuous =
    /// The mean and the sd.
    abstract Moments: struct (float * float)

    /// The mass below a value, or above it.
    abstract Tail: threshold: float * isUpper: bool -> float

    /// The value beyond which there is this mass.
    abstract Cut: mass: float * isUpper: bool -> float

    /// The distribution as a mixture of normals: exactly if it is one, and otherwise piece by piece.
    abstract Pieces: Component[]

/// A mixture of normal components, whose masses sum to 1.
[<Sealed>]
type internal NormalMixture(parts: Kernels.NormalLaws) =
    /// A component with this share of a tail's mass does not move its end.
    static let negligibleShare = 1e-9

    let struct (mean, sd) = parts.Moments()

    interface IContinuous with
        member _.Moments = struct (mean, sd)

        member _.Pieces =
            Array.init parts.Count (fun j ->
                let struct (mass, centre, width) = parts[j]
                Component.normal mass centre width)

        member _.Tail(threshold, isUpper) =
            let side = if isUpper then -1.0 else 1.0
            let struct (below, _) = parts.At(side, side * threshold)
            below

        member _.Cut(mass, isUpper) =
            let side, z = (if isUpper then -1.0 else 1.0), Special.normalQuantile mass
            let parts = parts.Above(negligibleShare * mass)
            // The mixture's quantile lies between those of its components. All this is mirrored for an upper tail.
            let struct (low, high, narrowest) = parts.Range(side, z)

            side
            * Root.increasing (low, high) (max low (min high (side * mean + z * sd))) narrowest (fun x ->
                let struct (below, density) = parts.At(side, x)
                // The logarithm of a tail is nearly straight, and suits Newton's method better than the tail.
                struct (log (below / mass), density / below))
