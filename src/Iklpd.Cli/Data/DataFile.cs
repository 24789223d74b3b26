using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>A file together with the columns that a family reads from it.</summary>
internal sealed class DataFile
{
    private readonly ReadOptions options;
    private readonly Selection selection;
    private readonly bool mayBeEmpty;

    /// <summary>The names of the numeric columns, which are in the same order for all files of a data set.</summary>
    private readonly string[] numeric;

    /// <param name="mayBeEmpty">Whether it may have no rows, as one file among several may.</param>
    public DataFile(Table file, Columns columns, ReadOptions options, bool mayBeEmpty)
    {
        (File, Columns, this.options, this.mayBeEmpty) = (file, columns, options, mayBeEmpty);
        IEnumerable<(string Name, int Place)> Find(params IEnumerable<string> parts) =>
            parts.SelectMany(option => columns.Names(option).Select(name => (name, file.Find($"--{option}", name))));
        if (Find("x").GroupBy(column => column.Place).FirstOrDefault(same => same.Count() > 1) is { } twice)
            throw new InputException($"--x names the column '{file.Header[twice.Key]}' twice.");
        var numbers = Find(columns.Sources.Keys.Except(["categorical", "group", "slopes", "fixed", "offset"]))
            .Distinct()
            .ToArray();
        numeric = [.. numbers.Select(column => column.Name)];
        selection = new(
            [.. numbers.Select(column => column.Place)],
            [.. Find("categorical", "group").Select(column => column.Place)]
        );
    }

    public Table File { get; }

    public Columns Columns { get; }

    public MissingValues Missing => options.Missing;

    /// <summary>The first rows. They show to how many places the file's numbers are rounded.</summary>
    public Rows? First { get; private set; }

    /// <summary>All that a model needs to read such a file again.</summary>
    public IEnumerable<(string Option, Source[] Sources)> Remembered =>
        new OrderedDictionary<string, Source[]>(Columns.Sources)
        {
            ["above"] = [],
            ["below"] = [],
            ["log"] = Columns.IsLog ? [new(1.0)] : [],
            ["no-header"] = options.NoHeader ? [new(1.0)] : [],
            ["decimal"] = Source.Columns(options.Decimal?.ToString()),
            ["na"] = Source.Columns(Missing.Added),
        }
            .Where(entry => entry.Value is not [])
            .Select(entry => (entry.Key, entry.Value));

    public double[] Column(Rows rows, string name) => rows.Columns[numeric.IndexOf(name)];

    /// <summary>All rows, a few at a time. There is at least one, unless it may be empty.</summary>
    public IEnumerable<DataRows> Blocks(int threads, bool withCells)
    {
        foreach (Rows rows in File.Read(selection with { WithCells = withCells }, threads))
        {
            First ??= rows;
            yield return Bind(rows);
        }
        if (First is null && !mayBeEmpty)
            throw new InputException($"{File.Name}: no usable rows: there are none below the header.");
    }

    /// <summary>One row of missing values, which has the family and the names of all.</summary>
    public Likelihood Blank() => Bind(new([.. numeric.Select(_ => new[] { double.NaN })], [], [1], null)).Unweighted();

    /// <summary>After reading: all that was skipped or guessed, and what looks wrong.</summary>
    public void Report(Terminal terminal)
    {
        File.Report(terminal);
        if (
            Columns.Family.Kind == Kind.Location
            && Columns.Family != Family.Correlated
            && !numeric.Any(Doubts.IsErrorName)
            && File.Header.FirstOrDefault(Doubts.IsErrorName) is { } unused
        )
            terminal.Warn($"{File.Name}: '{unused}' looks like a standard error, but is not used; see --se.");
    }

    private DataRows Bind(Rows rows) => new(rows, [this], [0], File.Name);
}
