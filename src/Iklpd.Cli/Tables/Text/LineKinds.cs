using nietras.SeparatedValues;

namespace Iklpd.Cli;

internal enum LineKind
{
    Row,

    /// <summary>A row that begins with #, and so may have been meant as a comment.</summary>
    MarkedRow,
    Blank,

    /// <summary>Delimiters with nothing between them.</summary>
    EmptyRow,
    Comment,

    /// <summary>From joining files end to end.</summary>
    RepeatedHeader,
    Footer,
}

/// <summary>Tells the rows below a header from its other lines. When in doubt it is a row, which is then read or refused.</summary>
/// <param name="keys">Columns that hold a value in every row. They are the same for every reading of a file.</param>
/// <param name="isSheet">A sheet's rows leave out their last empty cells.</param>
internal sealed class LineKinds(Layout layout, int[] keys, MissingValues missing, bool isSheet)
{
    /// <summary>Any more would be another table, or damage.</summary>
    private const int LongestFooter = 50;

    private readonly string[] header = layout.Header;
    private readonly int named = Array.FindIndex(layout.Header, name => layout.HeaderLine is not null && name != "" && !Cell.IsNumber(name));

    public LineKind Of(SepReader.Row row)
    {
        ReadOnlySpan<char> line = row.Span;
        // With one column, a blank line between rows is how a missing value is written.
        if (header.Length > 1 && IsEmpty(row[0].Span) && IsEmpty(row[^1].Span) && Layout.CellsOf(row).All(cell => IsEmpty(cell)))
            return row.ColCount > 1 ? LineKind.EmptyRow : LineKind.Blank;
        if (line.TrimStart(' ') is ['#', ..] && Layout.CellsOf(row) is var cells)
            return !HasLength(cells) || !keys.All(key => IsValue(At(cells, key))) || !keys.Any(key => At(cells, key) != "") ? LineKind.Comment : IsValue(At(cells, 0)) ? LineKind.Row : LineKind.MarkedRow;
        return named >= 0 && named < row.ColCount && Cell.Bare(row[named].Span).EndsWith(header[named]) && IsHeader(Layout.CellsOf(row)) ? LineKind.RepeatedHeader : LineKind.Row;
    }

    /// <summary>Of the last block's rows, the place of the first that belongs to a footer; their number if none does.</summary>
    public int FooterStart(string text)
    {
        string[][] rows = [.. Layout.Cells(text, layout.Separator)];
        bool IsBlank(int r) => rows[r].All(cell => IsEmpty(cell));
        (int start, int lines, bool areAllProse) = (rows.Length, 0, true);
        for (int r = rows.Length - 1; r > 0 && lines < LongestFooter; r--)
        {
            string[] cells = rows[r];
            if (IsBlank(r))
                continue;
            bool hasLength = HasLength(cells);
            if (IsValue(At(cells, Array.FindIndex(cells, cell => !IsEmpty(cell)))) || (hasLength && keys.Any(key => At(cells, key) != "" && IsValue(At(cells, key)))))
                break;
            // Words alone, in too few or too many cells, need no blank line above them.
            (lines, areAllProse) = (lines + 1, areAllProse && !hasLength && !cells.Any(cell => Cell.IsNumber(Cell.Bare(cell))));
            start = areAllProse || IsBlank(r - 1) ? r : start;
        }
        return start;
    }

    /// <summary>Empty cells beyond the header, or missing under names that are empty, come from delimiters at the ends of lines.</summary>
    public bool HasLength(string[] cells) =>
        cells.Skip(header.Length).All(string.IsNullOrWhiteSpace) && (isSheet || header.Skip(cells.Length).All(name => name == ""));

    private static bool IsEmpty(ReadOnlySpan<char> cell) => Cell.Bare(cell).IsEmpty;

    private static string At(string[] cells, int column) => column < cells.Length ? Cell.Bare(cells[column]).ToString() : "";

    private bool IsValue(string cell) => Cell.IsNumber(cell) || missing.Includes(cell);

    private bool IsHeader(string[] cells) => HasLength(cells) && cells.Zip(header).All(pair => Cell.Name(Cell.Text(pair.First)) == pair.Second);
}
