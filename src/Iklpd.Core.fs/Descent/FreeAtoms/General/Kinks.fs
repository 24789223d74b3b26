/// Climbs on from peaks at which Newton's method may merely have stuck: on a ridge with a kink, or with a wrong
/// gradient. It uses values alone.
module internal Iklpd.Kinks

/// In widths, the step at which a peak is examined. It is stuck if its second differences at one and two such steps
/// miss the ratio of a parabola by this share.
let private probeStep = 1e-3
let private mostMisfit = 0.2

/// Shor's space dilation, and the changes of the step after a short and a long line search (Stetsyuk's values).
let private dilation = 3.0
let private shrink = 0.95
let private stretch = 1.2

/// A climb gains a digit in about one iteration for each axis. A line search takes so many steps at most.
let private iterationsPerAxis = 30
let private mostSteps = 200

/// Differences take this share of a step in the stretched space, so that they seldom straddle a kink.
let private differenceShare = 1e-4

/// A kink makes a width seem tiny. It is doubled, so often at most, while the function changes by less than this.
let private mostDoublings = 20
let private changePerWidth = 0.1

/// A climb with no end stays finite.
let private farthest = 1e120

/// From the noise of the function's values. With `isNearTop`, a slope counts too: lower peaks were left early.
let isStuck (domain: Domain) (f: float[] -> float) (noise: float) (isNearTop: bool) (peak: Derivatives) : bool =
    let direction =
        Vec.init peak.Point.Length (fun k ->
            let step = probeStep * peak.Widths[k] * cos (float (k * k))

            if min (peak.Point[k] - domain.Low[k]) (domain.High[k] - peak.Point[k]) > 2.0 * abs step then
                step
            else
                0.0)

    let at =
        [| for steps in -2.0 .. 2.0 -> f (Vec.addScaled peak.Point steps direction) |]

    let near, far = 2.0 * at[2] - at[1] - at[3], 2.0 * at[2] - at[0] - at[4]

    abs (far - 4.0 * near) > mostMisfit * abs far + noise
    || (isNearTop && abs (at[3] - at[1]) > abs near + noise)

/// The highest point that Shor's r-algorithm meets. It stretches the space across each kink that it passes.
let climb (domain: Domain) (f: float[] -> float) (peak: Derivatives) : float[] =
    let p, top = peak.Point.Length, f peak.Point
    let best = ref (peak.Point, top)

    let unit (v: float[]) =
        Vec.scale (1.0 / sqrt (Vec.dot v v)) v |> Array.map Vec.finiteOrZero

    let rec widen (k: int) (width: float) (left: int) : float =
        let change (offset: float) =
            abs (f (Domain.clamp domain (Vec.addScaled peak.Point offset (Vec.axis p k))) - top)

        if
            left > 0
            && width < domain.High[k] - domain.Low[k]
            && max (change width) (change -width) < changePerWidth
        then
            widen k (2.0 * width) (left - 1)
        else
            width

    let widths = Vec.init p (fun k -> widen k peak.Widths[k] mostDoublings)

    // Outside the domain it falls by 1 for each width.
    let height (x: float[]) =
        let inside = Domain.clamp domain x |> Array.map (max -farthest >> min farthest)
        let value = f inside

        if value > snd best.Value then
            best.Value <- inside, value

        value
        - Vec.sumOver p (fun k -> Vec.finiteOrZero (abs (x[k] - inside[k]) / widths[k]))

    // The basis spans the stretched space, and slopes are taken along it.
    let slopes (basis: float[][]) (x: float[]) (length: float) =
        let here, step = height x, differenceShare * length

        basis
        |> Array.map (fun column -> Vec.finiteOrZero ((height (Vec.addScaled x step column) - here) / step))

    let rec iterate (basis: float[][]) (x: float[]) (slope: float[]) (length: float) (left: int) : unit =
        let direction = Vec.combine basis (unit slope)

        let rec advance (x: float[]) (length: float) (taken: int) =
            let next = Vec.addScaled x length direction

            if
                taken < mostSteps
                && height (Vec.addScaled next (differenceShare * length) direction) > height next
            then
                advance next (if taken >= 2 then stretch * length else length) (taken + 1)
            else
                next, (if taken = 0 then shrink * length else length)

        if left > 0 && Vec.largestSize direction > 0.0 then
            let next, nextLength = advance x length 0
            let found = slopes basis next nextLength
            let across = unit (Vec.minus found slope)
            let image, squeeze = Vec.combine basis across, 1.0 / dilation - 1.0

            let squeezed =
                basis
                |> Array.mapi (fun k column -> Vec.addScaled column (squeeze * across[k]) image)

            iterate squeezed next (Vec.addScaled found (squeeze * Vec.dot found across) across) nextLength (left - 1)

    let start =
        Vec.init p (fun k -> peak.Point[k] + 0.1 * widths[k] * cos (float (k * k)))

    let axes = Array.init p (fun k -> Vec.scale widths[k] (Vec.axis p k))
    iterate axes start (slopes axes start 1.0) 1.0 (iterationsPerAxis * (p + 1))
    fst best.Value
