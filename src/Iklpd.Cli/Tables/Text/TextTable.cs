using nietras.SeparatedValues;

namespace Iklpd.Cli;

/// <summary>Delimited text: CSV and its kin, or a workbook's sheet written out so.</summary>
internal sealed class TextTable : Table
{
    /// <summary>The decimal mark is told from so many cells that have one.</summary>
    private const int MostSampleCells = 20000;

    private readonly Sheet? sheet;
    private readonly ReadOptions options;
    private readonly TextSource source;
    private readonly Quotes quotes;
    private readonly string firstRows;
    private Findings? findings;
    private CommaColumns? commaColumns;
    private bool wasCopied;

    public TextTable(InputFile input, Sheet? sheet, ReadOptions options, CancellationToken token) : base(input)
    {
        (this.sheet, this.options, source) = (sheet, options, new(Name, sheet?.Text ?? input.Bytes, options.Encoding, token));
        try
        {
            (Layout found, Head head) = HeaderSearch.Find(Name, source, options, sheet?.WidthFrom(1) ?? 0);
            // A title may be wider than its table.
            Layout = sheet is null ? found : found with { Header = [.. found.Header.Take(Math.Max(1, sheet.WidthFrom(found.HeaderLine ?? found.FirstLine)))] };
            quotes = new(Layout.Separator, IsSheet ? null : Header.Length);
            char[] rows = head.Text.ToCharArray((int)(Layout.Start - head.Start), head.Text.Length - (int)(Layout.Start - head.Start));
            firstRows = new(rows, 0, quotes.Mend(rows, head.IsAll));
        }
        catch
        {
            sheet?.Text.Dispose();
            throw;
        }
        string[] wanted = options.Wanted(Header);
        Kinds = new(Layout, [.. Enumerable.Range(0, Header.Length).Where(c => wanted.Length == 0 ? Header[c] != "" : wanted.Any(((string[])[Header[c]]).Has))], Missing, IsSheet);
    }

    public Layout Layout { get; }

    public LineKinds Kinds { get; }

    public MissingValues Missing => options.Missing;

    public bool IsSheet => sheet is not null;

    public override string[] Header => Layout.Header;

    public override string Unit => IsSheet ? "row" : "line";

    /// <summary>Whether the header may well be the first row, and the user has not confirmed it.</summary>
    public bool HasNumericHeader => options.HeaderLine is null && Header.All(name => Cell.IsNumber(name) || Missing.Includes(name));

    protected override (string Place, string Hint) HeaderOrigin => (
        Layout.HeaderLine is { } line ? $"{Unit} {line}" : "without a header, it",
        source.GuessedEncoding ? " It is not UTF-8; if these names look wrong, give --encoding."
        : Header.Any(name => Cell.IsNumber(name)) ? " If that is no header, give --no-header, which names the columns V1, V2, ..." : "");

    public override IEnumerable<Rows> Read(Selection selection, int threads)
    {
        if (selection.Numbers.Concat(selection.Categories).Intersect(sheet?.Uncalculated ?? []).ToArray() is [var stale, ..])
            throw new InputException($"{Name}: the formulas in column '{Header[stale]}' were never calculated; open the workbook in a spreadsheet program, recalculate and save it.");
        NumberFormat format = FormatOf(selection.Numbers);
        var respellings = new NumberFormat?[Header.Length];
        if (selection.WithCells && format.Mark == ',' && !IsSheet)
        {
            commaColumns ??= CommaColumns.Survey(Parse(selection, format, respellings, threads).Select(rows => rows.Cells!), Header.Length, Missing, options.Decimal is not null);
            respellings = [.. commaColumns.Spellings];
        }
        Array.ForEach(selection.Numbers, column => respellings[column] = format);
        wasCopied |= selection.WithCells;
        return Parse(selection, format, respellings, threads);
    }

    public override void Report(Terminal terminal)
    {
        Layout.Above.Tell(terminal.Note, this, Unit, "above the table skipped");
        if (HasNumericHeader)
            terminal.Warn($"{Name}: the header on {Unit} {Layout.HeaderLine} is all numbers. If it is data, give --no-header, which names the columns V1, V2, ...");
        findings?.Report(terminal);
        if (commaColumns?.Grouped is [_, ..] grouped)
            terminal.Note($"{Name}: the points in {Cell.Listed([.. grouped.Select(c => Header[c])])} were taken to separate thousands, and are left out.");
        if (wasCopied && sheet?.Uncalculated.Where(c => c < Header.Length).ToArray() is [_, ..] stale)
            terminal.Warn($"{Name}: the formulas in {Cell.Listed([.. stale.Select(c => Header[c])])} were never calculated, and are copied as 0 or empty.");
        if (wasCopied && source.GuessedEncoding)
            terminal.Warn($"{Name}: it is not UTF-8, and was read as Windows-1252; if its text looks wrong, give --encoding.");
    }

    public override void Dispose()
    {
        sheet?.Text.Dispose();
        base.Dispose();
    }

    private IEnumerable<Rows> Parse(Selection selection, NumberFormat format, NumberFormat?[] respellings, int threads)
    {
        var all = new Findings(this, selection.Numbers);
        foreach ((Rows rows, Findings found) in Ordered.Select(source.Blocks(Layout, quotes), threads, new BlockParser(this, selection, format, respellings).Parse))
        {
            all.Add(found);
            if (rows.Lines.Length > 0)
                yield return rows;
        }
        findings = all;
    }

    // How the numbers in these columns are spelt, from the first rows. A sheet's numeric cells have no spelling.
    private NumberFormat FormatOf(int[] columns)
    {
        if (options.Decimal is { } mark)
            return new(mark, true);
        if (columns.Length == 0 || (Layout.Separator == ',' && !firstRows.Contains('"')))
            return NumberFormat.Plain;
        List<string> used = [], others = [];
        HashSet<int> chosen = [.. columns];
        using SepReader reader = Layout.Split(firstRows, Layout.Separator);
        while (used.Count + others.Count < MostSampleCells && reader.MoveNext())
        {
            for (int c = 0; c < reader.Current.ColCount; c++)
            {
                if (reader.Current[c].Span is var cell && cell.ContainsAny('.', ',') && !cell.Contains(Cell.ValueMark))
                    (chosen.Contains(c) ? used : others).Add(Cell.Bare(cell).ToString());
            }
        }
        if (options.EarlierDecimal is { } earlier && used.Count > 0 && !used.Exists(cell => (earlier == '.' ? NumberFormat.Comma : NumberFormat.Point).AloneReads(cell)))
            return new(earlier, true);
        return NumberFormat.Detect(used, others, Layout.Delimiter) ?? throw new InputException(
            $"{Name}: in numbers such as '{Cell.Shorten(used.Find(cell => cell.Contains(',')) ?? used[0])}', the decimal mark is unclear; give --decimal point or --decimal comma.");
    }
}
