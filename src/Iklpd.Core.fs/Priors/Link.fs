namespace Iklpd

/// A map u(θ) of a parameter's range onto the real line: the identity, a logarithm or a logit, by which ends are
/// finite.
[<Struct>]
type internal Link =
    {
        Low: float
        High: float
    }

    member this.IsIdentity: bool = this.Low = -infinity && this.High = infinity

    member this.Bounds: Kernels.Bounds = Kernels.Bounds(this.Low, this.High)

    /// u(θ). It is infinite at and beyond the ends.
    member this.Of(theta: float) : float =
        if this.IsIdentity then theta
        elif theta <= this.Low then -infinity
        elif theta >= this.High then infinity
        elif this.High = infinity then log (theta - this.Low)
        elif this.Low = -infinity then -log(this.High - theta)
        else log ((theta - this.Low) / (this.High - theta))

    /// θ(u)
    member this.Back(u: float) : float =
        if this.IsIdentity then
            u
        elif this.High = infinity then
            this.Low + min (exp u) Kernels.Bounds.Most
        elif this.Low = -infinity then
            this.High - min (exp -u) Kernels.Bounds.Most
        else
            min this.High (this.Low + (this.High - this.Low) / (1.0 + exp -u))

    /// du/dθ, between the ends.
    member this.Slope(theta: float) : float =
        if this.IsIdentity then
            1.0
        else
            1.0 / (theta - this.Low) + 1.0 / (this.High - theta)

    /// A row's estimate and error in u. An estimate at or beyond an end is first moved inside by a share of its error.
    member this.Place(row: ScalarRow) : struct (float * float) =
        if this.IsIdentity then
            struct (row.Estimate, row.Error)
        else
            let margin = 0.5 * min row.Error (this.High - this.Low)
            let theta = max (this.Low + margin) (min (this.High - margin) row.Estimate)
            struct (this.Of theta, min 2.0 (row.Error * this.Slope theta))

module internal Link =
    /// A range this long is a half-line in all but name, and its logit is a logarithm.
    [<Literal>]
    let LongRange = 1e6

    /// An upper end beyond this only keeps numbers finite.
    [<Literal>]
    let Endless = 1e100

    let identity: Link = { Low = -infinity; High = infinity }

    let ofDomain (domain: Domain) (k: int) : Link =
        {
            Low = domain.Low[k]
            High = domain.High[k]
        }
