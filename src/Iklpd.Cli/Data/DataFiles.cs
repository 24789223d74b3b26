using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>This process's share of the files that make one data set. In a cluster, it may have none.</summary>
/// <param name="count">The number of files in all.</param>
/// <param name="isWeighted">Whether --weight was given, which a process without rows must know too.</param>
internal sealed class DataFiles(DataFile[] own, int count, bool isWeighted, int threads, Team team) : IDisposable
{
    private readonly string name = count > 1 || own is [] ? $"the {Terminal.Count(count, "file")}" : own[0].File.Name;
    public DataFile[] Own => own;

    public Team Team => team;

    public int Threads => threads;

    /// <summary>A fit's summary, with the rows in words such as "20 rows". Only the first process has one.</summary>
    public void Summarise(PrintableWriter report, Fit fit, string rows)
    {
        if (team.IsFirst)
            report.WriteLines(
                fit.SummaryOf(
                    $"{rows}{(count > 1 ? $" from {Terminal.Count(count, "file")}" : "")}, {own[0].Columns.Description}"
                )
            );
        report.WriteLine();
    }

    /// <summary>The rows of its files, one after the other, and the likelihood of all processes' rows.</summary>
    /// <remarks>The rows are null only in a process of a cluster that has none.</remarks>
    public (DataRows? Rows, Likelihood Likelihood) Read()
    {
        DataRows? rows = team.Together(ReadOwn);
        // One of some sorted files may hold only values that are about 1.
        string[] signed =
            count == 1 || rows is null
                ? []
                : Array.FindAll(rows.Columns.X, column => Array.Exists(rows[column], value => value <= 0));
        foreach (string column in team.Gather(signed).Distinct())
            Array.ForEach(own, file => file.DropDoubtOfRatio(column));

        Likelihood? part = team.Together(() => rows?.Unweighted().WithThreads(threads));
        Likelihood all = team.Cluster is { } cluster
            ? Explained(rows, () =>
                cluster.Likelihood(part) is var joined && own is [var first, ..] ? first.Columns.Label(joined) : joined
            )
            : part ?? throw new InputException($"{name}: no usable rows: there are none below the headers.");
        // The weights come last, since those of one process may all be 0.
        return (rows, rows?.Weigh(all) ?? (isWeighted ? Explained(null, () => all.WithWeights([])) : all));
    }

    /// <inheritdoc cref="DataRows.Explained"/>
    /// <remarks>
    /// A process without files has only complaints that the first has too, which is the one that speaks.
    /// </remarks>
    public T Explained<T>(DataRows? rows, Func<T> call, bool isFitting = false) =>
        own is [] ? call() : (rows ?? new(new([], [], [], null), own, [], name)).Explained(call, isFitting);

    /// <summary>
    /// Has each process say what it has to of its files, through the first. What several files have in common is said
    /// once.
    /// </summary>
    public void Tell(Terminal terminal, Action<Terminal> speak)
    {
        if (count == 1)
        {
            speak(terminal);
            return;
        }
        using var lines = new StringWriter();
        speak(terminal with { Errors = lines });
        foreach (
            string line in team.Gather(lines.ToString().Split(lines.NewLine, StringSplitOptions.RemoveEmptyEntries))
                .Distinct()
        )
            terminal.Repeat(line);
    }

    public void Dispose() => Array.ForEach(own, file => file.Dispose());

    private DataRows? ReadOwn()
    {
        (List<Rows> parts, int[] offsets, int last) = ([], new int[own.Length], 0);
        foreach ((int f, DataFile file) in own.Index())
        {
            offsets[f] = last;
            if (file.ReadAll(threads) is not { } rows)
                continue;
            if (f > 0 && (long)last + rows.Lines[^1] > Table.MostRows)
                throw new InputException(
                    $"{file.File.Name}: with it, one process would have over a billion rows; "
                        + $"share the files among more with {ClusterRun.Flag}."
                );
            for (int i = 0; i < rows.Lines.Length && last > 0; i++)
                rows.Lines[i] += last;
            last = rows.Lines[^1];
            parts.Add(rows);
        }
        return DataFile.Join(parts) is { } all ? new(all, own, offsets, name) : null;
    }
}
