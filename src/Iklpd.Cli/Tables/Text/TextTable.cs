namespace Iklpd.Cli;

/// <summary>Delimited text: CSV and its kin, or a workbook's sheet written out so.</summary>
internal sealed class TextTable : Table
{
    private const string NoHeaderAdvice = "give --no-header, which names the columns V1, V2 and so on";

    /// <summary>The decimal mark is told from at most so many cells that have one.</summary>
    private const int MostSampleCells = 20000;

    private readonly Sheet? sheet;
    private readonly ReadOptions options;
    private readonly Decoding decoding = new();
    private readonly TextSource source;
    private Findings? findings;
    private Dictionary<int, bool>? commaColumns;
    private bool wasCopied;

    public TextTable(InputFile input, Sheet? sheet, ReadOptions options)
        : base(input)
    {
        (this.sheet, this.options) = (sheet, options);
        source = new(input, decoding.Of(input.Bytes, options.Encoding));
        Layout = new HeaderSearch(source, options, sheet is not null).Find();
        if (
            options.HeaderLine is null
            && Header.Any(name => Cell.IsNumber(name))
            && Header.All(name => Cell.IsNumber(name) || Missing.Includes(name))
        )
            throw input.Fault(
                $"{Unit} {Layout.HeaderLine} holds only numbers. "
                    + $"Confirm it as the header with --header-line {Layout.HeaderLine}, or {NoHeaderAdvice}"
            );
        string[] wanted = options.Wanted(Header);
        Kinds = new(Layout, ColumnsWhere(own => wanted is [] ? own != "" : wanted.Any(new[] { own }.Has)), Missing);
    }

    public Layout Layout { get; }

    public LineKinds Kinds { get; }

    public MissingValues Missing => options.Missing;

    public override string[] Header => Layout.Header;

    public override string Unit => sheet is null ? "line" : "row";

    protected override string Names =>
        $"{(Layout.HeaderLine is { } line ? $"{Unit} {line}" : "without a header, it")} has {Cell.Listed(Header)}."
        + (
            decoding.Guessed ? " It is not UTF-8; if these names look wrong, give --encoding."
            : Header.Any(name => Cell.IsNumber(name)) ? $" If that is no header, {NoHeaderAdvice}."
            : ""
        );

    private IEnumerable<Block> Blocks => source.Blocks(Layout.FirstLine, new(Layout.Separator, Header.Length));

    public override IEnumerable<Rows> Read(Selection selection, int threads)
    {
        // Such cells would be read, or copied, as 0 or empty.
        int[] read = selection.WithCells ? ColumnsWhere(_ => true) : [.. selection.Numbers, .. selection.Categories];
        if (sheet?.Uncalculated.Intersect(read).ToArray() is [_, ..] stale)
            throw Input.Fault(
                $"the formulas in {Listed(stale)} were never calculated; open it in a spreadsheet program and save it"
            );
        NumberFormat format = FormatOf(selection.Numbers);
        NumberFormat? Spelling(int c) =>
            selection.Numbers.Contains(c) ? format
            : commaColumns?.ContainsKey(c) == true ? NumberFormat.Comma
            : null;
        IEnumerable<Rows> Parse(Func<int, NumberFormat?> spelling)
        {
            var all = new Findings(this, selection.Numbers);
            var parser = new BlockParser(this, selection, format, [.. Header.Select((_, c) => spelling(c))]);
            foreach ((Rows rows, BlockFindings found) in Ordered.Select(Blocks, threads, parser.Parse))
            {
                all.Add(rows, found);
                if (rows.Lines.Length > 0)
                    yield return rows;
            }
            findings = all;
        }
        if (selection.WithCells && format.Mark == ',' && sheet is null)
            commaColumns ??= CommaColumns.Survey(Parse(_ => null), Header.Length, Missing, options.Decimal is not null);
        wasCopied |= selection.WithCells;
        return Parse(Spelling);
    }

    public override void Report(Terminal terminal)
    {
        Layout.Above.Tell(terminal.Note, this, Unit, "above the table skipped");
        findings?.Report(terminal);
        if (commaColumns?.Keys.Where(c => commaColumns[c]).ToArray() is [_, ..] grouped)
            terminal.Note($"{Name}: the points in {Listed(grouped)} were taken to separate thousands, and left out.");
        if (wasCopied && decoding.Guessed)
            terminal.Warn(
                $"{Name}: it is not UTF-8, and was read as Windows-1252; if its text looks wrong, give --encoding."
            );
    }

    // How the numbers in these columns are spelt, from the first rows. A sheet's numeric cells have no spelling.
    private NumberFormat FormatOf(int[] columns)
    {
        if (options.Decimal is { } mark)
            return new(mark, true);
        string first = string.Concat(
            Blocks
                .TakeWhile(block => block.FirstLine < Layout.FirstLine + HeaderSearch.SampleRows)
                .Select(block => block.Text)
        );
        if (columns is [] || (Layout.Separator == ',' && !first.Contains('"')))
            return NumberFormat.Plain;
        ILookup<bool, string> byUse = Layout
            .Cells(first, Layout.Separator)
            .SelectMany(Enumerable.Index)
            .Where(cell => cell.Item.ContainsAny('.', ',') && !cell.Item.Contains(Cell.ValueMark))
            .Take(MostSampleCells)
            .ToLookup(cell => columns.Contains(cell.Index), cell => Cell.Bare(cell.Item).ToString());
        string[] used = [.. byUse[true]];
        return NumberFormat.Detect(used, [.. byUse[false]], Layout.Delimiter, options.EarlierDecimal)
            ?? throw Input.Fault(
                $"in numbers such as '{Cell.Shorten(used.FirstOrDefault(cell => cell.Contains(',')) ?? used[0])}', "
                    + "the decimal mark is unclear; give --decimal point or --decimal comma"
            );
    }
}
