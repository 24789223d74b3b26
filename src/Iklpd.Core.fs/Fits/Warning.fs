namespace Iklpd

open System.Collections.Immutable

module internal Words =
    /// Such as "1 row" or "2,000 rows".
    let count (number: int64) (noun: string) : string =
        $"""{number:N0} {noun}{if number = 1L then "" else "s"}"""

/// A reason to doubt a fit, or some of its answers.
[<Sealed>]
type Warning internal (code: string, problem: string, rows: int[]) =
    inherit ShownAsText()

    /// A message names this many of its rows.
    static let mostNamed = 5

    internal new(code: string, problem: string) = Warning(code, problem, [||])

    /// The message without its rows, for a caller who has its own names for them.
    member internal _.Problem: string = problem

    /// A name for programs to test, such as "few-rows". docs/fits.md lists the codes.
    member _.Code: string = code

    /// The rows that it is about, counted from 0. It is empty for a warning about the whole fit.
    member _.Rows: ImmutableArray<int> = ImmutableArray.Create<int> rows

    member _.Message: string =
        if rows.Length = 0 then
            problem
        else
            let named = rows |> Seq.truncate mostNamed |> Seq.map string |> String.concat ", "
            let more = if rows.Length > mostNamed then ", ..." else ""
            $"""{Words.count rows.Length "row"} {problem} (from 0: {named}{more})."""

    override this.ToString() : string = this.Message

module internal Warnings =
    /// None if there are no such rows.
    let ofRows (code: string) (problem: string) (rows: int[]) : Warning list =
        if rows.Length = 0 then
            []
        else
            [ Warning(code, problem, rows) ]

    /// The rows that have weight, and yet stay out of a fit.
    let unused (weights: float[]) (rows: int[]) : Warning list =
        rows
        |> Array.filter (fun row -> weights[row] > 0.0)
        |> ofRows "unused-rows" "left out of the fit for a missing value, no exposure, or an error of 0 or infinity"

    let notConverged (cause: string) : Warning =
        Warning("not-converged", $"not converged: {cause}")
