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

/// A named scalar or vector.
[<Sealed>]
type Parameter internal (name: string, length: int, isVector: bool, kind: Constraint) =
    do
        if System.String.IsNullOrWhiteSpace name then
            Require.reject (nameof name) "A parameter needs a name."

        match kind with
        | Constraint.Interval(lower, upper) when not (lower < upper) ->
            Require.reject (nameof kind) $"'{name}' has no values from {Require.show lower} to {Require.show upper}."
        | Constraint.Simplex
        | Constraint.Ordered when length < 2 ->
            Require.reject (nameof length) $"'{name}' must be a vector of at least 2 entries."
        | _ -> Require.atLeast 1 (nameof length) length

    member _.Name: string = name
    member _.Length: int = length
    member _.Constraint: Constraint = kind
    member internal _.IsVector: bool = isVector

    /// The number of unconstrained coordinates.
    member internal _.Free: int = if kind.IsSimplex then length - 1 else length

    member internal _.Names: string list =
        if isVector then
            [ for i in 1..length -> $"{name}[{i}]" ]
        else
            [ name ]

    override _.ToString() : string =
        sprintf "%s%s: %A" name (if isVector then $"[{length}]" else "") kind

[<RequireQualifiedAccess>]
module Parameter =
    let scalar (name: string) (kind: Constraint) : Parameter = Parameter(name, 1, false, kind)

    /// Its entries are called name[1], name[2], …
    let vector (name: string) (length: int) (kind: Constraint) : Parameter = Parameter(name, length, true, kind)
