using ScottPlot;

namespace Iklpd.Plots;

/// <summary>
/// A forest plot: each row's own interval above its posterior one, and the prior's mean below them all.
/// </summary>
internal static class ForestPanel
{
    /// <summary>More intervals would touch.</summary>
    public const int MostRows = 50;

    public static Plot Draw(FitView view, ShrinkFit fit)
    {
        double[][] rows = view.Forest(MostRows);
        Scale scale = Scale.Of([.. rows.SelectMany(row => row).Where(double.IsFinite)]);
        Plot plot = Panel.Create(
            $"Own intervals, posterior ones, and the mean{Panel.Beyond(view.UnitCount - rows.Length, "group")}",
            scale,
            fit.Parts.Labels[0],
            "in the order of the table"
        );
        void Add(double height, Color color, params double[] values)
        {
            if (!values.All(double.IsFinite))
                return;
            double[] places = scale.Places(values);
            plot.Add.ScatterLine(places[1..], new[] { height, height }, color).LineWidth = 2;
            plot.Add.Marker(places[0], height, MarkerShape.FilledSquare, 6, color);
        }
        foreach ((int i, double[] row) in rows.Index())
        {
            Add(i + 0.85, Panel.Observed, row[..3]);
            Add(i + 1.15, Panel.Fitted, row[3..]);
        }
        if (fit.Summaries is [{ Mean: var mean }, ..])
            Add(rows.Length + 1.5, Panel.Second, mean.Estimate, mean.Lower, mean.Upper);
        plot.Axes.SetLimits(scale.Low, scale.High, rows.Length + 2.5, 0);
        return plot;
    }
}
