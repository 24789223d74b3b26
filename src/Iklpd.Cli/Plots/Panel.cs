using Iklpd.CSharp;
using ScottPlot;

namespace Iklpd.Cli;

/// <summary>What the panels share.</summary>
internal static class Panel
{
    public static Color Observed => Color.FromHex("#9AA5B1");

    public static Color Fitted => Color.FromHex("#0072B2");

    public static Color Smoothed => Color.FromHex("#D55E00");

    public static Plot Create(string title, string across, string up)
    {
        var plot = new Plot();
        plot.Title(title);
        plot.XLabel(across);
        plot.YLabel(up);
        foreach (IAxis axis in (IAxis[])[plot.Axes.Bottom, plot.Axes.Left])
            axis.TickGenerator = new ScottPlot.TickGenerators.NumericAutomatic { LabelFormatter = tick => Invariant($"{tick + 0.0:G12}") };
        return plot;
    }

    /// <summary>The range of the values, less far outliers, which would squeeze the rest into a line.</summary>
    public static (double Low, double High) Range(IEnumerable<double> values)
    {
        double[] sorted = [.. values.Order()];
        double low = sorted[sorted.Length / 50], high = sorted[^(1 + sorted.Length / 50)], reach = high > low ? 2 * (high - low) : double.MaxValue;
        (low, high) = (sorted.First(value => low - value <= reach), sorted.Last(value => value - high <= reach));
        double margin = high > low ? 0.05 * (high - low) : low == 0 ? 1 : 0.5 * Math.Abs(low);
        return (low - margin, high + margin);
    }

    public static string Beyond(int count, string noun) => count == 0 ? "" : $" ({Terminal.Count(count, noun)} out of view)";

    /// <summary>The fitted marginal density at each point, averaged over the known quantities of some rows.</summary>
    /// <param name="points">Values of the first one or two x columns. The others count as missing.</param>
    public static double[] Marginal(SavedModel model, DataRows rows, double[][] points, int most)
    {
        double[] total = new double[points.Length];
        int count = !rows.Origin.Extras.Sources.Any() && rows.Knowns.All(known => known.All(values => values.Column is null)) ? 1 : Math.Min(most, rows.Count);
        double weights = Enumerable.Range(0, count).Sum(i => rows.Weights?[i] ?? 1);
        for (int i = 0; i < count; i++)
        {
            double largest = rows.Origin.Family.Kind == Kind.Successes ? rows.Knowns[0][0].At(i) : double.MaxValue;
            double[][] x = [.. rows.X.Select((_, k) => points.Select(point => k < point.Length && point[k] <= largest ? point[k] : double.NaN).ToArray())];
            DataRows probes = rows.Pick([.. Enumerable.Repeat(i, points.Length)]) with { X = x };
            foreach ((int j, RowPosterior row) in model.Posteriors(probes).Index())
                total[j] += row.Status == RowStatus.Observed ? Math.Exp(row.LogMarginal) * (rows.Weights?[i] ?? 1) / weights : 0;
        }
        return total;
    }
}
