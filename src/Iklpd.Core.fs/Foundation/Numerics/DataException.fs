namespace Iklpd

open System

/// A value in the caller's data that the model cannot take.
[<Sealed>]
type DataException internal (argument: string, column: int, row: int, problem: string) =
    inherit ArgumentException($"Row {row} of column {column}: {problem}.", argument)

    /// Counted from 0.
    member _.Row: int = row

    /// Counted from 0, among the columns of the argument that ParamName names.
    member _.Column: int = column

    /// What is wrong, without the place.
    member _.Problem: string = problem
