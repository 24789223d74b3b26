namespace Iklpd.Cli;

/// <summary>What a summary says of the rows, once they are gone.</summary>
/// <param name="Size">The usable rows of all processes, and their groups, in words.</param>
/// <param name="Warnings">They are about the rows that were left out.</param>
internal sealed record RowsRead(string Size, int OwnRows, List<string> Warnings)
{
    /// <param name="rows">Null in a process that has none.</param>
    /// <param name="leftOut">The rows that their likelihood or their regression leaves out.</param>
    public static RowsRead Of(DataRows? rows, IEnumerable<int> leftOut, Team team)
    {
        (string[] labels, List<string> warnings) = (rows?.Labels ?? [], []);
        IEnumerable<int> grouped = Enumerable.Range(0, labels.Length);
        int[] unused =
        [
            .. leftOut
                .Union(rows?.RowsWeighing(double.IsNaN) ?? [])
                .Union(grouped.Where(row => labels[row] == ""))
                .Order(),
        ];
        rows?.Tell(warnings.Add, unused, rows.Columns.Family.WhyUnused);
        int own = (rows?.Count ?? 0) - unused.Length;
        int groups = grouped
            .Except(unused)
            .Where(row => rows!.Weights?[row] != 0)
            .DistinctBy(row => labels[row])
            .Count();
        return new(
            Terminal.Count((long)team.Sum(own), "row") + (labels is [] ? "" : $" in {Terminal.Count(groups, "group")}"),
            own,
            warnings
        );
    }
}
