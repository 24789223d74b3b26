using System.Runtime.CompilerServices;
using nietras.SeparatedValues;

namespace Iklpd.Cli;

/// <summary>Reads the selected columns of blocks, on any thread.</summary>
/// <param name="spellings">For each column whose numbers are copied with a decimal point, how they are spelt.</param>
internal sealed class BlockParser(TextTable table, Selection selection, NumberFormat format, NumberFormat?[] spellings)
{
    private readonly Layout layout = table.Layout;
    private readonly MissingValues missing = table.Missing;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (Rows Rows, BlockFindings Findings) Parse(Block block)
    {
        (int[] columns, int[] categories, bool withCells) = selection;
        int most = TextSource.Breaks(block.Text) + (block.IsLast ? 1 : 0),
            count = 0,
            next = block.FirstLine,
            width = layout.Header.Length,
            beforeFooter = block.IsLast ? table.Kinds.FooterStart(block.Text) : int.MaxValue;
        double[][] values = Array.ConvertAll(columns, _ => new double[most]);
        string[][] texts = Array.ConvertAll(categories, _ => new string[most]);
        int[] lines = new int[most];
        CellTexts? cells = withCells ? new(width) : null;
        BlockFindings found = new([], new (int, int)[columns.Length]);
        bool hasQuotes = block.Text.Contains('"');
        string label = "";
        using SepReader reader = Layout.Split(block.Text, layout.Separator);
        foreach (SepReader.Row row in reader)
        {
            int line = next;
            next += 1 + (hasQuotes ? TextSource.Breaks(row.Span) : 0);
            LineKind kind = table.Kinds.Of(row);
            // In a single column, the blank line above a footer is no missing value.
            if (--beforeFooter <= 0 && kind == LineKind.Row && row.Span.IsWhiteSpace())
                continue;
            if (beforeFooter < 0 && kind is LineKind.Row or LineKind.MarkedRow)
                kind = LineKind.Footer;
            if (kind != LineKind.Row)
                found.Odd.Add((kind, line));
            if (kind is not (LineKind.Row or LineKind.MarkedRow))
                continue;
            if (row.ColCount != width && !table.Kinds.HasLength(Layout.CellsOf(row)))
                throw WrongLength(row, line);
            for (int c = 0; c < columns.Length; c++)
            {
                ReadOnlySpan<char> text = Cell.Bare(At(row, columns[c]));
                double value = values[c][count] = missing.Decode(
                    format.TryParse(text, out double plain) ? plain : Unusual(text, line, columns[c])
                );
                ref int first = ref text is [.., '%'] ? ref found.Forms[c].Percentage : ref found.Forms[c].Plain;
                // 0 is alike in both forms.
                if (
                    first == 0
                    && value != 0
                    && double.IsFinite(value)
                    && !(text.Contains(Cell.ValueMark) && text.Contains('%'))
                )
                    first = line;
            }
            for (int c = 0; c < categories.Length; c++)
                texts[c][count] = missing.Category(Cell.Text(At(row, categories[c])));
            for (int c = 0; c < width && cells is not null; c++)
                cells.Add(spellings[c] is { } spelling ? Respelt(At(row, c), spelling) : Cell.Text(At(row, c)));
            if (block.IsLast)
                label = Cell.Text(row[0].Span).ToString();
            lines[count++] = line;
        }
        // A spreadsheet's sum at the bottom would pass for an outlier.
        if (
            label.TrimEnd(':').ToLowerInvariant()
            is "total"
                or "totals"
                or "grand total"
                or "sum"
                or "average"
                or "mean"
        )
            throw table.Fault(
                lines[count - 1],
                layout.Header[0],
                $"the last row is called '{label}'; remove it if it is a summary, or else rename it"
            );
        T[] Filled<T>(T[] column) => count == most ? column : column[..count];
        return (new(Array.ConvertAll(values, Filled), Array.ConvertAll(texts, Filled), Filled(lines), cells), found);
    }

    private static ReadOnlySpan<char> At(SepReader.Row row, int column) =>
        column < row.ColCount ? row[column].Span : "";

    private static ReadOnlySpan<char> Respelt(ReadOnlySpan<char> cell, NumberFormat spelling)
    {
        ReadOnlySpan<char> text = Cell.Bare(cell);
        return spelling.Mark == '.' && !text.ContainsAnyExcept(NumberFormat.PlainCharacters) ? text
            : text.IndexOf(Cell.ValueMark) is >= 0 and int mark ? text[(mark + 1)..]
            : spelling.TryPercentage(text, out double fraction) ? Invariant($"{fraction}")
            : spelling.TryParse(text, out _) && spelling.Canonical(text) is [_, ..] plain ? plain
            : Cell.Text(cell);
    }

    private double Unusual(ReadOnlySpan<char> text, int line, int column) =>
        text.IndexOf(Cell.ValueMark) is >= 0 and int mark
        && NumberFormat.Plain.TryParse(text[(mark + 1)..], out double value)
            ? value
        : missing.Includes(text) ? double.NaN
        : format.TryPercentage(text, out value) ? value
        // As R, pandas and spreadsheets write an event.
        : bool.TryParse(text, out bool truth) ? (truth ? 1 : 0)
        : throw table.Fault(
            line,
            layout.Header[column],
            $"'{Cell.Shorten(Cell.Text(text))}' is not "
                + (
                    Cell.IsNumber(text)
                        ? "spelt like the other numbers; give --decimal point or --decimal comma, or mend it"
                        : "a number; if it stands for a missing value, name it with --na"
                )
        );

    private InputException WrongLength(SepReader.Row row, int line) =>
        new(
            $"{table.Name}, {table.Unit} {line}: {Terminal.Count(row.ColCount, "cell")}, but "
                + (layout.HeaderLine is { } place ? $"the header on line {place}" : "the first row")
                + $" has {layout.Header.Length}."
                + (
                    row.Span.ContainsAny('"', Cell.LiteralQuote)
                        ? " If a quote is at fault, quote the whole cell and double the quotes in it."
                        : ""
                )
        );
}
