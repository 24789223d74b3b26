namespace Iklpd.Flows

open Iklpd

/// The values that a parameter may take. Flows live on an unconstrained scale, and the Jacobians are added for you.
[<RequireQualifiedAccess>]
type Constraint =
    | Real
    | Positive
    /// Either bound may be infinite.
    | Interval of lower: float * upper: float
    /// A vector that ascends.
    | Ordered
    /// A positive vector that sums to 1. Its density is that of all entries but the last.
    | Simplex
    /// A vector that ascends from above 0.
    | PositiveOrdered
    /// An angle or a time of day: the two ends are the same point.
    | Periodic of lower: float * upper: float
    /// The lower Cholesky factor of a correlation matrix. Its density is that of the entries below the diagonal.
    | CholeskyCorrelation
    /// The lower Cholesky factor of a covariance matrix. Its density is that of the entries on and below the diagonal.
    | CholeskyCovariance

/// A named scalar, vector or matrix.
[<Sealed>]
type Parameter private (name: string, sizes: int list, kind: Constraint, cuts: float[] option) =
    let length =
        List.fold (fun product size -> product * int64 size) 1L sizes
        |> min (int64 System.Int32.MaxValue)
        |> int

    let isFree (entry: int) =
        match kind with
        | Constraint.Simplex -> entry < length - 1
        | Constraint.CholeskyCorrelation -> entry % sizes[0] < entry / sizes[0]
        | Constraint.CholeskyCovariance -> entry % sizes[0] <= entry / sizes[0]
        | _ -> true

    // Not before a space has checked the length.
    let freeEntries = lazy (Vec.indicesWhere length isFree)

    do
        if System.String.IsNullOrWhiteSpace name then
            Require.reject (nameof name) "A parameter needs a name."

        match kind, sizes with
        | Constraint.Interval(lower, upper), _
        | Constraint.Periodic(lower, upper), _ when not (lower < upper) ->
            Require.reject (nameof kind) $"'{name}' has no values from {Require.show lower} to {Require.show upper}."
        | Constraint.Periodic(lower, upper), _ when upper - lower = infinity ->
            Require.reject (nameof kind) $"'{name}' needs a finite period."
        | (Constraint.Simplex | Constraint.Ordered | Constraint.PositiveOrdered), _ when
            not (sizes.Length = 1 && length >= 2)
            ->
            Require.reject (nameof length) $"'{name}' must be a vector of at least 2 entries."
        | (Constraint.CholeskyCorrelation | Constraint.CholeskyCovariance), _ when
            sizes.Length <> 2 || sizes[0] <> sizes[1] || sizes[0] < 2
            ->
            Require.reject (nameof kind) $"'{name}' must be a square matrix of at least 2 rows."
        | _ -> List.iter (Require.atLeast 1 (nameof length)) sizes

    internal new(name: string, sizes: int list, kind: Constraint) = Parameter(name, sizes, kind, None)

    member _.Name: string = name

    /// The number of its entries. A matrix has them row after row, with the zeros of a Cholesky factor.
    member _.Length: int = length

    member _.Constraint: Constraint = kind

    /// None for a scalar, one for a vector, and rows and columns for a matrix.
    member internal _.Sizes: int list = sizes

    /// Where the circle of each periodic entry is cut open into an interval, if not at its ends.
    member internal _.Cuts: float[] option = cuts

    member internal _.CutAt(others: float[]) : Parameter =
        Parameter(name, sizes, kind, Some others)

    /// The entries that have an unconstrained coordinate of their own.
    member internal _.FreeEntries: int[] = freeEntries.Value

    /// The number of unconstrained coordinates.
    member internal _.Free: int = freeEntries.Value.Length

    member internal _.Names: string list =
        match sizes with
        | [] -> [ name ]
        | [ rows; columns ] -> [ for i, j in List.allPairs [ 1..rows ] [ 1..columns ] -> $"{name}[{i},{j}]" ]
        | _ -> [ for i in 1..length -> $"{name}[{i}]" ]

    override _.ToString() : string =
        sprintf
            "%s%s: %A"
            name
            (if sizes.IsEmpty then
                 ""
             else
                 $"[{System.String.Join(',', sizes)}]")
            kind

[<RequireQualifiedAccess>]
module Parameter =
    let scalar (name: string) (kind: Constraint) : Parameter = Parameter(name, [], kind)

    /// A vector, whose entries are called name[1], name[2], …
    let vector (name: string) (length: int) (kind: Constraint) : Parameter = Parameter(name, [ length ], kind)

    /// A matrix, whose entries are called name[1,1], name[1,2], …
    let matrix (name: string) (rows: int) (columns: int) (kind: Constraint) : Parameter =
        Parameter(name, [ rows; columns ], kind)
