using Iklpd.CSharp;
using ScottPlot;

namespace Iklpd.Cli;

/// <summary>Survival curves.</summary>
internal static class SurvivalPanels
{
    private const int CurvePoints = 200, MostShapes = 24;

    /// <summary>A box for less mass would be thinner than the line.</summary>
    private const double LeastBoxed = 1e-3;

    public static Plot OfIntervals(Model model)
    {
        (Scale scale, Plot plot) = Frame(model, "time", "Survival: within a grey box, the rows leave the curve open");
        AddSteps(plot, scale, model, Panel.Fitted);
        return plot;
    }

    /// <summary>The probability of a time that is censored at t is the survival function there.</summary>
    public static Plot OfTimes(SavedModel model, PlotSample sample)
    {
        DataRows rows = sample.Rows.Ungrouped();
        Likelihood seen = Likelihood.Censored(rows.X[0], [.. rows.X[0].Select((time, i) => rows.Knowns[1][0].At(i) == 1 ? time : double.NaN)]).WithWeights(sample.Weights);
        var empirical = Model.Create(seen, Npmle.Fit(seen));
        (Scale scale, Plot plot) = Frame(empirical, rows.Columns.Label(0), "Kaplan–Meier, and in blue the fit");
        AddSteps(plot, scale, empirical, Colors.Black.WithAlpha(0.6));
        double[] times = [.. scale.Edges(CurvePoints).Where(time => time is > 1e-130 and < 1e130)], survival = new double[times.Length];
        int count = rows.Knowns[0][0].Column is null ? 1 : Math.Min(MostShapes, rows.Count);
        for (int i = 0; i < count; i++)
        {
            DataRows same = rows.Pick([.. Enumerable.Repeat(i, times.Length)]);
            foreach ((int t, RowPosterior row) in model.Posteriors(same with { X = [times], Knowns = [same.Knowns[0], [new(null, 0)]] }).Index())
                survival[t] += Math.Exp(row.LogMarginal) * sample.Weights[i] / sample.Weights.Take(count).Sum();
        }
        plot.Add.ScatterLine(scale.Places(times), survival, Panel.Fitted).LineWidth = 2;
        return plot;
    }

    private static (Scale, Plot) Frame(Model model, string label, string title)
    {
        var ends = model.Intervals.SelectMany((interval, j) => new[] { interval.Left, interval.Right }.Where(double.IsFinite).Select(end => (End: end, Weight: model.Fit.Prior.Weights[j]))).ToArray();
        // Each end counts a little, so that a large last atom does not crowd out the rest.
        var scale = Scale.Of([.. ends.Select(entry => entry.End)], [.. ends.Select(entry => entry.Weight + 1.0 / ends.Length)], isFromZero: ends.All(entry => entry.End >= 0));
        Plot plot = Panel.Create(title, scale, label, "probability of a later time");
        plot.Axes.SetLimits(scale.Low, scale.High, -0.02, 1.04);
        return (scale, plot);
    }

    private static void AddSteps(Plot plot, Scale scale, Model model, Color color)
    {
        double Place(double time) => Math.Clamp(scale.Place(time) is var place && double.IsNaN(place) ? scale.Low : place, scale.Low, scale.High);
        (List<Coordinates> corners, double survival) = ([new(scale.Low, 1)], 1);
        foreach (((double left, double right), double mass) in model.Intervals.Zip(model.Fit.Prior.Weights))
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
    }
}
