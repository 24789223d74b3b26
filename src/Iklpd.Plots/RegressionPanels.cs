using ScottPlot;

namespace Iklpd.Plots;

/// <summary>The panels of a regression.</summary>
internal static class RegressionPanels
{
    private const int CurvePoints = 60,
        MostCurves = 40;

    /// <summary>
    /// With one numeric slope alone, the atoms' curves over the rows. Otherwise the rows against their fitted values.
    /// </summary>
    public static Plot Data(FitView view, RegressionFit? fit)
    {
        var curves = fit is null ? null : view.Curves(fit.Design)?.Value;
        (double[] xs, double[] ys) = (
            [.. (curves?.Item1 ?? view.Fitted).Take(Panel.MostPoints)],
            [.. view.Estimates[0].Take(Panel.MostPoints)]
        );
        Scale up = Scale.Of(ys, isFromZero: view.IsFromZero),
            across = curves is null ? up : Scale.Of(xs);
        string observed = PlanePanels.Label(view, 0),
            title = $"Data{Panel.Thinned(view)}{(curves is null ? "" : ", and the atoms: width is mass")}";
        Plot plot = Panel.Create(
            title,
            "row",
            xs.Zip(ys),
            across,
            curves is null ? $"fitted {observed}" : fit!.Parameters[1],
            up,
            observed
        );
        plot.Add.Markers(across.Places(xs), up.Places(ys), MarkerShape.FilledCircle, 5, Panel.Observed);
        if (curves is null)
            plot.Add.ScatterLine(new[] { up.Low, up.High }, new[] { up.Low, up.High }, Panel.Fitted);
        else
            AddCurves(plot, across, up, curves.Item2, fit!.Npmle.Prior);
        return plot;
    }

    public static Plot Atoms(RegressionFit fit)
    {
        Measure prior = fit.Npmle.Prior;
        (Scale across, Scale up) = (Panel.ScaleOf(prior, 0), Panel.ScaleOf(prior, 1));
        string title = $"Prior{(prior.Dimension > 2 ? $", 2 of {prior.Dimension} coordinates" : "")}: area is mass";
        Plot plot = Panel.Create(
            title,
            "atom",
            prior.Atoms.Select(atom => (atom[0], atom[1])),
            across,
            fit.Parameters[0],
            up,
            fit.Parameters[1]
        );
        PlanePanels.AddAtoms(plot, across, up, prior);
        return plot;
    }

    private static void AddCurves(Plot plot, Scale across, Scale up, Func<double, double> mean, Measure prior)
    {
        double[] grid = across.Edges(CurvePoints);
        foreach (int j in Enumerable.Range(0, prior.Count).OrderByDescending(j => prior.Weights[j]).Take(MostCurves))
        {
            double[] heights =
            [
                .. grid.Select(z =>
                    Math.Clamp(
                        up.Place(mean(prior.Atoms[j][0] + prior.Atoms[j][1] * z)),
                        2 * up.Low - up.High,
                        2 * up.High - up.Low
                    )
                ),
            ];
            plot.Add.ScatterLine(across.Places(grid), heights, Panel.Fitted.WithAlpha(0.7)).LineWidth = (float)(
                0.5 + 8 * prior.Weights[j]
            );
        }
    }
}
