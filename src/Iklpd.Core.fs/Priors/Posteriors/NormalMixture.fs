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

    /// Halley's method cubes the error, so its last step may be this many times as long as Newton's.
    static let longerSteps = 20.0

    let struct (mean, sd) = parts.Moments()

    interface IContinuous with
        member _.Moments = struct (mean, sd)

        member _.Pieces =
            Array.init parts.Count (fun j ->
                let struct (mass, centre, width) = parts[j]
                Component.normal mass centre width)

        member _.Tail(threshold, isUpper) =
            let side = if isUpper then -1.0 else 1.0
            let struct (below, _, _) = parts.At(side, side * threshold, 0.0)
            below

        member _.Cut(mass, isUpper) =
            let side, z = (if isUpper then -1.0 else 1.0), Special.normalQuantile mass
            let least = negligibleShare * mass
            // The mixture's quantile lies between those of its components. All this is mirrored for an upper tail.
            let struct (low, high, narrowest) = parts.Range(side, z, least)

            side
            * Root.increasing
                (low, high)
                (max low (min high (side * mean + z * sd)))
                (longerSteps * narrowest)
                (fun x ->
                    let struct (below, density, slope) = parts.At(side, x, least)
                    // The logarithm of a tail is nearly straight, and suits the method better than the tail.
                    let excess, rise = log (below / mass), density / below
                    let correction = 0.5 * excess * (slope / density - rise) / rise

                    struct (excess,
                            (if abs correction < 0.5 then
                                 rise * (1.0 - correction)
                             else
                                 rise)))
