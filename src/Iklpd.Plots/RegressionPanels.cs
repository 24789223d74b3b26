using ScottPlot;

namespace Iklpd.Plots;

/// <summary>The panels of a regression.</summary>
internal static class RegressionPanels
{
    private const int CurvePoints = 60, MostCurves = 40;

    /// <summary>With one numeric slope alone, the atoms' curves over the rows. Otherwise the rows against their fitted values.</summary>
    public static Plot Data(FitView view, RegressionFit fit)
    {
        var curves = view.Curves(fit.Design)?.Value;
        (double[] xs, double[] ys) = ([.. (curves?.Item1 ?? view.Fitted).Take(Panel.MostPoints)], [.. view.Estimates[0].Take(Panel.MostPoints)]);
        Scale up = Scale.Of(ys, isFromZero: view.IsFromZero), across = curves is null ? up : Scale.Of(xs);
        string observed = PlanePanels.Label(view, 0), hidden = Panel.Beyond(xs.Zip(ys).Count(row => !across.Shows(row.First) || !up.Shows(row.Second)), "row");
        Plot plot = Panel.Create($"Data{Panel.Thinned(view)}{(curves is null ? "" : ", and the atoms: width is mass")}{hidden}", across, curves is null ? $"fitted {observed}" : fit.Parameters[1], "");
        plot.Add.Markers(across.Places(xs), up.Places(ys), MarkerShape.FilledCircle, 5, Panel.Observed);
        if (curves is null)
            plot.Add.ScatterLine(new[] { up.Low, up.High }, new[] { up.Low, up.High }, Panel.Fitted);
        else
            AddCurves(plot, across, up, curves.Item2, fit.Npmle.Prior);
        up.Apply(plot.Axes.Left, observed);
        return plot;
    }

    public static Plot Atoms(RegressionFit fit)
    {
        Measure prior = fit.Npmle.Prior;
        (Scale across, Scale up) = (Panel.ScaleOf(prior, 0), Panel.ScaleOf(prior, 1));
        string hidden = Panel.Beyond(prior.Atoms.Count(atom => !across.Shows(atom[0]) || !up.Shows(atom[1])), "atom");
        Plot plot = Panel.Create($"Prior{(prior.Dimension > 2 ? $", 2 of {prior.Dimension} coordinates" : "")}: area is mass{hidden}", across, fit.Parameters[0], "");
        PlanePanels.AddAtoms(plot, across, up, prior);
        up.Apply(plot.Axes.Left, fit.Parameters[1]);
        return plot;
    }

    private static void AddCurves(Plot plot, Scale across, Scale up, Func<double, double> mean, Measure prior)
    {
        double[] grid = across.Edges(CurvePoints);
        foreach (int j in Enumerable.Range(0, prior.Count).OrderByDescending(j => prior.Weights[j]).Take(MostCurves))
        {
            double[] heights = [.. grid.Select(z => Math.Clamp(up.Place(mean(prior.Atoms[j][0] + prior.Atoms[j][1] * z)), 2 * up.Low - up.High, 2 * up.High - up.Low))];
            plot.Add.ScatterLine(across.Places(grid), heights, Panel.Fitted.WithAlpha(0.7)).LineWidth = (float)(0.5 + 8 * prior.Weights[j]);
        }
    }
}
