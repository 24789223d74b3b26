using Iklpd.CSharp;
using ScottPlot;

namespace Iklpd.Cli;

/// <summary>The panels for two coordinates. Of more, the first two are drawn.</summary>
internal static class PlanePanels
{
    /// <summary>The contours come from a grid of this side, and average over the errors of this many rows.</summary>
    private const int Side = 60, MostContourRows = 24;

    public static Plot Data(SavedModel model, PlotSample sample)
    {
        // Counts have no density between them, and location-scale rows cannot leave the other coordinates out.
        bool hasContours = !sample.Rows.Origin.Family.IsCount && (sample.Rows.X.Length == 2 || sample.Rows.Origin.Family != Family.LocationScale);
        (Plot plot, Scale across, Scale up) = WithRows(sample, $"Data{Panel.Thinned(sample)}{(hasContours ? " and fitted marginal" : "")}");
        if (!hasContours)
            return plot;
        (double[] xs, double[] ys) = (across.Edges(Side), up.Edges(Side));
        (double[] middleXs, double[] middleYs) = (Panel.Middles(across.Places(xs)), Panel.Middles(up.Places(ys)));
        double[][] points = [.. from y in middleYs from x in middleXs select new[] { across.Value(x), up.Value(y) }];
        // Each cell's share of the rows, as the points show it.
        double[] shares = [.. Marginal(model, sample, points).Select((density, i) => density * (xs[i % Side + 1] - xs[i % Side]) * (ys[i / Side + 1] - ys[i / Side]))];
        double top = shares.Max();
        if (!(top > shares.Min() && double.IsFinite(top)))
            return plot;
        var grid = new Coordinates3d[Side, Side];
        for (int i = 0; i < points.Length; i++)
            grid[i / Side, i % Side] = new(middleXs[i % Side], middleYs[i / Side], Math.Sqrt(shares[i] / top));
        var contours = plot.Add.ContourLines(grid, 7);
        (contours.LineColor, contours.LineWidth, contours.LabelStyle.IsVisible) = (Panel.Fitted, 1.5f, false);
        return plot;
    }

    public static Plot Atoms(Model model, PlotSample sample)
    {
        Measure prior = model.Fit.Prior;
        (Plot plot, Scale across, Scale up) = OfParameters(sample, [.. prior.Atoms.Select(atom => atom.ToArray())], model.Smoothed is null ? "Prior: area is mass" : "Prior: the NPMLE and, in orange, smoothed", "atom");
        if (model.Smoothed is { } smoothed)
            AddAtoms(plot, across, up, smoothed, Panel.Smoothed.WithAlpha(0.7), 0.1);
        AddAtoms(plot, across, up, prior, Panel.Fitted.WithAlpha(0.6), 2);
        return plot;
    }

    /// <param name="priors">Those of some rows.</param>
    public static Plot Draws(ShrinkFit fit, RowPosterior[] priors, PlotSample sample)
    {
        double[][] points = [.. priors.SelectMany((prior, seed) => prior.Draws(Panel.MostPoints / priors.Length, seed))];
        (Plot plot, Scale across, Scale up) = OfParameters(sample, points, fit.Null is null ? "Draws from the prior" : "Draws from the prior, null included", "draw");
        AddPoints(plot, across.Places(points.Select(point => point[0])), up.Places(points.Select(point => point[1])), Panel.Fitted);
        return plot;
    }

    public static Plot Shrinkage(SavedModel model, PlotSample sample)
    {
        (Plot plot, Scale across, Scale up) = WithRows(sample, $"Posterior means{Panel.Thinned(sample)}, in colour");
        DataRows rows = sample.First(Panel.MostPoints);
        RowPosterior[] posteriors = [.. model.Posteriors(rows)];
        RowGroup[] groups = RowGroup.Of(rows, 3);
        foreach (RowGroup group in RowGroup.Interleaved(groups))
        {
            RowPosterior[] shown = [.. group.Rows.Select(i => posteriors[i]).Where(row => row.Status == RowStatus.Observed)];
            AddPoints(plot, across.Places(shown.Select(row => row.Mean(0))), up.Places(shown.Select(row => row.Mean(1))), group.Color);
        }
        RowGroup.AddLegend(plot, groups, Alignment.UpperLeft);
        return plot;
    }

    public static void AddAtoms(Plot plot, Scale across, Scale up, Measure measure, Color color, double leastSize)
    {
        for (int j = 0; j < measure.Count; j++)
            plot.Add.Marker(across.Place(measure.Atoms[j][0]), up.Place(measure.Atoms[j][1]), MarkerShape.FilledCircle, (float)(60 * Math.Sqrt(measure.Weights[j]) + leastSize), color);
    }

    private static Scale ScaleOf(PlotSample sample, int k) => Scale.Of(sample.Rows.Estimates(k), sample.Weights, isFromZero: sample.Rows.Origin.Family.IsCount);

    private static string Label(DataRows rows, int k) => $"{rows.Columns.Label(k)} {rows.Origin.Family.CountParameter}".TrimEnd();

    private static void AddPoints(Plot plot, double[] xs, double[] ys, Color color) => plot.Add.Markers(xs, ys, MarkerShape.FilledCircle, 3, color.WithAlpha(0.65));

    private static (Plot, Scale, Scale) WithRows(PlotSample sample, string title)
    {
        (DataRows rows, Scale across, Scale up) = (sample.First(Panel.MostPoints), ScaleOf(sample, 0), ScaleOf(sample, 1));
        int hidden = rows.Estimates(0).Zip(rows.Estimates(1)).Count(point => !across.Shows(point.First) || !up.Shows(point.Second));
        Plot plot = Panel.Create(title + Panel.Beyond(hidden, "row"), across, Label(rows, 0), "");
        up.Apply(plot.Axes.Left, Label(rows, 1));
        AddPoints(plot, across.Places(rows.Estimates(0)), up.Places(rows.Estimates(1)), Panel.Observed);
        return (plot, across, up);
    }

    // With one x column, the second coordinate is its variance.
    private static (Plot, Scale, Scale) OfParameters(PlotSample sample, double[][] points, string title, string noun)
    {
        DataRows rows = sample.Rows;
        Scale across = ScaleOf(sample, 0), up = rows.X.Length > 1 ? ScaleOf(sample, 1) : Scale.Of([.. points.Select(point => point[1])], isFromZero: true);
        Plot plot = Panel.Create(title + Panel.Beyond(points.Count(point => !across.Shows(point[0]) || !up.Shows(point[1])), noun), across, $"true {Label(rows, 0)}", "");
        up.Apply(plot.Axes.Left, $"true {Label(rows, 1)}");
        return (plot, across, up);
    }

    // The fitted density at values of the first two x columns. The others count as missing.
    private static double[] Marginal(SavedModel model, PlotSample sample, double[][] points)
    {
        DataRows rows = sample.Rows.Ungrouped();
        double[] total = new double[points.Length];
        bool areAlike = !rows.Columns.Extras.Sources.Any() && rows.Knowns.All(known => known.All(values => values.Column is null));
        double[][] x = [.. rows.X.Select((_, k) => Array.ConvertAll(points, point => k < point.Length ? point[k] : double.NaN))];
        for (int i = 0; i < (areAlike ? 1 : Math.Min(MostContourRows, rows.Count)); i++)
        {
            foreach ((int j, RowPosterior row) in model.Posteriors(rows.Pick([.. Enumerable.Repeat(i, points.Length)]) with { X = x }).Index())
                total[j] += row.Status == RowStatus.Observed ? Math.Exp(row.LogMarginal) * sample.Weights[i] : 0;
        }
        return total;
    }
}
