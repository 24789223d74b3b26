namespace Iklpd.Cli;

/// <summary>Counts the lines that a message is about, and keeps the first few.</summary>
internal sealed class Tally
{
    private const int MostNamed = 5;

    private readonly List<int> first = [];

    public Tally(params IEnumerable<int> lines) => AddRange(lines);

    public long Count { get; private set; }

    public void Add(int line)
    {
        if (Count++ < MostNamed)
            first.Add(line);
    }

    public void AddRange(IEnumerable<int> lines)
    {
        foreach (int line in lines)
            Add(line);
    }

    public void Add(Tally later)
    {
        AddRange(later.first);
        Count += later.Count - later.first.Count;
    }

    /// <summary>Such as "data.csv: 2 rows left out (lines 4, 7)." Nothing is said of none.</summary>
    public void Tell(Action<string> say, Table table, string noun, string what)
    {
        if (Count > 0)
            say(
                $"{table.Name}: {Terminal.Count(Count, noun)} {what} ({table.Unit}{(Count == 1 ? "" : "s")} "
                    + $"{string.Join(", ", first)}{(Count > MostNamed ? ", ..." : "")})."
            );
    }
}
