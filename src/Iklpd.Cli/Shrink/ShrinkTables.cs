namespace Iklpd.Cli;

/// <summary>The answers of <c>iklpd shrink</c>: a table for each file, with error rates among the rows of all.</summary>
internal sealed class ShrinkTables
{
    private readonly PosteriorTable[] tables = [];
    private readonly List<TailRate> tailRates = [];

    /// <param name="choose">The answers, which are the same for every file.</param>
    public ShrinkTables(DataFiles files, Func<DataFile, (Answer Columns, List<TailRate> TailRates)> choose)
    {
        Files = files;
        if (files.Own.Length == 0)
            return;
        var answers = choose(files.Own[0]);
        (tables, tailRates) = ([.. files.Own.Select(file => new PosteriorTable(file, answers))], answers.TailRates);
    }

    public DataFiles Files { get; }

    /// <summary>Those that all processes have written.</summary>
    public long RowCount { get; private set; }

    /// <summary>That of those rows.</summary>
    public double LogLikelihood { get; private set; }

    /// <summary>False if the reader of standard output went away before the end.</summary>
    public bool Write(SavedModel model, OutputFile[] targets, int threads, StatusLine status)
    {
        SavedModel ModelOf(int file) => model.After(Files.Places.Offsets[file]);
        bool WriteOwn()
        {
            int earlier = 0;
            foreach ((int f, PosteriorTable table) in tables.Index())
            {
                if (!table.Write(ModelOf(f), targets[f], earlier, threads, status))
                    return false;
                earlier += (int)table.RowCount;
            }
            return true;
        }
        Team team = Files.Team;
        TailRate.Settle(tailRates, tables.SelectMany((table, f) => table.LocalRates(ModelOf(f), threads)), team, threads, status);
        bool isWhole = team.Together(WriteOwn);
        (RowCount, LogLikelihood) = ((long)team.Sum(tables.Sum(table => table.RowCount)), team.Sum(tables.Sum(table => table.LogLikelihood)));
        return team.Sum(isWhole ? 0 : 1) == 0;
    }

    public void Warn(Terminal terminal, SavedModel model) => Files.Tell(terminal, own => Array.ForEach(tables, table => table.Warn(own, model)));
}
