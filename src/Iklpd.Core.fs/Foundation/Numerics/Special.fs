/// The normal law, and the few special functions that MathNet lacks.
module internal Iklpd.Special

open MathNet.Numerics

/// log √(2π)
[<Literal>]
let LogRootTwoPi = 0.91893853320467274178

/// Φ(z), to full relative precision below 0.
let normalBelow (z: float) : float =
    0.5 * SpecialFunctions.Erfc(-z * Constants.Sqrt1Over2)

let normalQuantile (probability: float) : float =
    -Constants.Sqrt2 * SpecialFunctions.ErfcInv(2.0 * probability)

/// log Φ(z). Far below 0, Φ underflows, and Mills' ratio takes over.
let logNormalBelow (z: float) : float =
    if z > -30.0 then
        log (normalBelow z)
    else
        let r = 1.0 / (z * z)

        -0.5 * z * z - LogRootTwoPi - log -z
        + log (1.0 - r * (1.0 - 3.0 * r * (1.0 - 5.0 * r * (1.0 - 7.0 * r))))

/// The log of the mean of the standard normal density from centre − reach to centre + reach.
let logNormalAverage (centre: float) (reach: float) : float =
    let z = -(abs centre)

    if reach * (1.0 - z) < 1e-3 then
        -0.5 * z * z - LogRootTwoPi + (z * z - 1.0) * reach * reach / 6.0
    else
        let upper = logNormalBelow (z + reach)
        upper + log (-Vec.expm1(logNormalBelow (z - reach) - upper) / (2.0 * reach))

/// ψ′(x), by its recurrence and then its asymptotic series.
let rec trigamma (x: float) : float =
    let r = 1.0 / (x * x)

    if x < 12.0 then
        r + trigamma (x + 1.0)
    else
        (1.0 + r * (1.0 / 6.0 - r * (1.0 / 30.0 - r * (1.0 / 42.0 - r / 30.0)))) / x
        + 0.5 * r

/// √(a² + b²) without overflow. The runtime's own is several times slower.
let hypot (a: float) (b: float) : float =
    match a * a + b * b, max (abs a) (abs b), min (abs a) (abs b) with
    | square, _, _ when 1e-290 < square && square < 1e290 -> sqrt square
    | _, large, 0.0 -> large
    | _, large, small -> large * sqrt (1.0 + (small / large) * (small / large))

/// count·log(ratio), with 0·log 0 = 0.
let timesLog (count: float) (ratio: float) : float =
    if count = 0.0 then 0.0 else count * log ratio
