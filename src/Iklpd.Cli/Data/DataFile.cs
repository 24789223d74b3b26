using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>A file together with the columns that a family reads from it.</summary>
internal sealed class DataFile : IDisposable
{
    private readonly ReadOptions options;
    private readonly Selection selection;

    // For each name, its place among the selected columns. Two names may find one column.
    private readonly OrderedDictionary<string, int> places = [];
    private readonly List<string> doubts;

    /// <param name="doubts">Warnings, which wait until nothing has gone wrong.</param>
    public DataFile(Table file, Columns columns, ReadOptions options, List<string> doubts)
    {
        (File, Columns, this.options, this.doubts) = (file, columns, options, doubts);
        List<int> used = [];
        foreach (
            (string option, Source[] sources) in columns.Sources.Where(entry => ExtraColumns.IsNumeric(entry.Option))
        )
        {
            foreach (string name in sources.Select(source => source.Name).OfType<string>())
            {
                int column = file.Find($"--{option}", name),
                    place = used.IndexOf(column);
                if (option == "x" && place >= 0)
                    throw new InputException($"--x names the column '{name}' twice.");
                if (place < 0)
                    used.Add(column);
                places[name] = place < 0 ? used.Count - 1 : place;
            }
        }
        int[] group = columns.Extras.Group is { } label ? [file.Find($"--{ExtraColumns.GroupOption}", label)] : [];
        selection = new(
            [.. used],
            [.. columns.Extras.Categorical.Select(name => file.Find($"--{ExtraColumns.NumericOption}", name)), .. group]
        );
    }

    public Table File { get; }

    public Columns Columns { get; }

    /// <summary>Whether it may have no rows, as one file among several may.</summary>
    public bool MayBeEmpty { get; init; }

    public MissingValues Missing => options.Missing;

    /// <summary>All that a model needs to read such a file again.</summary>
    public IEnumerable<(string Option, Source[] Sources)> Remembered =>
        Columns.Sources.Concat(
            new (string, Source[] Sources)[]
            {
                (ErrorArguments.LogOption, Columns.IsLog ? [new(1.0)] : []),
                (FileArguments.NoHeaderOption, options.NoHeader ? [new(1.0)] : []),
                (FileArguments.DecimalOption, Source.Columns(options.Decimal?.ToString())),
                (FileArguments.MissingOption, Source.Columns([.. Missing.Added])),
            }.Where(entry => entry.Sources.Length > 0)
        );

    /// <summary>A numeric column of some rows. All files of a data set have theirs in the same order.</summary>
    public double[] Column(Rows rows, string name) => rows.Columns[places.IndexOf(name)];

    /// <summary>All rows, a few at a time. There is at least one, unless it <see cref="MayBeEmpty"/>.</summary>
    public IEnumerable<DataRows> Blocks(int threads, bool withCells) => Read(threads, withCells).Select(Bind);

    /// <summary>One row of missing values, which has the family and the names of all.</summary>
    public Likelihood Blank() => Bind(new([.. places.Select(_ => new[] { double.NaN })], [], [1], null)).Unweighted();

    /// <summary>All rows at once, or null for none.</summary>
    public Rows? ReadAll(int threads)
    {
        Rows? rows = Join([.. Read(threads, withCells: false)]);
        if (rows is not null)
            Doubts.OfValues(doubts.Add, File, Columns, name => Column(rows, name), rows.Lines);
        return rows;
    }

    /// <summary>Some rows one after the other, or null for none.</summary>
    public static Rows? Join(List<Rows> parts)
    {
        if (parts is not [var first, _, ..])
            return parts.FirstOrDefault();
        T[] All<T>(Func<Rows, T[]> of)
        {
            T[] all = GC.AllocateUninitializedArray<T>(parts.Sum(part => part.Lines.Length));
            for (int part = 0, at = 0; part < parts.Count; at += parts[part++].Lines.Length)
                of(parts[part]).CopyTo(all, at);
            return all;
        }
        T[][] Each<T>(Func<Rows, T[][]> of) => [.. of(first).Select((_, c) => All(part => of(part)[c]))];
        return new(Each(part => part.Columns), Each(part => part.Categories), All(part => part.Lines), null);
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
        IEnumerable<Rows> blocks = File.Read(selection with { WithCells = withCells }, threads)
            .Select(rows => rows with { Columns = [.. places.Values.Select(place => rows.Columns[place])] });
        return MayBeEmpty
            ? blocks
            : blocks
                .DefaultIfEmpty()
                .Select(rows =>
                    rows ?? throw new InputException($"{File.Name}: no usable rows: there are none below the header.")
                );
    }

    private DataRows Bind(Rows rows) => new(rows, [this], [0], File.Name);
}
