using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>This process's share of the files that make one data set. In a cluster, it may have none.</summary>
/// <param name="count">The number of files in all.</param>
internal sealed class DataFiles(DataFile[] own, int count, Team team) : IDisposable
{
    public DataFile[] Own => own;

    public Team Team => team;

    /// <summary>To follow a number of rows in a summary.</summary>
    public string Among => count > 1 ? $" from {Terminal.Count(count, "file")}" : "";

    /// <summary>Once the rows are read, it numbers their lines.</summary>
    public Places Places { get; private set; } = new([.. own.Select(file => file.File)], new int[own.Length], count > 1 || own.Length == 0 ? $"the {Terminal.Count(count, "file")}" : own[0].File.Name);

    /// <inheritdoc cref="DataFile.Remembered"/>
    public IEnumerable<(string Option, Source[] Sources)> Remembered => own.Take(1).SelectMany(file => file.Remembered);

    /// <summary>The rows of its files, one after the other. Null only in a process of a cluster that has none.</summary>
    public DataRows? ReadAll(int threads)
    {
        DataRows? rows = team.Together(() => Join(ReadEach(threads)));
        // One of some sorted files may hold only values that are about 1.
        string[] signed = count == 1 || rows is null ? [] : [.. rows.Columns.X.Where((_, k) => Array.Exists(rows.X[k], value => value <= 0))];
        foreach (string column in team.Gather(signed).Distinct())
            Array.ForEach(own, file => file.DropDoubtOfRatio(column));
        return rows is not null || team.Cluster is not null ? rows : throw new InputException($"{Places.Name}: no usable rows: there are none below the headers.");
    }

    /// <summary>The likelihood of all processes' rows.</summary>
    public Likelihood ToLikelihood(DataRows? rows, bool isWeighted, int threads)
    {
        if (team.Cluster is not { } cluster)
            return rows!.ToLikelihood().WithThreads(threads);
        // The weights come afterwards, since those of one process may all be 0.
        Likelihood? part = team.Together(() => rows?.Unweighted().WithThreads(threads));
        Likelihood all = Explained(rows, () => cluster.Likelihood(part) is var joined && own is [var first, ..] ? first.Columns.Label(joined) : joined);
        return rows?.Weigh(all) ?? (isWeighted ? Explained(null, () => all.WithWeights([])) : all);
    }

    /// <inheritdoc cref="DataRows.Explained{T}(Func{T}, bool)"/>
    /// <remarks>A process without files has only complaints that the first has too, which is the one that speaks.</remarks>
    public T Explained<T>(DataRows? rows, Func<T> call, bool isFitting = false) =>
        own.Length == 0 ? call() : DataRows.Explained(own[0].Columns, Places, rows?.Lines ?? [], call, isFitting);

    /// <summary>Has each process say what it has to of its files, through the first. What several files have in common is said once.</summary>
    public void Tell(Terminal terminal, Action<Terminal> speak)
    {
        if (count == 1)
        {
            speak(terminal);
            return;
        }
        using var lines = new StringWriter();
        speak(terminal with { Errors = lines });
        foreach (string line in team.Gather(lines.ToString().Split(lines.NewLine, StringSplitOptions.RemoveEmptyEntries)).Distinct())
            terminal.Repeat(line);
    }

    public void Dispose() => Array.ForEach(own, file => file.Dispose());

    private List<DataRows> ReadEach(int threads)
    {
        (List<DataRows> parts, int[] offsets, int last) = ([], new int[own.Length], 0);
        foreach ((int f, DataFile file) in own.Index())
        {
            offsets[f] = last;
            if (file.ReadAny(threads) is not { } rows)
                continue;
            if (f > 0 && (long)last + rows.Lines[^1] > Table.MostRows)
                throw new InputException($"{file.File.Name}: with it, one process would have over a billion rows; share the files among more with {ClusterRun.Flag}.");
            for (int i = 0; i < rows.Count && last > 0; i++)
                rows.Lines[i] += last;
            last = rows.Lines[^1];
            parts.Add(rows);
        }
        Places = Places with { Offsets = offsets };
        return parts;
    }

    private DataRows? Join(List<DataRows> parts)
    {
        if (parts is not [var first, _, ..])
            return parts is [var only] ? only with { Places = Places } : null;
        int total = parts.Sum(part => part.Count);
        T[] All<T>(Func<DataRows, T[]> of)
        {
            T[] all = GC.AllocateUninitializedArray<T>(total);
            for (int part = 0, at = 0; part < parts.Count; at += parts[part++].Count)
                of(parts[part]).CopyTo(all, at);
            return all;
        }
        T[][] Each<T>(Func<DataRows, T[][]> of) => [.. of(first).Select((_, c) => All(part => of(part)[c]))];
        Values[] Entries(Func<DataRows, Values[]> of) => [.. of(first).Select((values, c) => values.Column is null ? values : new(All(part => of(part)[c].Column!)))];
        var extras = new Extras(
            Each(part => part.Extras.Numeric), Each(part => part.Extras.Categorical), Entries(part => part.Extras.ErrorDf), first.Extras.Labels is null ? null : All(part => part.Extras.Labels!));
        Values[][] knowns = [.. first.Knowns.Select((_, k) => Entries(part => part.Knowns[k]))];
        return new(first.Origin, Each(part => part.X), knowns, first.Weights is null ? null : All(part => part.Weights!), extras, All(part => part.Lines), null) { Places = Places };
    }
}
