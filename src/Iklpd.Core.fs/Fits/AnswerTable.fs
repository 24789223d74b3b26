namespace Iklpd

open System
open System.Collections.Generic
open System.Collections.Immutable

/// The answers for one parameter of one row, as a plain record. None stands for an answer that the fit does not give.
type RowAnswer =
    {
        /// Counted from 0.
        Row: int
        /// The name of an x column, a coefficient or a contrast.
        Parameter: string
        Mean: float option
        Sd: float option
        Lower: float option
        Upper: float option
        /// The local false sign rate, and its mean over the rows that are at least as sure.
        Lfsr: float option
        SValue: float option
        /// The local false discovery rate, and its mean over the rows that are at least as sure.
        Lfdr: float option
        QValue: float option
        /// The table's further cells for this parameter and for the whole row, such as "q0.5" and "log_marginal".
        Others: IReadOnlyDictionary<string, float>
    }

/// The answers for each row of a data set: the columns that the tool adds to a file. An empty cell is NaN.
[<Sealed>]
type AnswerTable
    internal
    (
        headings: Heading[],
        rows: int,
        cell: Func<int, int, float>,
        warnings: Warning list,
        logLikelihood: float,
        sharing: float -> float[][]
    ) =
    inherit ShownAsText()

    /// A preview has this many rows, with this many digits.
    static let mostShown = 10
    static let shownDigits = 3

    let record (row: int) (parameter: string, columns: int[]) : RowAnswer =
        let cells = Dictionary<string, float>()

        for c in columns do
            if Double.IsFinite(cell.Invoke(row, c)) then
                cells[headings[c].Statistic] <- cell.Invoke(row, c)

        let take (statistic: string) : float option =
            let mutable value = 0.0
            if cells.Remove(statistic, &value) then Some value else None

        {
            Row = row
            Parameter = parameter
            Mean = take "mean"
            Sd = take "sd"
            Lower = take "lower"
            Upper = take "upper"
            Lfsr = take "lfsr"
            SValue = take "svalue"
            Lfdr = take "lfdr"
            QValue = take "qvalue"
            Others = cells.AsReadOnly()
        }

    /// From a row and the place of a column.
    member internal _.Cell: Func<int, int, float> = cell

    /// The columns' names, such as "x_mean".
    member _.Names: ImmutableArray<string> =
        ImmutableArray.CreateRange(headings |> Array.map _.Title)

    member _.RowCount: int = rows

    /// The column of this name.
    member this.Item
        with get (name: string): ImmutableArray<float> =
            match this.Names.IndexOf name with
            | -1 ->
                Require.reject
                    (nameof name)
                    $"""There is no column '{name}', but only {String.Join(", ", this.Names)}."""
            | c -> ImmutableArray.CreateRange(Vec.init rows (fun row -> cell.Invoke(row, c)))

    /// One record for each row and parameter, in order and lazily.
    member _.Rows: seq<RowAnswer> =
        let columnsOf (subject: string) =
            subject, Vec.indicesWhere headings.Length (fun c -> Option.forall ((=) subject) headings[c].Subject)

        let subjects =
            headings |> Array.choose _.Subject |> Array.distinct |> Array.map columnsOf

        Seq.init rows id |> Seq.collect (fun row -> Array.map (record row) subjects)

    /// The fit's warnings, and then those about these rows.
    member _.Warnings: ImmutableArray<Warning> = ImmutableArray.CreateRange warnings

    /// The weighted total over these rows; in a cluster, over those of this process.
    member _.LogLikelihood: float = logLikelihood

    /// The parameters that have an lfsr, in order.
    member _.SignedParameters: ImmutableArray<string> =
        ImmutableArray.CreateRange
            [
                for own in headings do
                    if own.Statistic = "lfsr" then
                        own.Subject.Value
            ]

    /// For each pair of those: among the rows with an lfsr below 0.05 in either, the share whose posterior means have
    /// one sign and differ by less than the factor. mashr's is 0.5, and 0 compares the signs alone.
    member _.Sharing(factor: float) : float[][] = sharing factor

    /// The first rows, and the warnings.
    override _.ToString() : string =
        let column (c: int) (heading: Heading) =
            TextColumns.numbers
                shownDigits
                heading.Title
                (Seq.init (min rows mostShown) (fun row -> cell.Invoke(row, c)))

        [
            yield! TextColumns.lines (Array.mapi column headings)
            if rows > mostShown then
                $"""  and {Words.count (int64 (rows - mostShown)) "more row"}"""
            for warning in warnings do
                $"Warning: {warning}"
        ]
        |> String.concat "\n"
