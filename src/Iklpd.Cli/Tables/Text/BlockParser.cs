using System.Runtime.CompilerServices;
using nietras.SeparatedValues;

namespace Iklpd.Cli;

/// <summary>Reads the selected columns of blocks, on any thread.</summary>
/// <param name="respellings">
/// For each column whose numbers are to be copied with a decimal point, how they are spelt.
/// </param>
internal sealed class BlockParser(
    TextTable table,
    Selection selection,
    NumberFormat format,
    NumberFormat?[] respellings
)
{
    private readonly Layout layout = table.Layout;
    private readonly MissingValues missing = table.Missing;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (Rows Rows, Findings Findings) Parse(Block block)
    {
        (int[] columns, int[] categories, bool withCells) = selection;
        int most = TextSource.Breaks(block.Text) + (block.IsLast ? 1 : 0),
            count = 0,
            next = block.FirstLine,
            width = layout.Header.Length;
        int beforeFooter = block.IsLast ? table.Kinds.FooterStart(block.Text) : int.MaxValue;
        double[][] values = Array.ConvertAll(columns, _ => new double[most]);
        string[][] texts = Array.ConvertAll(categories, _ => new string[most]);
        (int[] lines, CellTexts? cells, Findings findings) = (
            new int[most],
            withCells ? new(width) : null,
            new(table, columns)
        );
        bool hasQuotes = block.Text.Contains('"');
        using SepReader reader = Layout.Split(block.Text, layout.Separator);
        foreach (SepReader.Row row in reader)
        {
            int line = next;
            next += 1 + (hasQuotes ? TextSource.Breaks(row.Span) : 0);
            LineKind kind = table.Kinds.Of(row);
            // In a single column, the blank line above a footer is no missing value.
            if (--beforeFooter <= 0 && kind == LineKind.Row && row.Span.IsWhiteSpace())
                kind = LineKind.Blank;
            else if (beforeFooter < 0 && kind is LineKind.Row or LineKind.MarkedRow)
                kind = LineKind.Footer;
            findings.Add(kind, line);
            if (kind is not (LineKind.Row or LineKind.MarkedRow))
                continue;
            if (row.ColCount != width && !(table.IsSheet && row.ColCount < width))
                RequireLength(row, line);
            for (int c = 0; c < columns.Length; c++)
            {
                ReadOnlySpan<char> text = Cell.Bare(At(row, columns[c]));
                double value = values[c][count] = format.TryParse(text, out double plain)
                    ? missing.Decode(plain)
                    : Unusual(text, line, c, findings);
                if (findings.FirstPlain[c] == 0 && Math.Abs(value) > 0 && double.IsFinite(value) && !text.Contains('%'))
                    findings.FirstPlain[c] = line;
            }
            for (int c = 0; c < categories.Length; c++)
                texts[c][count] = missing.Category(Cell.Text(At(row, categories[c])));
            for (int c = 0; c < width && cells is not null; c++)
                cells.Add(respellings[c] is { } spelling ? Respelt(At(row, c), spelling) : Cell.Text(At(row, c)));
            if (block.IsLast)
                findings.LastLabel = Cell.Text(At(row, 0)).ToString();
            lines[count++] = line;
        }
        return (
            new(
                Array.ConvertAll(values, column => First(column, count)),
                Array.ConvertAll(texts, column => First(column, count)),
                First(lines, count),
                cells
            ),
            findings
        );
    }

    private static T[] First<T>(T[] values, int count) => count == values.Length ? values : values[..count];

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

    private double Unusual(ReadOnlySpan<char> text, int line, int c, Findings findings)
    {
        if (
            table.IsSheet
            && text.IndexOf(Cell.ValueMark) is >= 0 and int mark
            && NumberFormat.Plain.TryParse(text[(mark + 1)..], out double exact)
        )
            return missing.Decode(exact);
        if (missing.Includes(text))
            return double.NaN;
        if (format.TryPercentage(text, out double fraction))
        {
            findings.FirstPercentage[c] = findings.FirstPercentage[c] > 0 ? findings.FirstPercentage[c] : line;
            return fraction;
        }
        throw table.Fault(
            line,
            layout.Header[selection.Numbers[c]],
            $"'{Cell.Shorten(Cell.Text(text))}' is not "
                + (
                    Cell.IsNumber(text)
                        ? "spelt like the other numbers; give --decimal point or --decimal comma, or mend it"
                        : "a number; if it stands for a missing value, name it with --na"
                )
        );
    }

    private void RequireLength(SepReader.Row row, int line)
    {
        if (table.Kinds.HasLength(Layout.CellsOf(row)))
            return;
        string standard = layout.HeaderLine is { } place ? $"the header on line {place}" : "the first row";
        string hint = row.Span.ContainsAny('"', Cell.LiteralQuote)
            ? " If a quote is at fault, quote the whole cell and double the quotes in it."
            : "";
        throw new InputException(
            $"{table.Name}, {table.Unit} {line}: {Terminal.Count(row.ColCount, "cell")}, but {standard} has "
                + $"{layout.Header.Length}.{hint}"
        );
    }
}
