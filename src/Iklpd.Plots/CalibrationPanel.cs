using ScottPlot;

namespace Iklpd.Plots;

/// <summary>
/// Under a model that fits, a share p of the rows lie below the p-quantile of their own replicates, whatever their
/// precision.
/// </summary>
internal static class CalibrationPanel
{
    private const int Levels = 100,
        MostGroups = 3;

    /// <summary>A smaller group's curve would be mostly noise.</summary>
    private const int LeastGroupSize = 100;

    /// <param name="replicates">Those of each row, for each x column that is drawn.</param>
    public static Plot Draw(FitView view, double[][][] replicates)
    {
        int[] all = [.. Enumerable.Range(0, view.Count)];
        RowGroup[] groups =
            view.X.Length > 1
                ? [new(all, view.Labels[0], Panel.Fitted), new(all, view.Labels[1], Panel.Second)]
                : RowGroup.Of(
                    view,
                    view.Count,
                    Math.Clamp((int)Panel.SampleSize(view) / LeastGroupSize, 1, MostGroups)
                );
        double[] levels = Generate.Consecutive(Levels + 1, 100.0 / Levels);
        double least =
            Panel.SampleSize(view) * groups.Min(group => group.Rows.Sum(i => view.Weights[i])) / view.Weights.Sum();
        double[] band = Array.ConvertAll(levels, level =>
            1.96 * Math.Sqrt(Math.Max(0, level * (100 - level)) / Math.Max(1, least))
        );
        Plot plot = Panel.Create(
            "Calibration: a good fit stays mostly in the band",
            "quantile of a row's predicted distribution, %",
            "rows below it less expected, % of rows"
        );
        var fill = plot.Add.FillY(levels, Array.ConvertAll(band, half => -half), band);
        (fill.FillColor, fill.LineWidth) = (Panel.Observed.WithAlpha(0.35), 0);
        double reach = band.Max();
        foreach ((int g, RowGroup group) in groups.Index())
        {
            int k = view.X.Length > 1 ? g : 0;
            double[] excess =
            [
                .. SharesBelow(group.Rows.Select(i => (view.X[k][i], replicates[i][k], view.Weights[i])))
                    .Zip(levels, (share, level) => 100 * share - level),
            ];
            plot.Add.ScatterLine(levels, excess, group.Color).LineWidth = 2;
            reach = Math.Max(reach, excess.Max(Math.Abs));
        }
        RowGroup.AddLegend(plot, groups);
        plot.Axes.SetLimits(0, 100, -1.2 * reach, 1.7 * reach);
        return plot;
    }

    /// <summary>
    /// At each level from 0 to 1, the share of the weight whose probability integral transform is below it. A row is
    /// spread evenly over the ranks that it could have among its replicates, so that ties and counts need no random
    /// numbers.
    /// </summary>
    public static double[] SharesBelow(IEnumerable<(double Value, double[] Replicates, double Weight)> rows)
    {
        (double[] sums, double total) = (new double[Levels + 1], 0);
        foreach ((double value, double[] replicates, double weight) in rows)
        {
            double ranks = replicates.Length + 1,
                low = replicates.Count(other => other < value) / ranks,
                high = (replicates.Count(other => other <= value) + 1) / ranks;
            for (int level = 0; level <= Levels; level++)
                sums[level] += weight * Math.Clamp(((double)level / Levels - low) / (high - low), 0, 1);
            total += weight;
        }
        return [.. sums.Select((sum, level) => total > 0 ? sum / total : (double)level / Levels)];
    }
}
