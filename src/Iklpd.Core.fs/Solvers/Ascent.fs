/// Takes many points up to their peaks of D at once, each by L-BFGS on log D. It needs no Hessians, so its passes over
/// the rows are matrix products.
module internal Iklpd.Ascent

type Care =
    {
        /// The error of D that is allowed.
        Allowed: float
        /// A smaller gain of log D is not worth a step.
        LeastGain: float
        /// For how many likelihood widths a slope is trusted to go on.
        Reach: float
        /// Of two points within this squared distance, the lower one is on its way to the other's peak.
        Apart: float
    }

type private Climber =
    {
        At: Slope
        Secants: Secant list
        /// The multiple of the safe step that is taken where no curvature is known.
        Stretch: float
        /// Where it goes next, until it has arrived.
        Next: float[] option
    }

let private arrived (slope: Slope) : Climber =
    {
        At = slope
        Secants = []
        Stretch = 1.0
        Next = None
    }

let private downhill (slope: Slope) : float[] =
    Vec.scale (-1.0 / slope.Height) slope.Gradient

/// Plans the next step, unless the peak is near or out of reach of 1.
let private plan (job: Job) (care: Care) (climber: Climber) : Climber =
    let slope, p = climber.At, job.Axes.Length
    let level, pace = log slope.Height, Slope.steepness slope / slope.Height

    if
        not (level + 2.0 * pace + care.Reach * sqrt pace > 0.0)
        || climber.Stretch < 0.02
    then
        arrived slope
    else
        let safe (vector: float[]) =
            let result = Array.zeroCreate p

            for k in slope.Free do
                result[k] <- climber.Stretch * vector[k] * slope.Height / slope.Metric[k]

            result

        let gradient = downhill slope
        let step = Lbfgs.direction 1 safe climber.Secants gradient

        if
            -(Vec.dot step gradient) + pace < max care.LeastGain (if level > 0.0 then 0.05 * level else -0.004 * level)
        then
            arrived slope
        else
            let square =
                Vec.sumOver p (fun k -> step[k] * step[k] * slope.Metric[k]) / slope.Height

            let share = min 1.0 (sqrt (max 1.0 pace / square))

            { climber with
                Next = Some(Mixture.stride job slope.Point (fun k -> share * step[k]))
            }

let private learn (job: Job) (noise: float) (climber: Climber) (found: Slope) : Climber =
    let old, axes = climber.At, job.Axes

    if not (found.Height > old.Height * (1.0 - noise)) then
        { climber with
            Secants = []
            Stretch =
                if climber.Secants.IsEmpty then
                    0.3 * climber.Stretch
                else
                    1.0
        }
    else
        let step =
            Vec.init axes.Length (fun k -> Axis.distance axes[k] old.Point[k] found.Point[k])

        let secant = Lbfgs.secant step (Vec.addScaled (downhill found) -1.0 (downhill old))

        let square =
            Vec.sumOver axes.Length (fun k -> step[k] * step[k] * old.Metric[k])
            / old.Height

        // Over a long step, the change of the gradient says little about the curvature at its end.
        if square > 2.0 then
            arrived found
        elif secant.Curvature > 1e-4 * square then
            { arrived found with
                Secants = secant :: List.truncate 5 climber.Secants
                Stretch = min 4.0 (sqrt (square / secant.Curvature))
            }
        else
            { arrived found with
                Stretch = min 1e4 (4.0 * climber.Stretch)
            }

/// The peaks that the starts lead to, other than the known ones, and the error of their heights. A peak far below 1 is
/// only approached.
let climb (job: Job) (care: Care) (mixture: Mixture) (known: Slope[]) (starts: float[][]) : Slope[] * float =
    let first, noise = Slope.sketch job care.Allowed mixture.Mixed starts

    let wary =
        { care with
            LeastGain = max care.LeastGain (0.01 * noise)
        }

    // A climber that only seems higher than a known peak is on its way there too.
    let rivals =
        known
        |> Array.map (fun slope ->
            { slope with
                Height = slope.Height * (1.0 + noise)
            })

    let peaks = ResizeArray<Slope>()

    let rec loop (climbers: Climber[]) (left: int) : unit =
        let worthy =
            climbers
            |> Array.filter (fun climber -> climber.Next.IsSome || climber.At.Height > 0.75)

        let active, finished =
            Slope.unbeaten job care.Apart (Array.append rivals (peaks.ToArray())) (Array.map _.At worthy)
            |> Array.map (Array.get worthy)
            |> Array.partition (fun climber -> climber.Next.IsSome && left > 0 && not job.IsCancelled)

        peaks.AddRange(Array.map _.At finished)

        if active.Length > 0 then
            let found, _ =
                Slope.sketch job care.Allowed mixture.Mixed (active |> Array.map _.Next.Value)

            loop
                (job.Init active.Length (fun j -> learn job (0.1 * noise) active[j] found[j] |> plan job wary))
                (left - 1)

    loop (job.Init first.Length (fun j -> plan job wary (arrived first[j]))) 40
    let all = peaks.ToArray()
    Slope.unbeaten job care.Apart [||] all |> Array.map (Array.get all), noise
