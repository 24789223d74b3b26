using Iklpd.CSharp;
using ScottPlot;

namespace Iklpd.Cli;

/// <summary>The panels for one x column.</summary>
internal static class LinePanels
{
    public static Plot Data(SavedModel model, DataRows rows)
    {
        Family family = rows.Origin.Family;
        double[] x = rows.X[0], weights = rows.Weights ?? [.. x.Select(_ => 1.0)];
        (double low, double high) = Panel.Range(x);
        int bins = Math.Clamp((int)(2 * Math.Sqrt(weights.Sum() < x.Length ? x.Length : weights.Sum())), 10, 60);
        double[] grid;
        if (family.IsCount)
        {
            (low, high) = (Math.Max(Math.Floor(low), family.Kind == Kind.TruncatedCount ? 1 : 0), Math.Ceiling(high));
            double whole = Math.Ceiling((high - low + 1) / bins);
            grid = [.. Enumerable.Range(0, 300).Select(i => Math.Round(low + i * (high - low) / 299)).Distinct()];
            (bins, low) = ((int)Math.Ceiling((high - low + 1) / whole), low - 0.5);
            high = low + bins * whole;
        }
        else
        {
            low = family.Kind == Kind.Positive ? Math.Max(low, 0) : low;
            grid = [.. Enumerable.Range(1, 300).Select(i => low + i * (high - low) / 300)];
        }
        Plot plot = Panel.Create($"Data and fitted marginal{Panel.Beyond(x.Count(value => value < low || value > high), "row")}", rows.Origin.X[0], "density");
        double top = AddHistogram(plot, x, weights, (low, high), bins, Panel.Observed, 1);
        double[] density = Panel.Marginal(model, rows, [.. grid.Select(value => new[] { value })], 200);
        plot.Add.ScatterLine(grid, density, Panel.Fitted).LineWidth = 2;
        plot.Axes.SetLimits(low, high, 0, 1.08 * Math.Clamp(density.Max(), top, 2 * top));
        return plot;
    }

    public static Plot Prior(Model model, DataRows rows)
    {
        Measure prior = model.Fit.Prior;
        (double low, double high) = Panel.Range([.. Estimates(rows), .. prior.Atoms.Where((_, j) => prior.Weights[j] > 0.02).Select(atom => atom[0])]);
        int hidden = prior.Atoms.Count(atom => atom[0] < low || atom[0] > high);
        Plot plot = Panel.Create($"Prior{Panel.Beyond(hidden, "atom")}", Parameter(rows), "mass");
        double top = prior.Weights.Max();
        if (model.Smoothed is { } smoothed)
        {
            top = Math.Max(top, AddHistogram(plot, [.. smoothed.Atoms.Select(atom => atom[0])], [.. smoothed.Weights], (low, high), 50, Panel.Smoothed.WithAlpha(0.5), (high - low) / 50));
            plot.Title($"Prior: the NPMLE and, in bars, smoothed{Panel.Beyond(hidden, "atom")}");
        }
        foreach ((double place, double mass) in prior.Atoms.Select(atom => atom[0]).Zip(prior.Weights).Where(atom => low <= atom.First && atom.First <= high))
        {
            plot.Add.ScatterLine(new[] { place, place }, new[] { 0, mass }, Panel.Fitted).LineWidth = 2;
            plot.Add.Marker(place, mass, MarkerShape.FilledCircle, 7, Panel.Fitted);
        }
        plot.Axes.SetLimits(low, high, 0, 1.08 * top);
        return plot;
    }

    public static Plot Shrinkage(DataRows rows, RowPosterior[] posteriors)
    {
        double[] raw = Estimates(rows);
        (double low, double high) = Panel.Range(raw);
        Plot plot = Panel.Create("Shrinkage", "the row's own estimate", "posterior mean");
        plot.Add.ScatterLine(new[] { low, high }, new[] { low, high }, Panel.Observed);
        int[] shown = [.. Enumerable.Range(0, Math.Min(raw.Length, 3000)).Where(i => posteriors[i].Status == RowStatus.Observed)];
        plot.Add.Markers(Array.ConvertAll(shown, i => raw[i]), Array.ConvertAll(shown, i => posteriors[i].Mean()), MarkerShape.FilledCircle, 4, Panel.Fitted.WithAlpha(0.6));
        plot.Axes.SetLimits(low, high, low, high);
        return plot;
    }

    public static string Parameter(DataRows rows) =>
        rows.Origin.Family.CountParameter ?? $"true {rows.Origin.X[0]}";

    public static double[] Estimates(DataRows rows) =>
        rows.Origin.Family.IsCount ? [.. rows.X[0].Select((count, i) => count / rows.Knowns[0][0].At(i))] : rows.X[0];

    // A bar's height is its share of the weight per `unit` of the axis. Returns the highest.
    private static double AddHistogram(Plot plot, double[] values, double[] weights, (double Low, double High) range, int bins, Color color, double unit)
    {
        double width = (range.High - range.Low) / bins, total = weights.Sum();
        double[] heights = new double[bins];
        foreach ((double value, double weight) in values.Zip(weights).Where(pair => range.Low <= pair.First && pair.First <= range.High))
            heights[Math.Min(bins - 1, (int)((value - range.Low) / width))] += weight / total * (unit / width);
        plot.Add.Bars(heights.Select((height, b) => new Bar { Position = range.Low + (b + 0.5) * width, Size = width, Value = height, FillColor = color, LineWidth = 0 }).ToArray());
        return heights.Max();
    }
}
