/// The map from unconstrained coordinates u to one parameter's values θ.
/// θ stays strictly inside its constraint: what would round onto a bound becomes the nearest number that does not.
module internal Iklpd.Flows.Bijection

open System
open Iklpd

/// The least distance from a bound at 0. Its logarithm and its reciprocal are still finite.
[<Literal>]
let private Tiny = 1e-305

/// e^u is still a number up to this u.
[<Literal>]
let private Farthest = 700.0

/// A point counts as on a simplex, or as a correlation factor, if its sums are within this of 1.
[<Literal>]
let private SumTolerance = 1e-6

let private (|Unbounded|Above|Below|Between|Other|) (kind: Constraint) =
    match kind with
    | Constraint.Real
    | Constraint.Interval(Double.NegativeInfinity, Double.PositiveInfinity) -> Unbounded
    | Constraint.Positive -> Above 0.0
    | Constraint.Interval(lower, Double.PositiveInfinity) -> Above lower
    | Constraint.Interval(Double.NegativeInfinity, upper) -> Below upper
    | Constraint.Interval(lower, upper) -> Between(lower, upper)
    | _ -> Other

/// Whether θ is u itself.
let isIdentity (parameter: Parameter) : bool =
    match parameter.Constraint with
    | Unbounded -> true
    | _ -> false

/// The range that an entry never leaves.
let range (parameter: Parameter) (entry: int) : float * float =
    let isDiagonal () = entry % (parameter.Sizes[0] + 1) = 0

    match parameter.Constraint with
    | Constraint.Interval(lower, upper)
    | Constraint.Periodic(lower, upper) -> lower, upper
    | Constraint.Positive
    | Constraint.PositiveOrdered -> 0.0, infinity
    | Constraint.Simplex -> 0.0, 1.0
    | Constraint.CholeskyCorrelation
    | Constraint.CholeskyCovariance when isDiagonal () -> 0.0, infinity
    | Constraint.CholeskyCorrelation -> -1.0, 1.0
    | _ -> -infinity, infinity

/// The least and the greatest value strictly between two bounds.
let interior (lower: float, upper: float) : float * float =
    max (Math.BitIncrement lower) (lower + Tiny), min (Math.BitDecrement upper) (upper - Tiny)

/// The same point of a circle, from lower up to but not including upper.
let wrap (lower: float) (upper: float) (x: float) : float =
    Math.Clamp(x - (upper - lower) * floor ((x - lower) / (upper - lower)), lower, Math.BitDecrement upper)

let private inside (lower: float) (upper: float) (theta: Real) : Real =
    match Math.Clamp(theta.Value, fst (interior (lower, upper)), snd (interior (lower, upper))) with
    | nearest when nearest <> theta.Value -> Real nearest
    | _ -> theta

let private grow (u: Real) : Real =
    if abs u.Value > Farthest then
        Real(exp (Math.CopySign(Farthest, u.Value)))
    else
        exp u

/// The log-slope of grow. Where θ has stopped growing this falls again, or any target would have endless mass there.
let private logGrowth (u: Real) : Real =
    if u.Value > Farthest then 2.0 * Farthest - u else u

let private logisticSlope (width: float) (u: Real) : Real = log width - u - 2.0 * Real.Softplus -u

let private cutOf (parameter: Parameter) (lower: float) (k: int) : float =
    parameter.Cuts |> Option.map (Array.item k) |> Option.defaultValue lower

/// A gap is at least the rounding of its sum, so no two entries are equal.
let private ascending (first: Real) (u: Real[]) : Real[] =
    (first, u[1..])
    ||> Array.scan (fun sum gap -> sum + max (grow gap) (Real(4.0 * Vec.Epsilon * abs sum.Value)))

/// Each row of a correlation factor is a unit vector. Its entries take the shares tanh u of the length that the earlier
/// ones have left.
let private choleskyFactor (parameter: Parameter) (u: Real[]) : Real[] * Real =
    let order, theta = parameter.Sizes[0], Array.zeroCreate<Real> parameter.Length
    let mutable logJacobian, next = Real.Zero, 0

    for i in 0 .. order - 1 do
        let mutable logLeft = Real.Zero

        for j in 0..i do
            if parameter.Constraint.IsCholeskyCovariance then
                theta[i * order + j] <- if j = i then grow u[next] else u[next]
                logJacobian <- logJacobian + (if j = i then logGrowth u[next] else Real.Zero)
                next <- next + 1
            elif j = i then
                theta[i * order + j] <- grow logLeft
            else
                let logKept = logisticSlope 4.0 (2.0 * u[next])
                theta[i * order + j] <- inside -1.0 1.0 (tanh u[next]) * grow logLeft
                logJacobian <- logJacobian + logKept + logLeft
                logLeft <- logLeft + 0.5 * logKept
                next <- next + 1

    theta, logJacobian

