namespace Iklpd.Flows

open Iklpd

/// Where an ascent ended.
type internal Summit =
    {
        Peak: float[]
        Height: float
        /// Whether it is a local maximum. Down a funnel there is none.
        IsStationary: bool
    }

/// L-BFGS from many starts in step, so that the target gets whole batches.
module internal Ascent =
    /// An ascent ends when its next step promises less log-density than this, and so does a step in the given units.
    /// The first alone may come from curvature met far away, and the second from units that are too narrow.
    let private leastGain = 1e-6

    /// Armijo's share of the promised gain that a step must reach.
    let private sufficient = 1e-4

    /// A step that fails shrinks to between these shares, and one that meets no curvature grows by the last.
    let private leastShrink = 0.1
    let private mostShrink = 0.5
    let private expansion = 4.0

    /// A step is no longer than the way to the centre and this many sds more.
    let private reach = 10.0

    /// One ascent, as a descent of −log π in standard coordinates.
    type private Climber =
        {
            At: float[]
            Depth: float
            Uphill: float[]
            History: Secant list
            Trial: float[]
            HasArrived: bool
        }

    let private aim (scale: float) (climber: Climber) : Climber =
        let step = Lbfgs.direction (scale, Array.copy) climber.History climber.Uphill
        let length, promise = sqrt (Vec.dot step step), -0.5 * Vec.dot step climber.Uphill

        { climber with
            Trial = Vec.scale (min 1.0 ((reach + sqrt (Vec.dot climber.At climber.At)) / length)) step
            HasArrived =
                Vec.largestSize climber.Uphill = 0.0
                || (max promise (0.5 * Vec.dot climber.Uphill climber.Uphill) < leastGain
                    && not climber.History.IsEmpty)
        }

    let private advance (climber: Climber) (depth: float, gradient: float[]) : Climber =
        let slope = Vec.dot climber.Trial climber.Uphill

        if depth <= climber.Depth + sufficient * slope && Vec.allFinite gradient then
            let secant = Lbfgs.secant climber.Trial (Vec.minus gradient climber.Uphill)

            let next =
                { climber with
                    At = Vec.plus climber.At climber.Trial
                    Depth = depth
                    Uphill = gradient
                }

            if secant.Curvature > 0.0 then
                aim
                    (secant.Curvature / Vec.dot secant.Change secant.Change)
                    { next with
                        History = Lbfgs.remember secant climber.History
                    }
            else
                aim
                    (expansion * sqrt (Vec.dot secant.Step secant.Step / Vec.dot gradient gradient))
                    { next with History = [] }
        else
            // The minimum of the parabola through both values and the slope.
            let share = -0.5 * slope / (depth - climber.Depth - slope)

            { climber with
                Trial =
                    Vec.scale
                        (if share > leastShrink then
                             min share mostShrink
                         else
                             leastShrink)
                        climber.Trial
            }

    /// Starts at which the target is not finite are left out. The Gaussian gives the units, and the limit is for each
    /// start.
    let climb (density: FreeDensity) (mostEvaluations: int) (units: MultiNormal) (starts: float[][]) : Summit[] =
        let evaluate (points: float[][]) =
            density.WithGradients(Array.map (MultiNormal.colour units) points)
            |> Array.map (fun (value, gradient) ->
                -value, Vec.scale -1.0 (Triangular.transposeTimes units.Cholesky gradient))

        let rec loop (left: int) (ended: Climber[] list) (climbers: Climber[]) : Climber[] =
            let moving, still =
                climbers
                |> Array.partition (fun climber -> not climber.HasArrived && Vec.allFinite climber.Trial)

            if left = 0 || moving.Length = 0 then
                Array.concat (climbers :: ended)
            else
                evaluate (moving |> Array.map (fun climber -> Vec.plus climber.At climber.Trial))
                |> Array.map2 advance moving
                |> loop (left - 1) (still :: ended)

        let points =
            starts |> Array.map (MultiNormal.whiten units) |> Array.filter Vec.allFinite

        [|
            for point, (depth, gradient) in Array.zip points (evaluate points) do
                if depth < infinity && Vec.allFinite gradient then
                    aim
                        1.0
                        {
                            At = point
                            Depth = depth
                            Uphill = gradient
                            History = []
                            Trial = point
                            HasArrived = false
                        }
        |]
        |> loop mostEvaluations []
        |> Array.map (fun climber ->
            {
                Peak = MultiNormal.colour units climber.At
                Height = -climber.Depth
                IsStationary = climber.HasArrived
            })
