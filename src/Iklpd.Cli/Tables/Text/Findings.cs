namespace Iklpd.Cli;

/// <summary>What a reading came across beside plain rows, in one block or in all so far.</summary>
/// <param name="columns">Those read as numbers.</param>
internal sealed class Findings(Table table, int[] columns)
{
    private static readonly string[] SummaryLabels = ["Total", "Totals", "Grand total", "Sum", "Average", "Mean"];

    private readonly Tally[] lines = [.. Enum.GetValues<LineKind>().Select(_ => new Tally())];

    /// <summary>Rows of empty cells with no row after them yet. Spreadsheets leave many at the end.</summary>
    private Tally trailing = new();

    /// <summary>For each column, the first line with a percentage, or 0.</summary>
    public int[] FirstPercentage { get; } = new int[columns.Length];

    /// <summary>The same for any other number but 0, which is alike in both forms.</summary>
    public int[] FirstPlain { get; } = new int[columns.Length];

    public int RowCount { get; private set; }

    /// <summary>The first cell of the last row.</summary>
    public string? LastLabel { get; set; }

    public void Add(LineKind kind, int line)
    {
        if (kind is LineKind.Row or LineKind.MarkedRow)
            CountRows(1);
        if (kind is not (LineKind.Row or LineKind.Blank))
            (kind == LineKind.EmptyRow ? trailing : lines[(int)kind]).Add(line);
    }

    /// <summary>Takes in those of the next block.</summary>
    public void Add(Findings later)
    {
        if (later.RowCount > 0)
            CountRows(later.RowCount);
        foreach ((Tally own, Tally other) in lines.Append(trailing).Zip(later.lines.Append(later.trailing)))
            own.Add(other);
        LastLabel = later.LastLabel ?? LastLabel;
        for (int c = 0; c < columns.Length; c++)
        {
            int percentage = FirstPercentage[c] =
                FirstPercentage[c] > 0 ? FirstPercentage[c] : later.FirstPercentage[c];
            int plain = FirstPlain[c] = FirstPlain[c] > 0 ? FirstPlain[c] : later.FirstPlain[c];
            if (percentage > 0 && plain > 0)
                throw table.Fault(
                    Math.Max(percentage, plain),
                    table.Header[columns[c]],
                    $"it mixes percentages ({table.Unit} {percentage}) with plain numbers ({table.Unit} {plain}); "
                        + "write them all one way"
                );
        }
    }

    public void Report(Terminal terminal)
    {
        lines[(int)LineKind.Comment].Tell(terminal.Note, table, "comment", "skipped");
        lines[(int)LineKind.RepeatedHeader].Tell(terminal.Note, table, "repeated header", "skipped");
        lines[(int)LineKind.Footer].Tell(terminal.Note, table, "line", "below the table skipped as a footer");
        lines[(int)LineKind.EmptyRow].Tell(terminal.Warn, table, "row", "of empty cells skipped");
        lines[(int)LineKind.MarkedRow].Tell(terminal.Warn, table, "row", "beginning with # read as data");
        if (columns.Where((_, c) => FirstPercentage[c] > 0).ToArray() is [_, ..] scaled)
            terminal.Note(
                $"{table.Name}: the percentages in {table.Listed(scaled)} were read as fractions, so 5% is 0.05."
            );
        // A spreadsheet's sum at the bottom would pass for an outlier.
        if (LastLabel?.TrimEnd(':') is { } label && SummaryLabels.Contains(label, StringComparer.OrdinalIgnoreCase))
            terminal.Warn(
                $"{table.Name}: the last row is called '{label}', and was read as data; remove it if it is a summary."
            );
    }

    private void CountRows(int count)
    {
        RowCount += count;
        if (trailing.Count == 0)
            return;
        lines[(int)LineKind.EmptyRow].Add(trailing);
        trailing = new();
    }
}