/// θ, and log|dθ/du|.
let constrain (parameter: Parameter) (u: Real[]) : Real[] * Real =
    match parameter.Constraint with
    | Unbounded -> u, Real.Zero
    | Above lower -> u |> Array.map (fun x -> inside lower infinity (lower + grow x)), Array.sumBy logGrowth u
    | Below upper -> u |> Array.map (fun x -> inside -infinity upper (upper - grow x)), Array.sumBy logGrowth u
    | Between(lower, upper) ->
        u
        |> Array.map (fun x -> inside lower upper (upper * Real.Logistic x + lower * Real.Logistic -x)),
        Array.sumBy (logisticSlope (upper - lower)) u
    | Constraint.Periodic(lower, upper) ->
        let turned (k: int) (x: Real) =
            let angle = cutOf parameter lower k + (upper - lower) * Real.Logistic x
            inside lower upper (Real.Apply(angle, wrap lower upper angle.Value, 1.0))

        Array.mapi turned u, Array.sumBy (logisticSlope (upper - lower)) u
    | Constraint.Ordered -> ascending u[0] u, Array.sumBy logGrowth u[1..]
    | Constraint.PositiveOrdered -> ascending (grow u[0]) u, Array.sumBy logGrowth u
    | Constraint.CholeskyCorrelation
    | Constraint.CholeskyCovariance -> choleskyFactor parameter u
    | _ ->
        let logits = Array.append u [| Real.Zero |]
        let total = Real.LogSumExp logits
        logits |> Array.map (fun x -> inside 0.0 1.0 (exp (x - total))), logits |> Array.sumBy (fun x -> x - total)

let private freeFactor (parameter: Parameter) (theta: float[]) : float[] =
    let rows, isCovariance =
        Array.chunkBySize parameter.Sizes[0] theta, parameter.Constraint.IsCholeskyCovariance

    let length (part: float[]) = sqrt (Vec.dot part part)

    [|
        for i, row in Array.indexed rows do
            let misfit =
                length row[i + 1 ..] + (if isCovariance then 0.0 else abs (length row - 1.0))

            let spoilt = if row[i] > 0.0 && misfit <= SumTolerance then 0.0 else nan

            for j in 0 .. row.Length - 1 do
                if j < i && not isCovariance then
                    spoilt + Math.Atanh(row[j] / length row[j..])
                else
                    spoilt + (if j = i then log row[j] else row[j])
    |]
    |> fun all -> Vec.pick parameter.FreeEntries all |> Array.map ((+) (0.0 * Array.sum all))

/// The inverse. It is not finite for a θ outside the constraint.
let free (parameter: Parameter) (theta: float[]) : float[] =
    let gaps =
        Vec.init theta.Length (fun k -> if k = 0 then theta[0] else theta[k] - theta[k - 1])

    match parameter.Constraint with
    | Unbounded -> theta
    | Above lower -> theta |> Array.map (fun x -> log (x - lower))
    | Below upper -> theta |> Array.map (fun x -> log (upper - x))
    | Between(lower, upper) -> theta |> Array.map (fun x -> log (x - lower) - log (upper - x))
    | Constraint.Periodic(lower, upper) ->
        theta
        |> Array.mapi (fun k x ->
            let turned = wrap 0.0 (upper - lower) (x - cutOf parameter lower k)

            if lower <= x && x <= upper then
                log turned - log (upper - lower - turned)
            else
                nan)
    | Constraint.Ordered -> Array.updateAt 0 theta[0] (Vec.logs gaps)
    | Constraint.PositiveOrdered -> Vec.logs gaps
    | Constraint.CholeskyCorrelation
    | Constraint.CholeskyCovariance -> freeFactor parameter theta
    | _ when abs (Array.sum theta - 1.0) <= SumTolerance ->
        Vec.init parameter.Free (fun k -> log theta[k] - log (Array.last theta))
    | _ -> Array.create parameter.Free nan
