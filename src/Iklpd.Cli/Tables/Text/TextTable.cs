namespace Iklpd.Cli;

/// <summary>Delimited text: CSV and its kin, or a workbook's sheet written out so.</summary>
internal sealed class TextTable : Table
{
    /// <summary>The decimal mark is told from at most so many cells that have one.</summary>
    private const int MostSampleCells = 20000;

    private readonly Sheet? sheet;
    private readonly ReadOptions options;
    private readonly Decoding decoding = new();
    private readonly TextSource source;
    private Findings? findings;
    private CommaColumns? commaColumns;
    private bool wasCopied;

    public TextTable(InputFile input, Sheet? sheet, ReadOptions options, CancellationToken token)
        : base(input)
    {
        (this.sheet, this.options) = (sheet, options);
        source = new(input, options.Encoding is { } name ? Decoding.Named(name) : decoding.Detect(input.Bytes), token);
        Layout = HeaderSearch.Find(Name, source, options, sheet?.WidthFrom(1) ?? 0);
        // A title may be wider than its table.
        if (sheet?.WidthFrom(Layout.HeaderLine ?? Layout.FirstLine) is { } width)
            Layout = Layout with { Header = [.. Header.Take(Math.Max(1, width))] };
        string[] wanted = options.Wanted(Header);
        int[] keys = ColumnsWhere(own => wanted is [] ? own != "" : wanted.Any(new[] { own }.Has));
        Kinds = new(Layout, keys, Missing, IsSheet);
    }

    public Layout Layout { get; }

    public LineKinds Kinds { get; }

    public MissingValues Missing => options.Missing;

    public bool IsSheet => sheet is not null;

    public override string[] Header => Layout.Header;

    public override string Unit => IsSheet ? "row" : "line";

    /// <summary>Whether the header may well be the first row, and the user has not confirmed it.</summary>
    public bool HasNumericHeader =>
        options.HeaderLine is null && Header.All(name => Cell.IsNumber(name) || Missing.Includes(name));

    protected override (string Place, string Hint) HeaderOrigin =>
        (
            Layout.HeaderLine is { } line ? $"{Unit} {line}" : "without a header, it",
            decoding.Guessed ? " It is not UTF-8; if these names look wrong, give --encoding."
            : Header.Any(name => Cell.IsNumber(name)) ? $" If that is no header, {NoHeaderAdvice}"
            : ""
        );

    private static string NoHeaderAdvice => "give --no-header, which names the columns V1, V2, ...";

    private IEnumerable<Block> Blocks =>
        source.Blocks(Layout.FirstLine, new(Layout.Separator, IsSheet ? null : Header.Length));

    public override IEnumerable<Rows> Read(Selection selection, int threads)
    {
        if (Uncalculated(selection.Numbers.Concat(selection.Categories)) is { } complaint)
            throw new InputException($"{complaint}; open it in a spreadsheet program, recalculate and save it.");
        NumberFormat format = FormatOf(selection.Numbers);
        var respellings = new NumberFormat?[Header.Length];
        if (selection.WithCells && format.Mark == ',' && !IsSheet)
        {
            IEnumerable<CellTexts> cells = Parse(selection, format, respellings, threads).Select(rows => rows.Cells!);
            commaColumns ??= CommaColumns.Survey(cells, Header.Length, Missing, options.Decimal is not null);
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
        {
            terminal.Warn(
                $"{Name}: the header on {Unit} {Layout.HeaderLine} is all numbers. If it is data, {NoHeaderAdvice}"
            );
        }
        findings?.Report(terminal);
        if (commaColumns?.Grouped is [_, ..] grouped)
            terminal.Note($"{Name}: the points in {Listed(grouped)} were taken to separate thousands, and left out.");
        if (wasCopied && Uncalculated(ColumnsWhere(_ => true)) is { } complaint)
            terminal.Warn($"{complaint}, and are copied as 0 or empty.");
        if (wasCopied && decoding.Guessed)
        {
            terminal.Warn(
                $"{Name}: it is not UTF-8, and was read as Windows-1252; if its text looks wrong, give --encoding."
            );
        }
    }

    private string? Uncalculated(IEnumerable<int> columns) =>
        sheet?.Uncalculated.Intersect(columns).ToArray() is [_, ..] stale
            ? $"{Name}: the formulas in {Listed(stale)} were never calculated"
            : null;

    private IEnumerable<Rows> Parse(Selection selection, NumberFormat format, NumberFormat?[] respellings, int threads)
    {
        var all = new Findings(this, selection.Numbers);
        var parser = new BlockParser(this, selection, format, respellings);
        foreach ((Rows rows, Findings found) in Ordered.Select(Blocks, threads, parser.Parse))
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
        string first = string.Concat(
            Blocks
                .TakeWhile(block => columns is not [] && block.FirstLine < Layout.FirstLine + HeaderSearch.SampleRows)
                .Select(block => block.Text)
        );
        if (first == "" || (Layout.Separator == ',' && !first.Contains('"')))
            return NumberFormat.Plain;
        ILookup<bool, string> byUse = Layout
            .Cells(first, Layout.Separator)
            .SelectMany(Enumerable.Index)
            .Where(cell => cell.Item.ContainsAny('.', ',') && !cell.Item.Contains(Cell.ValueMark))
            .Take(MostSampleCells)
            .ToLookup(cell => columns.Contains(cell.Index), cell => Cell.Bare(cell.Item).ToString());
        List<string> used = [.. byUse[true]];
        if (
            options.EarlierDecimal is { } earlier
            && used.Count > 0
            && !used.Exists(cell => (earlier == '.' ? NumberFormat.Comma : NumberFormat.Point).AloneReads(cell))
        )
            return new(earlier, true);
        return NumberFormat.Detect(used, [.. byUse[false]], Layout.Delimiter)
            ?? throw new InputException(
                $"{Name}: in numbers such as '{Cell.Shorten(used.Find(cell => cell.Contains(',')) ?? used[0])}', "
                    + "the decimal mark is unclear; give --decimal point or --decimal comma."
            );
    }
}
