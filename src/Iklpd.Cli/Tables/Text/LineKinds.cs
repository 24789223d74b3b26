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

/// <summary>Tells the rows below a header from other lines. A doubtful one is a row, to be read or refused.</summary>
/// <param name="keys">Columns that hold a value in every row. They are the same for every reading of a file.</param>
internal sealed class LineKinds(Layout layout, int[] keys, MissingValues missing)
{
    /// <summary>Any more would be another table, or damage.</summary>
    private const int LongestFooter = 50;

    private readonly string[] header = layout.Header;

    private readonly int key = keys.FirstOrDefault();

    /// <summary>Most rows are told without a copy of their cells.</summary>
    public LineKind Of(SepReader.Row row) =>
        row.Span.TrimStart(' ') is not ['#', ..]
        && key < row.ColCount
        && Cell.Bare(row[key].Span) is [_, ..] value
        && !value.EndsWith(header[key])
            ? LineKind.Row
            : Of(Layout.CellsOf(row));

    /// <summary>Of the last block's rows, the place of the first in a footer; their number if there is none.</summary>
    public int FooterStart(string text)
    {
        string[][] rows = [.. Layout.Cells(text, layout.Separator)];
        (int start, bool areAllProse) = (rows.Length, true);
        foreach (
            (int r, string[] cells) in rows.Index()
                .Skip(1)
                .Reverse()
                .Where(row => !IsBlank(row.Item))
                .Take(LongestFooter)
        )
        {
            bool hasLength = HasLength(cells);
            if (
                IsValue(cells.Select(Bare).First(cell => cell != ""))
                || (hasLength && Keys(cells).Any(key => key != "" && IsValue(key)))
            )
                break;
            // Words alone, in too few or too many cells, need no blank line above them.
            areAllProse &= !hasLength && !cells.Any(cell => Cell.IsNumber(Bare(cell)));
            start = areAllProse || IsBlank(rows[r - 1]) ? r : start;
        }
        return start;
    }

    /// <summary>Empty cells beyond the header, and empty names, come from delimiters at the ends of lines.</summary>
    public bool HasLength(string[] cells) =>
        cells.Skip(header.Length).All(string.IsNullOrWhiteSpace) && header.Skip(cells.Length).All(name => name == "");

    private static string Bare(string? cell) => Cell.Bare(cell).ToString();

    private static bool IsBlank(string[] cells) => cells.All(cell => Bare(cell) == "");

    private LineKind Of(string[] cells)
    {
        // With one column, a blank line between rows is how a missing value is written.
        if (header.Length > 1 && IsBlank(cells))
            return cells.Length > 1 ? LineKind.EmptyRow : LineKind.Blank;
        if (cells[0].TrimStart(' ') is ['#', ..])
        {
            bool isRow = HasLength(cells) && Keys(cells).All(IsValue) && Keys(cells).Any(key => key != "");
            return !isRow ? LineKind.Comment
                : IsValue(Bare(cells[0])) ? LineKind.Row
                : LineKind.MarkedRow;
        }
        bool isHeader =
            HasLength(cells)
            && cells.Zip(header).All(pair => Cell.Name(Cell.Text(pair.First)) == pair.Second)
            && !cells.All(Cell.IsValue);
        return isHeader ? LineKind.RepeatedHeader : LineKind.Row;
    }

    private IEnumerable<string> Keys(string[] cells) => keys.Select(key => Bare(cells.ElementAtOrDefault(key)));

    private bool IsValue(string cell) => Cell.IsNumber(cell) || missing.Includes(cell);
}
