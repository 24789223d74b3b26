using ScottPlot;

namespace Iklpd.Plots;

/// <summary>Rows of like precision, which share a colour.</summary>
/// <param name="Label">Empty if all rows are alike.</param>
internal sealed record RowGroup(int[] Rows, string Label, Color Color)
{
    /// <summary>The yellow end of the colour map is hard to see on white.</summary>
    private const double ColorRange = 0.85;

    private const int PartSize = 50;

    /// <summary>
    /// The first rows by their standard error or the like: at most so many groups of about equal weight.
    /// </summary>
    public static RowGroup[] Of(FitView view, int count, int most)
    {
        (int[] all, double[] sizes) = ([.. Enumerable.Range(0, Math.Min(count, view.Count))], view.Sizes);
        if (!sizes.Distinct().Skip(1).Any())
            return [new(all, "", Panel.Fitted)];
        double Weight(int i) => view.Weights[i];
        (double total, double before, List<(int Group, int Row)> members) = (all.Sum(Weight), 0, []);
        // Equal sizes stay together.
        foreach (IGrouping<double, int> equal in all.GroupBy(i => sizes[i]).OrderBy(group => group.Key))
        {
            double own = equal.Sum(Weight);
            members.AddRange(equal.Select(i => (Math.Min(most - 1, (int)(most * (before + 0.5 * own) / total)), i)));
            before += own;
        }
        int[][] groups =
        [
            .. members.GroupBy(member => member.Group, member => member.Row).Select(group => group.ToArray()),
        ];
        string Short(double size) => size is >= 100 and < 1e6 ? Invariant($"{size:F0}") : Invariant($"{size:G2}");
        string Label(int[] group) =>
            $"{view.Family.SizeName.Replace("the ", "")} "
            + $"{string.Join(" to ", new[] { Short(sizes[group[0]]), Short(sizes[group[^1]]) }.Distinct())}";
        return
        [
            .. groups.Select(
                (group, g) =>
                    new RowGroup(
                        [.. group.Order()],
                        Label(group),
                        new ScottPlot.Colormaps.Viridis().GetColor(ColorRange * g / Math.Max(1, groups.Length - 1))
                    )
            ),
        ];
    }

    /// <summary>Draws the rows that are shown, with a legend.</summary>
    public static void AddPoints(
        Plot plot,
        RowGroup[] groups,
        Func<int, bool> isShown,
        Func<int, Coordinates> place,
        float size
    )
    {
        // In small parts by turns, so that the last group's points do not cover all others.
        var parts = groups.SelectMany(group =>
            group.Rows.Chunk(PartSize).Select((rows, turn) => (rows, group.Color, turn))
        );
        foreach ((int[] rows, Color color, _) in parts.OrderBy(part => part.turn))
            plot.Add.Markers(
                rows.Where(isShown).Select(place).ToArray(),
                MarkerShape.FilledCircle,
                size,
                color.WithAlpha(0.7)
            );
        AddLegend(plot, groups);
    }

    public static void AddLegend(Plot plot, RowGroup[] groups)
    {
        if (groups.Length > 1)
            plot.ShowLegend(
                groups.Select(group => new LegendItem
                {
                    LabelText = Panel.Printable(group.Label),
                    FillColor = group.Color,
                }),
                Alignment.UpperLeft
            );
    }
}
