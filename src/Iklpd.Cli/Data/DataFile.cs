using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>A file together with the columns that a family reads from it.</summary>
internal sealed class DataFile : IDisposable
{
    private readonly int[] used, texts;
    private readonly Dictionary<string, int> places = [];
    private readonly NumberFormat format;

    /// <param name="knowns">The sources of each of the family's known quantities.</param>
    public DataFile(CsvFile file, Family family, string[] x, Source[][] knowns, string? weight, ExtraColumns extras)
    {
        (File, Family, X, Knowns, Weight, Extras) = (file, family, x, knowns, weight, extras);
        List<int> columns = [];
        void Use(string option, string name)
        {
            int column = file.Find($"--{option}", name), place = columns.IndexOf(column);
            if (option == "x" && place >= 0)
                throw new InputException($"--x names the column '{name}' twice.");
            if (place < 0)
                columns.Add(column);
            places[name] = place < 0 ? columns.Count - 1 : place;
        }
        foreach ((string option, Source[] sources) in Sources.Where(entry => entry.Option != ExtraColumns.CategoricalOption))
        {
            foreach (Source source in sources.Where(source => source.Name is not null))
                Use(option, source.Name!);
        }
        (used, texts) = ([.. columns], [.. extras.Categorical.Select(name => file.Find($"--{ExtraColumns.NumericOption}", name))]);
        format = file.FormatOf(used);
    }

    public CsvFile File { get; }
    public Family Family { get; }
    public string[] X { get; }
    public Source[][] Knowns { get; }
    public string? Weight { get; }
    public ExtraColumns Extras { get; }

    /// <summary>The family and its columns, for a summary.</summary>
    public string Description => $"{Family.Name}: {string.Join(", ", Sources.Select(entry => $"{entry.Option} = {Cell.Shorten(string.Join<Source>(",", entry.Sources))}"))}";

    /// <summary>Each option with its sources, as a model records them.</summary>
    public IEnumerable<(string Option, Source[] Sources)> Sources =>
    [
        ("x", [.. X.Select(Source.Column)]),
        .. Family.Knowns.Select((known, k) => (known.Option, Knowns[k])),
        .. Weight is null ? [] : new[] { ("weight", new[] { Source.Column(Weight) }) },
        .. Extras.Sources,
    ];

    public DataRows Parse(Block block, bool echo) => Bind(File.Parse(block, used, texts, format, echo));

    /// <summary>All rows. There is at least one.</summary>
    public DataRows ReadAll(int threads)
    {
        List<Rows> parts = [.. Ordered.Select(File.Blocks(), threads, block => File.Parse(block, used, texts, format, false))];
        long total = parts.Sum(part => (long)part.Lines.Length);
        if (total is 0 or > 1_000_000_000)
            throw new InputException($"{File.Name}: {(total == 0 ? "no usable rows: there are none below the header" : "more than the limit of a billion rows")}.");
        T[] Join<T>(Func<Rows, T[]> of)
        {
            T[] all = GC.AllocateUninitializedArray<T>((int)total);
            for (int part = 0, at = 0; part < parts.Count; at += parts[part++].Lines.Length)
                of(parts[part]).CopyTo(all, at);
            return all;
        }
        return Bind(new Rows([.. used.Select((_, c) => Join(part => part.Columns[c]))], [.. texts.Select((_, c) => Join(part => part.Texts[c]))], Join(part => part.Lines), null));
    }

    public void Dispose() => File.Dispose();

    private DataRows Bind(Rows rows)
    {
        Values Of(Source source) => source.Name is { } name ? new(rows.Columns[places[name]]) : new(null, source.Value!.Value);
        double[]? weights = Weight is null ? null : rows.Columns[places[Weight]];
        var extras = new Extras([.. Extras.Numeric.Select(name => rows.Columns[places[name]])], rows.Texts, [.. Extras.ErrorDf.Select(Of)]);
        return new(this, [.. X.Select(name => rows.Columns[places[name]])], [.. Knowns.Select(sources => sources.Select(Of).ToArray())], weights, extras, rows.Lines, rows.Echo);
    }
}
