namespace Iklpd

open System

/// Two offsets from a point along one axis, for finite differences by the parabola through the three.
[<Struct>]
type internal Stencil =
    {
        Near: float
        Far: float
    }

    /// f″, from the rises of f at the two offsets.
    member this.Second(atNear: float, atFar: float) : float =
        2.0 * (atNear / this.Near - atFar / this.Far) / (this.Near - this.Far)

    /// f′, likewise.
    member this.First(atNear: float, atFar: float) : float =
        atNear / this.Near - 0.5 * this.Near * this.Second(atNear, atFar)

    /// The same offsets, counted in a unit.
    member this.In(unit: float) : Stencil =
        {
            Near = this.Near / unit
            Far = this.Far / unit
        }

module internal Stencil =
    /// A step to each side, or two inwards at a bound of the domain. The step is at least a few units of rounding.
    let inside (domain: Domain) (point: float[]) (axis: int) (wanted: float) : Stencil =
        let low, at, high = domain.Low[axis], point[axis], domain.High[axis]
        let step = max wanted (4.0 * Vec.Epsilon * abs at)

        let near, far =
            if at - low < step then step, 2.0 * step
            elif high - at < step then -step, -2.0 * step
            else step, -step

        {
            Near = Math.Clamp(at + near, low, high) - at
            Far = Math.Clamp(at + far, low, high) - at
        }
