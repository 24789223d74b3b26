using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>What a summary says of the rows, once they are gone.</summary>
/// <param name="Rows">Those that are usable.</param>
/// <param name="TotalWeight">That of those rows, or the number of their groups.</param>
/// <param name="Likelihood">Null for a regression.</param>
internal sealed record RowsRead(int Rows, int? Groups, double TotalWeight, Tally Unused, Likelihood? Likelihood)
{
    public static RowsRead Of(DataRows rows, IReadOnlyCollection<int> unused, Likelihood? likelihood)
    {
        IEnumerable<int> used = Enumerable.Range(0, rows.Count).Except(unused).Where(row => rows.Weights?[row] != 0);
        int? groups = rows.Extras.Labels is { } labels ? used.DistinctBy(row => labels[row]).Count() : null;
        return new(rows.Count - unused.Count, groups, likelihood?.TotalWeight ?? groups ?? used.Sum(row => rows.Weights?[row] ?? 1), rows.Weighted(unused), likelihood);
    }
}
