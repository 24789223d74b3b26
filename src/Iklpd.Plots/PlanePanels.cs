using ScottPlot;

namespace Iklpd.Plots;

/// <summary>The panels for two coordinates. Of more, the first two are drawn.</summary>
internal static class PlanePanels
{
    /// <summary>The contours come from the replicates in a grid of this side.</summary>
    private const int Side = 50;

    /// <summary>Their heights, as roots of the highest share. One at 0 would trace single replicates.</summary>
    private static readonly double[] Levels = [0.15, 0.3, 0.45, 0.6, 0.75, 0.9];

    public static Plot Data(FitView view, double[][][] replicates)
    {
        // Counts have no density between them, and are drawn as rates.
        bool hasContours = view.Family.IsLocation;
        (Plot plot, Scale across, Scale up) = WithRows(
            view,
            $"Data{Panel.Thinned(view)}{(hasContours ? " and fitted marginal" : "")}"
        );
        double[,] shares = Smoothed(view, replicates, across, up);
        double top = shares.Cast<double>().Max();
        if (!(hasContours && top > 0))
            return plot;
        (double[] xs, double[] ys) = (
            Panel.Middles(across.Places(across.Edges(Side))),
            Panel.Middles(up.Places(up.Edges(Side)))
        );
        var grid = new Coordinates3d[Side, Side];
        for (int i = 0; i < Side * Side; i++)
            grid[i / Side, i % Side] = new(xs[i % Side], ys[i / Side], Math.Sqrt(shares[i / Side, i % Side] / top));
        var contours = plot.Add.ContourLines(grid);
        contours.ContourLineLevels = Levels;
        contours.Update(grid);
        (contours.LineColor, contours.LineWidth, contours.LabelStyle.IsVisible) = (Panel.Fitted, 1.5f, false);
        return plot;
    }

    public static Plot Atoms(FitView view, Measure prior)
    {
        (Plot plot, Scale across, Scale up) = Frame(view, prior.Support.Points, "Prior: area is mass", "atom");
        AddAtoms(plot, across, up, prior);
        return plot;
    }

    public static Plot Draws(FitView view)
    {
        double[][] points = view.PriorDraws(Panel.MostPoints);
        (Plot plot, Scale across, Scale up) = Frame(
            view,
            points,
            view.Fit.Methods.Nulls.Value is null ? "Draws from the prior" : "Draws from the prior, null included",
            "draw"
        );
        AddPoints(plot, across, up, points, Panel.Fitted);
        return plot;
    }

    public static Plot Shrinkage(FitView view)
    {
        (Plot plot, Scale across, Scale up) = WithRows(view, $"Posterior means{Panel.Thinned(view)}, in colour");
        double[][] means = view.Means(Panel.MostPoints);
        RowGroup.AddPoints(
            plot,
            RowGroup.Of(view, Panel.MostPoints, 3),
            i => !double.IsNaN(means[0][i]),
            i => new(across.Place(means[0][i]), up.Place(means[1][i])),
            3
        );
        return plot;
    }

    public static void AddAtoms(Plot plot, Scale across, Scale up, Measure prior)
    {
        foreach ((var atom, double mass) in prior.Atoms.Zip(prior.Weights))
            plot.Add.Marker(
                across.Place(atom[0]),
                up.Place(atom[1]),
                MarkerShape.FilledCircle,
                (float)(60 * Math.Sqrt(mass) + 2),
                Panel.Fitted.WithAlpha(0.6)
            );
    }

    public static string Label(FitView view, int k) => $"{view.Labels[k]} {view.Family.Quantity?.Value}".TrimEnd();

    private static void AddPoints(Plot plot, Scale across, Scale up, double[][] points, Color color) =>
        plot.Add.Markers(
            Array.ConvertAll(points, point => new Coordinates(across.Place(point[0]), up.Place(point[1]))),
            MarkerShape.FilledCircle,
            3,
            color.WithAlpha(0.65)
        );

    private static (Plot, Scale, Scale) WithRows(FitView view, string title)
    {
        double[][] rows =
        [
            .. view.Estimates[0].Zip(view.Estimates[1], (x, y) => new[] { x, y }).Take(Panel.MostPoints),
        ];
        (Plot plot, Scale across, Scale up) = Frame(view, rows, title, "row", "");
        AddPoints(plot, across, up, rows, Panel.Observed);
        return (plot, across, up);
    }

    // With one x column, the second coordinate is its variance.
    private static (Plot, Scale, Scale) Frame(
        FitView view,
        double[][] points,
        string title,
        string noun,
        string prefix = "true "
    )
    {
        Scale[] scales = [.. view.Estimates.Select(column => Scale.Of(column, view.Weights, view.IsFromZero))];
        (Scale across, Scale up) = (
            scales[0],
            scales.Length > 1 ? scales[1] : Scale.Of([.. points.Select(point => point[1])], isFromZero: true)
        );
        Plot plot = Panel.Create(
            title,
            noun,
            points.Select(point => (point[0], point[1])),
            across,
            prefix + Label(view, 0),
            up,
            prefix + (scales.Length > 1 ? Label(view, 1) : "variance")
        );
        return (plot, across, up);
    }

    // Each cell's share of the replicates. One spreads over the nine cells around it, which evens out their noise.
    private static double[,] Smoothed(FitView view, double[][][] replicates, Scale across, Scale up)
    {
        var shares = new double[Side, Side];
        double Cell(Scale scale, double value) =>
            Math.Floor(Side * (scale.Place(value) - scale.Low) / (scale.High - scale.Low));
        foreach (
            ((double x, double weight), (double y, _)) in Panel
                .Weighted(view, replicates, 0)
                .Zip(Panel.Weighted(view, replicates, 1))
        )
        {
            (double column, double row) = (Cell(across, x), Cell(up, y));
            for (int near = 0; near < 9; near++)
            {
                (int right, int above) = (near % 3 - 1, near / 3 - 1);
                if (column + right is >= 0 and < Side && row + above is >= 0 and < Side)
                    shares[(int)row + above, (int)column + right] +=
                        weight * (2 - Math.Abs(right)) * (2 - Math.Abs(above));
            }
        }
        return shares;
    }
}
