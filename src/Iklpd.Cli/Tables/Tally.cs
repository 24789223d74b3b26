namespace Iklpd.Cli;

/// <summary>Counts the lines that a message is about, and keeps the first few.</summary>
internal sealed class Tally
{
    private const int MostNamed = 5;

    private readonly List<int> first = [];
    private long count;

    public Tally(params IEnumerable<int> lines) => Add(lines);

    public void Add(params IEnumerable<int> lines)
    {
        foreach (int line in lines)
        {
            if (count++ < MostNamed)
                first.Add(line);
        }
    }

    /// <summary>Such as "data.csv: 2 rows left out (lines 4, 7)." Nothing is said of none.</summary>
    public void Tell(Action<string> say, Table table, string noun, string what)
    {
        if (count > 0)
            say(
                $"{table.Name}: {Terminal.Count(count, noun)} {what} ({table.Unit}{(count == 1 ? "" : "s")} "
                    + $"{string.Join(", ", first)}{(count > MostNamed ? ", ..." : "")})."
            );
    }
}
