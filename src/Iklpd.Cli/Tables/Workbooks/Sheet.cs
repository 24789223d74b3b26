using System.Text;

namespace Iklpd.Cli;

/// <summary>One sheet of a workbook, as CSV text whose lines are the sheet's rows.</summary>
internal sealed class Sheet
{
    public const string Kind = "Excel workbook";

    /// <summary>Excel's own limit on columns, and sixteen times that on rows.</summary>
    private const int MostColumns = 1 << 14,
        MostRows = 1 << 24;

    private const int ChunkSize = 1 << 16;

    /// <summary>For each column, its last row that is not empty.</summary>
    private readonly Dictionary<int, int> lastRows = [];

    /// <summary>The columns that have each kind of formula.</summary>
    private readonly Dictionary<Formula, HashSet<int>> formulas = Enum.GetValues<Formula>()
        .ToDictionary(kind => kind, _ => new HashSet<int>());

    /// <summary>Makes its text the input's bytes. Without a name, it is the sheet with the wanted columns.</summary>
    public Sheet(InputFile input, ReadOptions options)
    {
        using IWorkbook book =
            input.Format == FileFormat.OpenXmlWorkbook
                ? new OpenXmlWorkbook(input.Bytes)
                : new BinaryWorkbook(input.Bytes);
        Chunks text = Text(book.Cells(Find(input.Name, book, options)));
        input.Push(text, error => InputFile.Unreadable(Kind, error)).Reach(long.MaxValue);
    }

    /// <summary>The columns whose formulas have no results.</summary>
    public IEnumerable<int> Uncalculated =>
        formulas[Formula.WithoutValue]
            .Union(formulas[Formula.Calculated].Count == 0 ? formulas[Formula.Placeholder] : [])
            .Order();

    /// <summary>The number of columns in use from this row down.</summary>
    public int WidthFrom(int row) => lastRows.Max(last => last.Value >= row ? last.Key + 1 : (int?)null) ?? 0;

    private static int Find(string path, IWorkbook book, ReadOptions options)
    {
        string[] names = book.SheetNames;
        int Found(string name) =>
            book.Cells(names.IndexOf(name))
                .TakeWhile(cell => cell.Row <= HeaderSearch.MostTitleLines)
                .Select(cell => Cell.Name(cell.Shown))
                .Where(text => text != "")
                .ToArray()
                is [_, ..] top
                ? options.Match(top).Found
                : -1;
        string[] fitting = options.Sheet is { } given
            ? Array.FindAll(names, name => name.Equals(given, StringComparison.OrdinalIgnoreCase))
            :
            [
                .. names.GroupBy(Found).MaxBy(group => group.Key)
                    ?? throw new InvalidDataException("It has no sheets."),
            ];
        return fitting is [var only]
            ? names.IndexOf(only)
            : throw new InputException(
                fitting is []
                    ? $"{path}: no sheet '{options.Sheet}' (--sheet); there are {Cell.Listed(names)}."
                    : $"{path}: the data could be on sheet {Cell.Listed(fitting)}; choose one with --sheet."
            );
    }

    private static string Escaped(SheetCell cell)
    {
        string exact = Invariant($"{cell.Number}");
        string text = cell.Number is null
            ? cell.Shown
            : (cell.Shown == exact ? "" : cell.Shown) + Cell.ValueMark + exact;
        text = text.Replace('"', Cell.LiteralQuote).ReplaceLineEndings($"{Cell.LiteralLineBreak}");
        return text.AsSpan().ContainsAny(',', '|') ? $"\"{text}\"" : text;
    }

    private Chunks Text(IEnumerable<SheetCell> cells)
    {
        (StringBuilder text, int row, int column, int next) = (new(), 1, 0, 0);
        foreach (SheetCell cell in cells)
        {
            formulas[cell.Formula].Add(cell.Column);
            // It must have a place in the table, for its column to be refused.
            if (cell.Shown == "" && cell.Formula != Formula.WithoutValue)
                continue;
            if (
                (cell.Row, cell.Column).CompareTo((row, next)) < 0
                || cell is { Row: > MostRows } or { Column: < 0 or >= MostColumns }
            )
                throw new InvalidDataException("Its cells are out of order.");
            // An empty row among several columns is a row of empty cells, and no blank line.
            for (; row < cell.Row; row++, column = 0, next = 0)
                text.Append(next == 0 && lastRows.Count > 1 ? ",\n" : "\n");
            text.Append(',', cell.Column - column).Append(Escaped(cell));
            (column, next, lastRows[cell.Column]) = (cell.Column, cell.Column + 1, row);
            if (text.Length < ChunkSize)
                continue;
            yield return Encoding.UTF8.GetBytes(text.ToString());
            text.Clear();
        }
        yield return Encoding.UTF8.GetBytes(text.Append('\n').ToString());
    }
}
