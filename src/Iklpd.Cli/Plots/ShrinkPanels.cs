using Iklpd.CSharp;
using ScottPlot;

namespace Iklpd.Cli;

/// <summary>The panels that only a shrinkage fit has.</summary>
internal static class ShrinkPanels
{
    private const int Cells = 200, MostDraws = 4000;

    /// <summary>Under a trend each row has its own prior, and this many rows' are averaged.</summary>
    private const int MostRows = 100;

    public static Plot Prior(SavedModel model, DataRows rows)
    {
        // A row with no observation has the prior as its posterior. Its standard error goes with it, so that trend is averaged out.
        DataRows some = rows.Pick([.. Enumerable.Range(0, Math.Min(MostRows, rows.Count))]);
        RowPosterior[] priors = [.. model.Posteriors(some with { X = [.. some.X.Select(column => Array.ConvertAll(column, _ => double.NaN))] })];
        ShrinkFit fit = model.Shrunk!;
        string title = fit.Null is { } value ? Invariant($"Prior, apart from {fit.NullShares[0]:P0} at {value}") : "Prior";
        return model.Dimension == 1 ? Density(title, priors, fit.Null, rows) : Draws(fit.Null is null ? "Draws from the prior" : "Draws from the prior, null included", priors, rows);
    }

    public static Plot Comparison(ShrinkFit fit)
    {
        Plot plot = Panel.Create("Priors that were tried: the chosen in orange", fit.Candidates.IsEmpty ? "no priors were compared" : "candidates, from simple to flexible", "held-out log-likelihood, less the best");
        foreach ((int place, Candidate candidate) in fit.Candidates.Index())
        {
            Color color = candidate.IsChosen ? Panel.Smoothed : Panel.Fitted;
            plot.Add.ScatterLine(new[] { place + 1.0, place + 1.0 }, new[] { -candidate.Shortfall - candidate.StandardError, -candidate.Shortfall + candidate.StandardError }, color);
            plot.Add.Marker(place + 1, -candidate.Shortfall, MarkerShape.FilledCircle, 9, color);
        }
        plot.Axes.Bottom.TickGenerator = new ScottPlot.TickGenerators.NumericAutomatic { IntegerTicksOnly = true };
        return plot;
    }

    private static Plot Density(string title, RowPosterior[] priors, double? nullValue, DataRows rows)
    {
        (double low, double high) = Panel.Range(LinePanels.Estimates(rows));
        double width = (high - low) / Cells;
        double Continuous(double edge) => priors.Average(prior => prior.Below(edge) - (edge > nullValue ? prior.FalseDiscoveryRate() : 0));
        double[] below = [.. Enumerable.Range(0, Cells + 1).Select(cell => Continuous(low + cell * width))];
        double[] density = [.. Enumerable.Range(0, Cells).Select(cell => Math.Max(0, below[cell + 1] - below[cell]) / width)];
        Plot plot = Panel.Create(title, LinePanels.Parameter(rows), "density");
        plot.Add.ScatterLine(Generate.Consecutive(Cells, width, low + 0.5 * width), density, Panel.Fitted).LineWidth = 2;
        plot.Axes.SetLimits(low, high, 0, density.Max() > 0 ? 1.08 * density.Max() : 1);
        return plot;
    }

    private static Plot Draws(string title, RowPosterior[] priors, DataRows rows)
    {
        string[] names = rows.Origin.Family.Parameters(rows.Origin.X);
        double[][] points = [.. priors.SelectMany((prior, seed) => prior.Draws(MostDraws / priors.Length, seed))];
        (double Low, double High) Extent(int k) => Panel.Range(k < rows.X.Length ? rows.X[k] : points.Select(point => point[k]));
        Plot plot = Panel.Create(title, $"true {names[0]}", $"true {names[1]}");
        plot.Add.Markers(Array.ConvertAll(points, point => point[0]), Array.ConvertAll(points, point => point[1]), MarkerShape.FilledCircle, 3, Panel.Fitted.WithAlpha(0.6));
        plot.Axes.SetLimits(Extent(0).Low, Extent(0).High, Extent(1).Low, Extent(1).High);
        return plot;
    }
}
