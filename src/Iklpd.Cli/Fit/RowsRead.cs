using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>What a summary says of the rows, once they are gone.</summary>
/// <param name="Rows">Those that are usable, in all processes; <paramref name="OwnRows"/> are this one's.</param>
/// <param name="TotalWeight">That of those rows, or the number of their groups.</param>
/// <param name="Likelihood">Null for a regression.</param>
internal sealed record RowsRead(long Rows, int OwnRows, int? Groups, double TotalWeight, Tallies Unused, Likelihood? Likelihood)
{
    /// <param name="rows">Null in a process that has none.</param>
    public static RowsRead Of(DataRows? rows, IReadOnlyCollection<int> unused, Likelihood? likelihood, Team team)
    {
        int own = (rows?.Count ?? 0) - unused.Count;
        IEnumerable<int> used = Enumerable.Range(0, rows?.Count ?? 0).Except(unused).Where(row => rows!.Weights?[row] != 0);
        int? groups = rows?.Extras.Labels is { } labels ? used.DistinctBy(row => labels[row]).Count() : null;
        double weight = likelihood?.TotalWeight ?? groups ?? used.Sum(row => rows!.Weights?[row] ?? 1);
        return new((long)team.Sum(own), own, groups, weight, rows?.Weighted(unused) ?? new([]), likelihood);
    }
}
