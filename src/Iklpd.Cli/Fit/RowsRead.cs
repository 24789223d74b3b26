namespace Iklpd.Cli;

/// <summary>What a summary says of the rows, once they are gone.</summary>
/// <param name="Size">The usable rows of all processes, and their groups, in words.</param>
internal sealed record RowsRead(string Size, int OwnRows, Tallies Unused)
{
    /// <param name="rows">Null in a process that has none.</param>
    /// <param name="leftOut">The rows that their likelihood or their regression leaves out.</param>
    public static RowsRead Of(DataRows? rows, IEnumerable<int> leftOut, Team team)
    {
        int[] unused = rows?.Unused(leftOut) ?? [];
        int own = (rows?.Count ?? 0) - unused.Length;
        IEnumerable<int> used = Enumerable.Range(0, rows?.Count ?? 0).Except(unused).Where(row => rows!.Weights?[row] != 0);
        string groups = rows?.Extras.Labels is { } labels ? $" in {Terminal.Count(used.DistinctBy(row => labels[row]).Count(), "group")}" : "";
        return new(Terminal.Count((long)team.Sum(own), "row") + groups, own, rows?.Weighted(unused) ?? new([]));
    }
}
