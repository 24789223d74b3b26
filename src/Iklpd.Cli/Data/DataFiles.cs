using System.CommandLine;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>This process's share of the files that make one data set. In a cluster, it may have none.</summary>
/// <param name="count">The number of files in all.</param>
internal sealed class DataFiles(DataFile[] own, int count, ParseResult parsed, int threads, Team team) : IDisposable
{
    public DataFile[] Own => own;

    public Team Team => team;

    public int Threads => threads;

    private string Name => count > 1 || Own is [] ? $"the {Terminal.Count(count, "file")}" : Own[0].File.Name;

    /// <summary>A fit's summary, with the rows in words such as "20 rows". Only the first process has one.</summary>
    public void Summarise(PrintableWriter report, Fit fit, string rows)
    {
        if (team.IsFirst)
            report.WriteLines(
                fit.SummaryOf(
                    $"{rows}{(count > 1 ? $" from {Terminal.Count(count, "file")}" : "")}, {Own[0].Columns.Description}"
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
        string[] signed = team.Gather(
            Array.FindAll(rows?.Columns.X ?? [], name => Array.Exists(rows![name], value => value <= 0))
        );
        Likelihood? part = team.Together(() =>
            rows is null ? null : Checked(rows, signed).Unweighted().WithThreads(threads)
        );
        Likelihood all = team.Cluster is { } cluster
            ? Explained(rows, () =>
                cluster.Likelihood(part) is var joined && Own is [var first, ..] ? first.Columns.Label(joined) : joined
            )
            : part ?? throw new InputException($"{Name}: no usable rows: there are none below the headers.");
        // The weights come last, since those of one process may all be 0.
        return (rows, rows?.Weigh(all) ?? (parsed.Has("weight") ? Explained(null, () => all.WithWeights([])) : all));
    }

    /// <inheritdoc cref="DataRows.Explained"/>
    /// <remarks>A process without files has only complaints that the first, which speaks, has too.</remarks>
    public T Explained<T>(DataRows? rows, Func<T> call, bool isFitting = false) =>
        Own is [] ? call() : (rows ?? new(new([], [], [], null), Own, [], Name)).Explained(call, isFitting);

    /// <summary>Has each process say what it has to of its files, through the first.</summary>
    public void Tell(Terminal terminal, Action<Terminal> speak)
    {
        using var lines = new StringWriter();
        speak(terminal with { Errors = lines });
        Array.ForEach(
            team.Gather(lines.ToString().Split(lines.NewLine, StringSplitOptions.RemoveEmptyEntries)),
            terminal.Repeat
        );
    }

    public void Dispose() => Array.ForEach(own, file => file.File.Dispose());

    // A model has settled what its columns hold, and the NPMLE depends only on the weights' proportions.
    private DataRows Checked(DataRows rows, string[] signed)
    {
        (Columns columns, string command) = (rows.Columns, parsed.CommandResult.Command.Name);
        bool mayBeRatios =
            columns is { Family.Kind: Kind.Location, IsLog: false } && command != "posterior" && !parsed.Has("no-log");
        foreach ((int k, string name) in columns.X.Index().Where(x => mayBeRatios && !signed.Contains(x.Item)))
        {
            if (
                Doubts.LooksLikeRatios(
                    name,
                    rows[name],
                    [.. columns.Names("ci").Skip(2 * k).Take(2).Select(end => rows[end])]
                )
            )
                throw new InputException(
                    $"{Name}: '{name}' looks like a ratio, such as an odds ratio; give --log, or else --no-log."
                );
        }
        return command is "shrink" or "interval" && rows.RowsWeighing(weight => weight % 1 > 0) is [var row, ..]
            ? throw rows.Fault(row, columns.Weight!, "a weight is the number of such rows, and so must be whole")
            : rows;
    }

    private DataRows? ReadOwn()
    {
        (List<Rows> parts, int[] offsets, int last) = ([], new int[Own.Length], 0);
        foreach ((int f, DataFile file) in Own.Index())
        {
            offsets[f] = last;
            foreach (Rows rows in file.Blocks(threads, withCells: false).Select(block => block.Raw))
            {
                for (int i = 0; i < rows.Lines.Length && f > 0; i++)
                    rows.Lines[i] += offsets[f];
                if ((last = rows.Lines[^1]) > Table.MostRows)
                    throw new InputException(
                        $"{file.File.Name}: over a billion rows for one process; use {ClusterRun.Flag}."
                    );
                parts.Add(rows);
            }
        }
        T[] All<T>(Func<Rows, T[]> of)
        {
            T[] all = GC.AllocateUninitializedArray<T>(parts.Sum(part => part.Lines.Length));
            for (int part = 0, at = 0; part < parts.Count; at += parts[part++].Lines.Length)
                of(parts[part]).CopyTo(all, at);
            return all;
        }
        T[][] Each<T>(Func<Rows, T[][]> of) => [.. of(parts[0]).Select((_, c) => All(part => of(part)[c]))];
        return parts is []
            ? null
            : new(
                new(Each(part => part.Columns), Each(part => part.Categories), All(part => part.Lines), null),
                Own,
                offsets,
                Name
            );
    }
}
