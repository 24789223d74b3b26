/// Takes many points up to their peaks of D at once, each by L-BFGS on log D. It needs no Hessians, so its passes over
/// the rows are matrix products. Lengths are in likelihood widths.
module internal Iklpd.LbfgsAscent

/// How exactly peaks are located.
type Accuracy =
    {
        /// The relative error of D that is allowed.
        AllowedError: float
        /// A smaller gain of log D is not worth a step.
        LeastGain: float
        /// For how many widths a slope is trusted to go on. A point that would not reach D = 1 that way is given up.
        Horizon: float
        /// Of two points within this squared distance, the lower one is on its way to the other's peak.
        Apart: float
    }

let private mostSteps = 40

/// A point stops once its next gain is below this share of log D: above D = 1, and below. A high peak is admitted
/// and refined anyway, but a low one must not be given up while it might reach 1.
let private shareAbove = 0.05
let private shareBelow = 0.004

/// Peaks lower than this are forgotten. They seldom rise to 1 in a later round.
let private lowestKept = 0.75

/// After a failed step with no curvature known, the safe step is multiplied by this. Below the least, the point stops.
let private backtracking = 0.3
let private leastStretch = 0.02

/// The safe step is stretched by at most this where curvature was seen. Where none was, it grows by this, up to the
/// most.
let private stretching = 4.0
let private mostStretch = 1e4

/// Over a step of a larger squared length, the change of the gradient says little about the curvature at its end.
let private longestSecant = 2.0

/// Less curvature, beside what EM assumes, may be rounding.
let private leastCurvature = 1e-4

/// Shares of the sums' stated error, which is that of the worst case: the least gain that they can show, and the fall
/// of D that is no sign of a bad step.
let private visibleShare = 0.01
let private toleratedShare = 0.1

type private Climber =
    {
        At: Derivatives
        History: Secant list
        /// The multiple of the safe step that stands in for the inverse Hessian.
        Stretch: float
        /// Where it goes next, until it has arrived.
        Next: float[] option
    }

let private arrived (at: Derivatives) : Climber =
    {
        At = at
        History = []
        Stretch = 1.0
        Next = None
    }

/// The gradient of −log D.
let private downhill (at: Derivatives) : float[] = Vec.scale (-1.0 / at.Value) at.Gradient

/// Plans the next step, unless the peak is near or out of reach of 1.
let private plan (problem: Problem) (accuracy: Accuracy) (climber: Climber) : Climber =
    let at = climber.At
    let level, squaredSlope = log at.Value, Derivatives.squaredSlope at / at.Value

    let safe (vector: float[]) =
        let result = Array.zeroCreate problem.Dimension

        for k in at.FreeAxes do
            result[k] <- vector[k] * at.Value / at.Precision[k]

        result

    if
        not (level + 2.0 * squaredSlope + accuracy.Horizon * sqrt squaredSlope > 0.0)
        || climber.Stretch < leastStretch
    then
        arrived at
    else
        let gradient = downhill at
        let step = Lbfgs.direction (climber.Stretch, safe) climber.History gradient

        let enough =
            max
                accuracy.LeastGain
                (if level > 0.0 then
                     shareAbove * level
                 else
                     -shareBelow * level)

        if squaredSlope - Vec.dot step gradient < enough then
            arrived at
        else
            let squaredLength = Derivatives.squaredLength at (fun k -> step[k]) / at.Value
            let share = min 1.0 (sqrt (max 1.0 squaredSlope / squaredLength))

            { climber with
                Next = Some(problem.Move at.Point (fun k -> share * step[k]))
            }

let private update (problem: Problem) (error: float) (climber: Climber) (found: Derivatives) : Climber =
    let old = climber.At

    if not (found.Value > old.Value * (1.0 - toleratedShare * error)) then
        { climber with
            History = []
            Stretch =
                if climber.History.IsEmpty then
                    backtracking * climber.Stretch
                else
                    1.0
        }
    else
        let step =
            Vec.init problem.Dimension (fun k -> Transform.distance problem.Transforms[k] old.Point[k] found.Point[k])

        let secant = Lbfgs.secant step (Vec.minus (downhill found) (downhill old))
        let squaredLength = Derivatives.squaredLength old (fun k -> step[k]) / old.Value

        if squaredLength > longestSecant then
            arrived found
        elif secant.Curvature > leastCurvature * squaredLength then
            { arrived found with
                History = Lbfgs.remember secant climber.History
                Stretch = min stretching (sqrt (squaredLength / secant.Curvature))
            }
        else
            { arrived found with
                Stretch = min mostStretch (stretching * climber.Stretch)
            }

/// The peaks that the starts lead to, other than the known ones, and the relative error of their heights. A peak far
/// below 1 is only approached.
let toPeaks
    (problem: NpmleProblem)
    (accuracy: Accuracy)
    (mixture: Mixture)
    (known: Derivatives[])
    (starts: float[][])
    : Derivatives[] * float =
    let evaluate (points: float[][]) =
        problem.FirstDerivatives(mixture.Cache, points, accuracy.AllowedError)

    let first, error = evaluate starts

    let planned =
        plan
            problem
            { accuracy with
                LeastGain = max accuracy.LeastGain (visibleShare * error)
            }

    // A climber that only seems higher than a known peak is on its way there too.
    let raised =
        known
        |> Array.map (fun at ->
            { at with
                Value = at.Value * (1.0 + error)
            })

    let rec loop (peaks: Derivatives[]) (climbers: Climber[]) (left: int) : Derivatives[] =
        let active, finished =
            climbers
            |> Array.filter (fun climber -> climber.Next.IsSome || climber.At.Value > lowestKept)
            |> Neighbours.localMaxima problem accuracy.Apart (Array.append raised peaks) _.At
            |> Array.partition (fun climber -> climber.Next.IsSome && left > 0 && not problem.IsCancelled)

        let all = Array.append peaks (Array.map _.At finished)

        if active.Length = 0 then
            all
        else
            let found, _ = evaluate (active |> Array.map _.Next.Value)

            loop
                all
                (problem.Init active.Length (fun j -> planned (update problem error active[j] found[j])))
                (left - 1)

    loop [||] (problem.Init first.Length (fun j -> planned (arrived first[j]))) mostSteps
    |> Neighbours.localMaxima problem accuracy.Apart [||] id,
    error
