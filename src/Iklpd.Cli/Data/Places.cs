namespace Iklpd.Cli;

/// <summary>Where rows stand. The lines of several files are numbered as one: each file's come after those of the earlier ones.</summary>
/// <param name="Offsets">For each file, the last line of the earlier ones.</param>
/// <param name="Name">What to call all the rows.</param>
internal sealed record Places(Table[] Files, int[] Offsets, string Name)
{
    public Places(Table file) : this([file], [0], file.Name)
    {
    }

    /// <summary>Such as "data.csv, line 4".</summary>
    public string Describe(int line)
    {
        int f = FileOf(line);
        return $"{Files[f].Name}, {Files[f].Unit} {line - Offsets[f]}";
    }

    /// <inheritdoc cref="Table.Fault"/>
    public InputException Fault(int line, string column, string problem)
    {
        int f = FileOf(line);
        return Files[f].Fault(line - Offsets[f], column, problem);
    }

    /// <summary>From lines in ascending order.</summary>
    public Tallies Count(IEnumerable<int> lines)
    {
        (Tally[] tallies, int f) = ([.. Files.Select(_ => new Tally())], 0);
        foreach (int line in lines)
        {
            f = FileOf(line, f);
            tallies[f].Add(line - Offsets[f]);
        }
        return new([.. Files.Zip(tallies)]);
    }

    private int FileOf(int line, int from = 0)
    {
        while (from + 1 < Offsets.Length && Offsets[from + 1] < line)
            from++;
        return from;
    }
}

/// <summary>A tally for each file.</summary>
internal sealed class Tallies((Table File, Tally Tally)[] all)
{
    /// <inheritdoc cref="Tally.Tell"/>
    public void Tell(Action<string> say, string noun, string what) => Array.ForEach(all, own => own.Tally.Tell(say, own.File, noun, what));
}
