using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>A file together with the columns that a family reads from it.</summary>
internal sealed class DataFile : IDisposable
{
    private readonly ReadOptions options;
    private readonly Selection selection;
    private readonly Dictionary<string, int> places = [];
    private readonly List<string> doubts;

    /// <param name="doubts">Warnings, which wait until nothing has gone wrong.</param>
    public DataFile(Table file, Columns columns, ReadOptions options, List<string> doubts)
    {
        (File, Columns, this.options, this.doubts) = (file, columns, options, doubts);
        List<int> used = [];
        foreach ((string option, Source[] sources) in columns.Sources.Where(entry => ExtraColumns.IsNumeric(entry.Option)))
        {
            foreach (string name in sources.Select(source => source.Name).OfType<string>())
            {
                int column = file.Find($"--{option}", name), place = used.IndexOf(column);
                if (option == "x" && place >= 0)
                    throw new InputException($"--x names the column '{name}' twice.");
                if (place < 0)
                    used.Add(column);
                places[name] = place < 0 ? used.Count - 1 : place;
            }
        }
        int[] group = columns.Extras.Group is { } label ? [file.Find($"--{ExtraColumns.GroupOption}", label)] : [];
        selection = new([.. used], [.. columns.Extras.Categorical.Select(name => file.Find($"--{ExtraColumns.NumericOption}", name)), .. group]);
    }

    public Table File { get; }

    public Columns Columns { get; }

    /// <summary>Whether it may have no rows, as one file among several may.</summary>
    public bool MayBeEmpty { get; init; }

    public MissingValues Missing => options.Missing;

    public Family Family => Columns.Family;

    /// <summary>All that a model needs to read such a file again.</summary>
    public IEnumerable<(string Option, Source[] Sources)> Remembered => Columns.Sources.Concat(new (string, Source[] Sources)[]
    {
        (ErrorArguments.LogOption, Columns.IsLog ? [Source.Number(1)] : []),
        (FileArguments.NoHeaderOption, options.NoHeader ? [Source.Number(1)] : []),
        (FileArguments.DecimalOption, options.Decimal is { } mark ? [Source.Column($"{mark}")] : []),
        (FileArguments.MissingOption, [.. Missing.Added.Select(Source.Column)]),
    }.Where(entry => entry.Sources.Length > 0));

    /// <summary>All rows, a few at a time. There is at least one, unless it <see cref="MayBeEmpty"/>.</summary>
    public IEnumerable<DataRows> Blocks(int threads, bool withCells) => Ordered.Select(Read(threads, withCells), threads, Bind);

    /// <summary>One row of missing values, which has the family and the names of all.</summary>
    public Likelihood Blank() =>
        Bind(new([.. selection.Numbers.Select(_ => new[] { double.NaN })], [.. selection.Categories.Select(_ => new[] { "" })], [0], null)).Unweighted();

    /// <summary>All rows at once.</summary>
    public DataRows ReadAll(int threads) => ReadAny(threads)!;

    /// <summary>Null for no rows.</summary>
    public DataRows? ReadAny(int threads)
    {
        List<Rows> parts = [.. Read(threads, withCells: false)];
        if (parts.Count == 0)
            return null;
        int total = parts.Sum(part => part.Lines.Length);
        T[] Join<T>(Func<Rows, T[]> of)
        {
            T[] all = GC.AllocateUninitializedArray<T>(total);
            for (int part = 0, at = 0; part < parts.Count; at += parts[part++].Lines.Length)
                of(parts[part]).CopyTo(all, at);
            return all;
        }
        var rows = new Rows(
            [.. selection.Numbers.Select((_, c) => Join(part => part.Columns[c]))], [.. selection.Categories.Select((_, c) => Join(part => part.Categories[c]))], Join(part => part.Lines), null);
        doubts.AddRange(Doubts.OfValues(File, Columns, name => rows.Columns[places[name]], rows.Lines));
        return Bind(rows);
    }

    /// <summary>After reading: all that was skipped or guessed, and what looks wrong.</summary>
    public void Report(Terminal terminal)
    {
        File.Report(terminal);
        doubts.ForEach(terminal.Warn);
    }

    /// <summary>For a column that another file shows to hold no ratios.</summary>
    public void DropDoubtOfRatio(string column) => doubts.Remove(Doubts.OfRatio(File, column));

    public void Dispose() => File.Dispose();

    private IEnumerable<Rows> Read(int threads, bool withCells)
    {
        IEnumerable<Rows> blocks = File.Read(selection with { WithCells = withCells }, threads);
        return MayBeEmpty ? blocks : blocks.DefaultIfEmpty().Select(rows => rows ?? throw new InputException($"{File.Name}: no usable rows: there are none below the header."));
    }

    private DataRows Bind(Rows rows)
    {
        double[] Raw(string name) => rows.Columns[places[name]];
        Values Of(Source source) => source.Name is { } name ? new(Raw(name)) : new(null, source.Value!.Value);
        var extras = new Extras([.. Columns.Extras.Numeric.Select(Raw)], rows.Categories[..Columns.Extras.Categorical.Length], [.. Columns.Extras.ErrorDf.Select(Of)], Columns.Extras.Group is null ? null : rows.Categories[^1]);
        Values[][] knowns = [.. Columns.Knowns.Select(sources => sources.Select(Of).ToArray())];
        double[]? weights = Columns.Weight is null ? null : Raw(Columns.Weight);
        // Only the end of an interval may be 0, and its error is then infinite.
        double[] Scaled(string name, bool isEnd) => !Columns.IsLog ? Raw(name) : [.. Raw(name).Select((value, i) => value < 0 || (value == 0 && !isEnd)
            ? weights?[i] == 0 ? double.NaN : throw File.Fault(rows.Lines[i], name, Invariant($"--log needs a positive ratio, but this is {value}"))
            : Math.Log(value))];
        double[][] x = [.. Columns.X.Select(name => Scaled(name, isEnd: false))];
        if (Columns.Errors is { } errors)
        {
            // Student's family has its degrees of freedom after its errors.
            Values[] df = knowns.Length > 1 ? knowns[1] : extras.ErrorDf;
            knowns[0] = [.. x.Select((values, k) => new Values(DataRows.Explained(Columns, new(File), rows.Lines, () =>
                errors.Errors(values, [.. errors.Of(k).Select(name => errors.IsInterval ? Scaled(name, isEnd: true) : Raw(name))], df.ElementAtOrDefault(Math.Min(k, df.Length - 1))), coordinate: k)))];
        }
        return new DataRows(this, x, knowns, weights, extras, rows.Lines, rows.Cells).WithoutVoidRows();
    }
}
