using Iklpd.CSharp;
using ScottPlot;

namespace Iklpd.Cli;

/// <summary>The panels of a regression.</summary>
internal static class RegressionPanels
{
    private const int CurvePoints = 60, MostCurves = 40;

    /// <summary>With one numeric slope alone, the atoms' curves over the rows. Otherwise the rows against their fitted values.</summary>
    public static Plot Data(SavedModel model, PlotSample sample)
    {
        (DataRows rows, Kind kind) = (sample.First(Panel.MostPoints), sample.Rows.Origin.Family.Kind);
        bool hasCurves = rows.Columns.Extras is { Slopes.Length: 1, Numeric.Length: 1, Fixed: [] };
        (double[] xs, double[] ys) = (hasCurves ? rows.Extras.Numeric[0] : model.Fitted(rows)!, rows.Estimates(0));
        Scale up = Scale.Of(ys, isFromZero: kind != Kind.Location), across = hasCurves ? Scale.Of(xs) : up;
        string observed = $"{rows.Columns.X[0]} {rows.Origin.Family.CountParameter}".TrimEnd(), hidden = Panel.Beyond(xs.Zip(ys).Count(row => !across.Shows(row.First) || !up.Shows(row.Second)), "row");
        Plot plot = Panel.Create($"Data{Panel.Thinned(sample)}{(hasCurves ? ", and the atoms: width is mass" : "")}{hidden}", across, hasCurves ? rows.Columns.Extras.Slopes[0] : $"fitted {observed}", "");
        plot.Add.Markers(across.Places(xs), up.Places(ys), MarkerShape.FilledCircle, 5, Panel.Observed);
        if (hasCurves)
            AddCurves(plot, across, up, kind, model.Npmle!.Prior);
        else
            plot.Add.ScatterLine(new[] { up.Low, up.High }, new[] { up.Low, up.High }, Panel.Fitted);
        up.Apply(plot.Axes.Left, rows.Columns.IsLog ? $"log {observed}" : observed);
        return plot;
    }

    public static Plot Atoms(Model model)
    {
        Measure prior = model.Prior;
        Scale ScaleOf(int k) => Scale.Of([.. prior.Atoms.Select(atom => atom[k])], [.. prior.Weights]);
        (Scale across, Scale up) = (ScaleOf(0), ScaleOf(1));
        string hidden = Panel.Beyond(prior.Atoms.Count(atom => !across.Shows(atom[0]) || !up.Shows(atom[1])), "atom");
        Plot plot = Panel.Create($"Prior{(prior.Dimension > 2 ? $", 2 of {prior.Dimension} coordinates" : "")}: area is mass{hidden}", across, model.Regression!.Parameters[0], "");
        PlanePanels.AddAtoms(plot, across, up, prior, Panel.Fitted.WithAlpha(0.6), 2);
        up.Apply(plot.Axes.Left, model.Regression.Parameters[1]);
        return plot;
    }

    private static void AddCurves(Plot plot, Scale across, Scale up, Kind kind, Measure prior)
    {
        double[] grid = across.Edges(CurvePoints);
        double Mean(double eta) => kind == Kind.Location ? eta : kind == Kind.Count ? Math.Exp(Math.Clamp(eta, -300, 300)) : 1 / (1 + Math.Exp(-Math.Max(eta, -300)));
        foreach (int j in Enumerable.Range(0, prior.Count).OrderByDescending(j => prior.Weights[j]).Take(MostCurves))
        {
            double[] heights = [.. grid.Select(z => Math.Clamp(up.Place(Mean(prior.Atoms[j][0] + prior.Atoms[j][1] * z)), 2 * up.Low - up.High, 2 * up.High - up.Low))];
            plot.Add.ScatterLine(across.Places(grid), heights, Panel.Fitted.WithAlpha(0.7)).LineWidth = (float)(0.5 + 8 * prior.Weights[j]);
        }
    }
}
