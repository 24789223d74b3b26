/// The map from unconstrained coordinates u to one parameter's values θ, for points of [coordinates, particles].
/// θ stays strictly inside its constraint: what would round onto a bound becomes the nearest number that does not.
module internal Iklpd.Flows.Bijection

open System
open Iklpd
open TorchSharp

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

let private inside (lower: float) (upper: float) (theta: Tensor) : Tensor = theta.Clamp(interior (lower, upper))

let private grow (u: Tensor) : Tensor = u.Clamp(-Farthest, Farthest).exp()

/// The log-slope of grow. Where θ has stopped growing this falls again, or any target would have endless mass there.
let private logGrowth (u: Tensor) : Tensor = u - (u -. Farthest).relu() *. 2.0

/// x less its whole periods, from 0 to the period.
let private modulo (period: float) (x: Tensor) : Tensor =
    x - (x.detach () /. period).floor() *. period

let private logisticSlope (width: float) (u: Tensor) : Tensor =
    u.log_sigmoid () ++ (-u).log_sigmoid() +. log width

let private cutsOf (parameter: Parameter) (lower: float) (like: Tensor) : Tensor =
    Tensors.matrix
        (Tensors.placeOf like)
        parameter.Length
        (defaultArg parameter.Cuts (Array.create parameter.Length lower))

/// The running sums of a first entry and gaps. A gap is at least the rounding of its sum, so no two entries are equal.
let private ascending (first: Tensor) (gaps: Tensor) : Tensor =
    let rough = (Tensors.stack [ first; gaps ]).detach().cumsum 0L
    let least = (Tensors.rows 1 (int gaps.shape[0]) rough).abs() *. (4.0 * Vec.Epsilon)
    (Tensors.stack [ first; gaps.maximum least ]).cumsum 0L

/// u as the free entries of a matrix that is otherwise 0: [rows, columns, particles].
let private asMatrix (parameter: Parameter) (u: Tensor) : Tensor =
    let sources, order =
        Array.create parameter.Length parameter.Free, int64 parameter.Sizes[0]

    parameter.FreeEntries |> Array.iteri (fun row entry -> sources[entry] <- row)
    (Tensors.pick sources (Tensors.stack [ u; torch.zeros_like (Tensors.rows 0 1 u) ])).reshape(order, order, -1L)

let private identityFor (matrix: Tensor) : Tensor =
    torch.eye(matrix.shape[0], matrix.shape[0], matrix.dtype, matrix.device).unsqueeze 2L

let private entries (matrix: Tensor) : Tensor = matrix.reshape (-1L, matrix.shape[2])

let private diagonalOf (parameter: Parameter) (all: Tensor) : Tensor =
    Tensors.pick (Array.init parameter.Sizes[0] (fun i -> i * (parameter.Sizes[0] + 1))) all

/// Each row is a unit vector. Its entries take the shares z = tanh u of the length that the earlier ones have left.
let private correlationFactor (parameter: Parameter) (u: Tensor) : Tensor * Tensor list =
    let matrix = asMatrix parameter u
    // log(1 − z²), which is 0 on and above the diagonal.
    let logKept = logisticSlope 4.0 (matrix *. 2.0)
    let logLeft = (logKept.cumsum 1L - logKept) *. 0.5

    entries ((inside -1.0 1.0 (matrix.tanh ()) ++ identityFor matrix) * grow logLeft),
    [ Tensors.pick parameter.FreeEntries (entries (logKept ++ logLeft)) ]

/// θ, and the terms of log|dθ/du|.
let constrain (parameter: Parameter) (u: Tensor) : Tensor * Tensor list =
    match parameter.Constraint with
    | Unbounded -> u, []
    | Above lower -> inside lower infinity (grow u +. lower), [ logGrowth u ]
    | Below upper -> inside -infinity upper (-(grow u) +. upper), [ logGrowth u ]
    | Between(lower, upper) ->
        inside lower upper (u.sigmoid () *. upper ++ (-u).sigmoid() *. lower), [ logisticSlope (upper - lower) u ]
    | Constraint.Periodic(lower, upper) ->
        let turned = cutsOf parameter lower u -. lower ++ u.sigmoid () *. (upper - lower)
        inside lower upper (modulo (upper - lower) turned +. lower), [ logisticSlope (upper - lower) u ]
    | Constraint.Ordered ->
        let gaps = Tensors.rows 1 (parameter.Length - 1) u
        ascending (Tensors.rows 0 1 u) (grow gaps), [ logGrowth gaps ]
    | Constraint.PositiveOrdered ->
        ascending (grow (Tensors.rows 0 1 u)) (grow (Tensors.rows 1 (parameter.Length - 1) u)), [ logGrowth u ]
    | Constraint.CholeskyCorrelation -> correlationFactor parameter u
    | Constraint.CholeskyCovariance ->
        let matrix = asMatrix parameter u
        let diagonal = matrix * identityFor matrix

        entries (matrix - diagonal ++ grow diagonal * identityFor matrix),
        [ logGrowth (diagonalOf parameter (entries matrix)) ]
    | _ ->
        let logs =
            (Tensors.stack [ u; torch.zeros_like (Tensors.rows 0 1 u) ]).log_softmax 0L

        inside 0.0 1.0 (logs.exp ()), [ logs ]

let private freeFactor (parameter: Parameter) (theta: Tensor) : Tensor =
    let order = parameter.Sizes[0]
    let matrix = theta.reshape (int64 order, int64 order, -1L)
    let logDiagonal = (diagonalOf parameter theta).log()

    let above =
        Tensors.pick (Vec.indicesWhere parameter.Length (fun entry -> entry % order > entry / order)) theta

    let u, misfit =
        if parameter.Constraint.IsCholeskyCovariance then
            matrix - matrix * identityFor matrix
            ++ logDiagonal.unsqueeze 1L * identityFor matrix,
            above
        else
            let left = matrix.Squared.flip(1L).cumsum(1L).flip(1L).sqrt()
            (matrix / left).atanh(), Tensors.stack [ above; left.select (1L, 0L) -. 1.0 ]

    // A diagonal that is not positive spoils all coordinates.
    (Tensors.pick parameter.FreeEntries (entries u)
     ++ logDiagonal.sum (0L, true) *. 0.0)
        .NanUnless(misfit.abs().sum(0L, true), SumTolerance)

/// The inverse. It is not finite for a θ outside the constraint.
let free (parameter: Parameter) (theta: Tensor) : Tensor =
    let first, head, tail =
        Tensors.rows 0 1 theta, Tensors.rows 0 (parameter.Length - 1) theta, Tensors.rows 1 (parameter.Length - 1) theta

    match parameter.Constraint with
    | Unbounded -> theta
    | Above lower -> (theta -. lower).log()
    | Below upper -> (-theta +. upper).log()
    | Between(lower, upper) -> (theta -. lower).log() - (-theta +. upper).log()
    | Constraint.Periodic(lower, upper) ->
        let turned = modulo (upper - lower) (theta - cutsOf parameter lower theta)

        (turned.log () - (-turned +. (upper - lower)).log())
            .NanUnless(theta -. 0.5 * (lower + upper), 0.5 * (upper - lower))
    | Constraint.Ordered -> Tensors.stack [ first; (tail - head).log() ]
    | Constraint.PositiveOrdered -> (Tensors.stack [ first; tail - head ]).log()
    | Constraint.CholeskyCorrelation
    | Constraint.CholeskyCovariance -> freeFactor parameter theta
    | _ ->
        (head.log () - (Tensors.rows (parameter.Length - 1) 1 theta).log())
            .NanUnless(theta.sum (0L, true) -. 1.0, SumTolerance)
