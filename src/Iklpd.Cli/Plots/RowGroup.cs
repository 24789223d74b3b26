using ScottPlot;

namespace Iklpd.Cli;

/// <summary>Rows of like precision, which share a colour.</summary>
/// <param name="Label">Empty if all rows are alike.</param>
internal sealed record RowGroup(int[] Rows, string Label, Color Color)
{
    /// <summary>The yellow end of the colour map is hard to see on white.</summary>
    private const double ColorRange = 0.85;

    private const int PartSize = 50;

    /// <summary>By the first of the family's known quantities that differs between rows: at most so many groups of about equal weight.</summary>
    public static RowGroup[] Of(DataRows rows, int most)
    {
        int[] all = [.. Enumerable.Range(0, rows.Count)];
        int known = Array.FindIndex(rows.Knowns, entries => entries[0].Column?.Distinct().Skip(1).Any() == true);
        if (known < 0)
            return [new(all, "", Panel.Fitted)];
        Known kind = rows.Origin.Family.Knowns[known];
        double[] sizes = [.. rows.Knowns[known][0].Column!.Select(value => kind == Known.Cov ? Math.Sqrt(value) : value)];
        double Weight(int i) => rows.Weights?[i] ?? 1;
        (double total, double before, List<(int Group, int Row)> members) = (all.Sum(Weight), 0, []);
        // Equal sizes stay together.
        foreach (IGrouping<double, int> equal in all.GroupBy(i => sizes[i]).OrderBy(group => group.Key))
        {
            double own = equal.Sum(Weight);
            members.AddRange(equal.Select(i => (Math.Min(most - 1, (int)(most * (before + 0.5 * own) / total)), i)));
            before += own;
        }
        int[][] groups = [.. members.GroupBy(member => member.Group, member => member.Row).Select(group => group.ToArray())];
        string Short(double size) => size is >= 100 and < 1e6 ? Invariant($"{size:F0}") : Invariant($"{size:G2}");
        string Label(int[] group) => $"{(kind == Known.Cov ? Known.Se : kind).Option} {string.Join(" to ", new[] { Short(sizes[group[0]]), Short(sizes[group[^1]]) }.Distinct())}";
        return [.. groups.Select((group, g) => new RowGroup([.. group.Order()], Label(group), new ScottPlot.Colormaps.Viridis().GetColor(ColorRange * g / Math.Max(1, groups.Length - 1))))];
    }

    /// <summary>In small parts by turns, so that the last group's points do not cover all others.</summary>
    public static IEnumerable<RowGroup> Interleaved(RowGroup[] groups) =>
        groups.SelectMany(group => group.Rows.Chunk(PartSize).Select((rows, turn) => (Part: group with { Rows = rows }, Turn: turn))).OrderBy(entry => entry.Turn).Select(entry => entry.Part);

    public static void AddLegend(Plot plot, RowGroup[] groups, Alignment corner)
    {
        if (groups.Length > 1)
            plot.ShowLegend(groups.Select(group => new LegendItem { LabelText = PrintableWriter.Clean(group.Label), FillColor = group.Color }), corner);
    }
}
