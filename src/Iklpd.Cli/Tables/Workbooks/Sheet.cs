using System.Text;

namespace Iklpd.Cli;

/// <param name="Row">From 1.</param>
/// <param name="Column">From 0.</param>
/// <param name="Text">What the sheet shows. A number's exact value follows a <see cref="Cell.ValueMark"/>.</param>
internal readonly record struct SheetCell(int Row, int Column, string Text, Formula Formula = Formula.None);

internal enum Formula
{
    None,
    Calculated,

    /// <summary>Its value is 0, in a workbook that asks to be recalculated. Some libraries write them so.</summary>
    Placeholder,
    WithoutValue,
}

/// <summary>One sheet of a workbook, as CSV text whose lines are the sheet's rows.</summary>
internal sealed class Sheet
{
    public const string Kind = "Excel workbook";

    /// <summary>Excel's own limit on columns, and sixteen times that on rows.</summary>
    private const int MostColumns = 1 << 14,
        MostRows = 1 << 24;

    private readonly HashSet<(Formula Kind, int Column)> formulas = [];

    /// <summary>Makes its text the input's bytes. Without a name, it is the sheet with the wanted columns.</summary>
    public Sheet(InputFile input, ReadOptions options)
    {
        // For each row, its text up to its last cell, and that cell's column.
        List<(string Text, int Last)> rows = [];
        foreach (SheetCell[] cells in Choose(input, options))
        {
            (StringBuilder text, int last) = (new(), 0);
            foreach (SheetCell cell in cells)
            {
                formulas.Add((cell.Formula, cell.Column));
                // It must have a place in the table, for its column to be refused.
                if (cell.Text == "" && cell.Formula != Formula.WithoutValue)
                    continue;
                if (
                    cell.Row <= rows.Count
                    || cell.Column < last + Math.Sign(text.Length)
                    || cell is { Row: > MostRows } or { Column: >= MostColumns }
                )
                    throw new InvalidDataException("Its cells are out of order.");
                string plain = cell.Text.Replace('"', Cell.LiteralQuote).ReplaceLineEndings($"{Cell.LiteralLineBreak}");
                text.Append(',', cell.Column - last).Append(plain.ContainsAny(',', '|') ? $"\"{plain}\"" : plain);
                last = cell.Column;
            }
            if (text.Length > 0)
                rows.AddRange([.. Enumerable.Repeat(("", 0), cells[0].Row - 1 - rows.Count), (text.ToString(), last)]);
        }
        // Rows get the full width, but for empty ones, of which there may be a million above a stray cell.
        int width = rows.Select(row => row.Last).DefaultIfEmpty().Max();
        string Line((string Text, int Last) row) =>
            $"{row.Text}{new string(',', row.Text == "" ? Math.Sign(width) : width - row.Last)}\n";
        input.Push(
            Kind,
            rows.Chunk(100)
                .Select(some => (ReadOnlyMemory<byte>)Encoding.UTF8.GetBytes(string.Concat(some.Select(Line))))
        );
    }

    /// <summary>The columns whose formulas have no results.</summary>
    public IEnumerable<int> Uncalculated =>
        formulas
            .Where(own =>
                own.Kind == Formula.WithoutValue
                || (own.Kind == Formula.Placeholder && formulas.All(other => other.Kind != Formula.Calculated))
            )
            .Select(own => own.Column);

    private static IEnumerable<SheetCell[]> Choose(InputFile input, ReadOptions options)
    {
        Dictionary<string, IEnumerable<SheetCell[]>> sheets =
            input.Format == FileFormat.OpenXmlWorkbook
                ? new OpenXmlWorkbook(input.Bytes).Sheets
                : BinaryWorkbook.Sheets(input.Bytes);
        int Found(string name) =>
            sheets[name]
                .Take(HeaderSearch.MostTitleLines)
                .SelectMany(cells => cells.Select(cell => Cell.Name(Cell.Text(cell.Text))))
                .Where(text => text != "")
                .ToArray()
                is [_, ..] top
                ? options.Match(top).Found
                : -1;
        string[] fitting = options.Sheet is { } given
            ? [.. sheets.Keys.Where(name => name.Equals(given, StringComparison.OrdinalIgnoreCase))]
            : [.. sheets.Keys.GroupBy(Found).MaxBy(group => group.Key) ?? throw input.Fault("it has no sheets")];
        return fitting switch
        {
            [var only] => sheets[only],
            [] => throw input.Fault($"no sheet '{options.Sheet}' (--sheet); there are {Cell.Listed([.. sheets.Keys])}"),
            _ => throw input.Fault($"the data could be on sheet {Cell.Listed(fitting)}; choose one with --sheet"),
        };
    }
}
