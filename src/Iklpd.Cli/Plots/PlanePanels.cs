using Iklpd.CSharp;
using ScottPlot;

namespace Iklpd.Cli;

/// <summary>The panels for two coordinates. Of more, the first two are drawn.</summary>
internal static class PlanePanels
{
    private const int Side = 60, MostPoints = 4000;

    public static Plot Data(SavedModel model, DataRows rows)
    {
        Plot plot = WithRows(rows, "Data and fitted marginal");
        // Only the normal family can leave the other coordinates out.
        if (rows.X.Length > 2 && rows.Origin.Family == Family.LocationScale)
            return plot;
        AxisLimits view = plot.Axes.GetLimits();
        double[][] points = Domain.Box((view.Bottom, view.Top), (view.Left, view.Right)).Grid(Side);
        double[] density = Panel.Marginal(model, rows, [.. points.Select(point => new[] { point[1], point[0] })], 12);
        if (points.Length < Side * Side || !(density.Max() > density.Min()))
            return plot;
        var grid = new Coordinates3d[Side, Side];
        for (int i = 0; i < points.Length; i++)
            grid[i / Side, i % Side] = new(points[i][1], points[i][0], Math.Sqrt(density[i] / density.Max()));
        var contours = plot.Add.ContourLines(grid, 7);
        (contours.LineColor, contours.LineWidth, contours.LabelStyle.IsVisible) = (Panel.Fitted, 1.5f, false);
        return plot;
    }

    public static Plot Prior(Model model, DataRows rows)
    {
        string[] names = rows.Origin.Family.Parameters(rows.Origin.X);
        Measure prior = model.Fit.Prior;
        (double Low, double High) Extent(int k) => Panel.Range(k < rows.X.Length ? rows.X[k] : prior.Atoms.Select(atom => atom[k]));
        Plot plot = Panel.Create(model.Smoothed is null ? "Prior: area is mass" : "Prior: the NPMLE and, in orange, smoothed", $"true {names[0]}", $"true {names[1]}");
        void AddAtoms(Measure measure, Color color)
        {
            for (int j = 0; j < measure.Count; j++)
                plot.Add.Marker(measure.Atoms[j][0], measure.Atoms[j][1], MarkerShape.FilledCircle, (float)(60 * Math.Sqrt(measure.Weights[j]) + (measure == prior ? 2 : 0.1)), color);
        }
        if (model.Smoothed is { } smoothed)
            AddAtoms(smoothed, Panel.Smoothed.WithAlpha(0.7));
        AddAtoms(prior, Panel.Fitted.WithAlpha(0.6));
        plot.Axes.SetLimits(Extent(0).Low, Extent(0).High, Extent(1).Low, Extent(1).High);
        return plot;
    }

    public static Plot Shrinkage(DataRows rows, RowPosterior[] posteriors)
    {
        Plot plot = WithRows(rows, "Shrinkage: posterior means in blue");
        RowPosterior[] shown = [.. posteriors.Take(MostPoints).Where(row => row.Status == RowStatus.Observed)];
        plot.Add.Markers(Array.ConvertAll(shown, row => row.Mean(0)), Array.ConvertAll(shown, row => row.Mean(1)), MarkerShape.FilledCircle, 3, Panel.Fitted.WithAlpha(0.6));
        return plot;
    }

    private static Plot WithRows(DataRows rows, string title)
    {
        ((double left, double right), (double bottom, double top)) = (Panel.Range(rows.X[0]), Panel.Range(rows.X[1]));
        int hidden = rows.X[0].Zip(rows.X[1]).Count(point => point.First < left || point.First > right || point.Second < bottom || point.Second > top);
        Plot plot = Panel.Create(title + Panel.Beyond(hidden, "row"), rows.Origin.X[0], rows.Origin.X[1]);
        plot.Add.Markers(rows.X[0].Take(MostPoints).ToArray(), rows.X[1].Take(MostPoints).ToArray(), MarkerShape.FilledCircle, 3, Panel.Observed.WithAlpha(0.7));
        plot.Axes.SetLimits(left, right, bottom, top);
        return plot;
    }
}
