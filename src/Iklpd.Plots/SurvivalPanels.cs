using ScottPlot;

namespace Iklpd.Plots;

/// <summary>Survival curves.</summary>
internal static class SurvivalPanels
{
    private const int CurvePoints = 200;

    /// <summary>A box for less mass would be thinner than the line.</summary>
    private const double LeastBoxed = 1e-3;

    public static Plot OfIntervals(NpmleFit fit) =>
        Steps(fit, "time", "Survival: within a grey box, the rows leave the curve open", Panel.Fitted).Plot;

    /// <summary>The fit's curve is that of its replicates, none of which is censored.</summary>
    public static Plot OfTimes(FitView view, NpmleFit empirical, double[][][] replicates)
    {
        (Scale scale, Plot plot) = Steps(
            empirical,
            view.Labels[0],
            "Kaplan–Meier, and in blue the fit",
            Colors.Black.WithAlpha(0.6)
        );
        double[] times = scale.Edges(CurvePoints),
            ended = Panel.Shares(Panel.Weighted(view, replicates, 0), [double.NegativeInfinity, .. times]);
        plot
            .Add.ScatterLine(
                scale.Places(times),
                times.Select((_, t) => 1 - ended.Take(t + 1).Sum()).ToArray(),
                Panel.Fitted
            )
            .LineWidth = 2;
        return plot;
    }

    private static (Scale Scale, Plot Plot) Steps(NpmleFit fit, string label, string title, Color color)
    {
        var ends = fit
            .Intervals.SelectMany(
                (interval, j) =>
                    new[] { interval.Item1, interval.Item2 }
                        .Where(double.IsFinite)
                        .Select(end => (End: end, Weight: fit.Prior.Weights[j]))
            )
            .ToArray();
        // Each end counts a little, so that a large last atom does not crowd out the rest.
        var scale = Scale.Of(
            [.. ends.Select(entry => entry.End)],
            [.. ends.Select(entry => entry.Weight + 1.0 / ends.Length)],
            isFromZero: ends.All(entry => entry.End >= 0)
        );
        Plot plot = Panel.Create(title, scale, label, "probability of a later time");
        plot.Axes.SetLimits(scale.Low, scale.High, -0.02, 1.04);

        double Place(double time) =>
            Math.Clamp(
                scale.Place(time) is var place && double.IsNaN(place) ? scale.Low : place,
                scale.Low,
                scale.High
            );
        (List<Coordinates> corners, double survival) = ([new(scale.Low, 1)], 1);
        foreach (((double left, double right), double mass) in fit.Intervals.Zip(fit.Prior.Weights))
        {
            if (left < right && mass > LeastBoxed)
            {
                var box = plot.Add.Rectangle(Place(left), Place(right), survival - mass, survival);
                (box.FillColor, box.LineWidth) = (Panel.Observed.WithAlpha(0.4), 0);
            }
            corners.Add(new(Place(left), survival));
            if (double.IsFinite(right))
                corners.Add(new(Place(right), survival -= mass));
        }
        plot.Add.ScatterLine(corners, color).LineWidth = 2;
        return (scale, plot);
    }
}
