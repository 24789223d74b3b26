using ScottPlot;

namespace Iklpd.Plots;

/// <summary>The panels for one x column.</summary>
internal static class UnivariatePanels
{
    private const int DensityCells = 200,
        MostGroups = 5;

    /// <summary>Up to this many rows get larger markers.</summary>
    private const int FewRows = 100;

    /// <summary>
    /// If the peak is so many times the second bar, or the top twentieth of a curve, heights are drawn by their square
    /// roots.
    /// </summary>
    private const double MostLead = 5;

    /// <summary>An atom of this mass is in view even beyond all estimates.</summary>
    private const double NotableMass = 0.02;

    public static Plot Data(FitView view, double[][][] replicates)
    {
        (Scale scale, double[] edges, double[] observed, double[] expected) = Histogram.Of(view, replicates);
        int hidden = view.X[0].Count(value => value < edges[0] || value > edges[^1]);
        double[] places = scale.Places(edges);
        double[] Densities(double[] shares) => [.. shares.Select((share, b) => share / (places[b + 1] - places[b]))];
        bool isRoot =
            Densities(observed).OrderDescending().ToArray() is [var first, > 0 and var second, _, _, ..]
            && first > MostLead * second;
        double[] Heights(double[] shares) =>
            isRoot ? Array.ConvertAll(Densities(shares), Math.Sqrt) : Densities(shares);
        Plot plot = Panel.Create(
            $"Data, and in blue what the fit expects{Panel.Beyond(hidden, "row")}",
            scale,
            view.Labels[0],
            DensityLabel(scale, isRoot)
        );
        Panel.AddBars(plot, places, Heights(observed), Panel.Observed);
        var line = plot.Add.Scatter(Panel.Middles(places), Heights(expected), Panel.Fitted);
        (line.LineWidth, line.MarkerSize) = (2, 5);
        plot.Axes.SetLimits(places[0], places[^1], 0, 1.08 * Heights(observed).Concat(Heights(expected)).Max());
        return plot;
    }

    public static Plot Atoms(FitView view, Measure prior) =>
        Atoms(
            prior,
            ParameterScale(
                view,
                [.. prior.Atoms.Select(atom => atom[0]).Where((_, j) => prior.Weights[j] > NotableMass)]
            ),
            Parameter(view)
        );

    public static Plot Atoms(Measure prior, Scale scale, string label)
    {
        double[] atoms = [.. prior.Atoms.Select(atom => atom[0])];
        Plot plot = Panel.Create(
            $"Prior{Panel.Beyond(atoms.Count(atom => !scale.Shows(atom)), "atom")}",
            scale,
            label,
            "mass"
        );
        foreach (
            (double place, double mass) in scale.Places(atoms).Zip(prior.Weights).Where((_, j) => scale.Shows(atoms[j]))
        )
        {
            plot.Add.ScatterLine(new[] { place, place }, new[] { 0, mass }, Panel.Fitted).LineWidth = 2;
            plot.Add.Marker(place, mass, MarkerShape.FilledCircle, 7, Panel.Fitted);
        }
        plot.Axes.SetLimits(scale.Low, scale.High, 0, 1.08 * prior.Weights.Max());
        return plot;
    }

    public static Plot Density(FitView view)
    {
        Scale scale = ParameterScale(view, []);
        double[] edges = scale.Edges(DensityCells);
        double[] below = view.PriorUpTo(edges);
        double[] density =
        [
            .. below.Zip(below[1..], (low, high) => Math.Max(0, high - low) * DensityCells / (scale.High - scale.Low)),
        ];
        bool isRoot = density.Max() > MostLead * density.Order().ElementAt(^(DensityCells / 20));
        density = isRoot ? Array.ConvertAll(density, Math.Sqrt) : density;
        string title = view.Fit is ShrinkFit { Null.Value: var value } fit
            ? Invariant($"Prior, apart from {100 * fit.NullShares[0]:F0}% at {value}")
            : "Prior";
        Plot plot = Panel.Create(title, scale, Parameter(view), DensityLabel(scale, isRoot));
        plot.Add.ScatterLine(Panel.Middles(scale.Places(edges)), density, Panel.Fitted).LineWidth = 2;
        plot.Axes.SetLimits(scale.Low, scale.High, 0, density.Max() > 0 ? 1.08 * density.Max() : 1);
        return plot;
    }

    public static Plot Shrinkage(FitView view)
    {
        double[] raw = view.Estimates[0],
            means = view.Means(Panel.MostPoints)[0];
        Scale scale = ParameterScale(view, []);
        bool IsShown(int i) => scale.Shows(raw[i]) && scale.Shows(means[i]);
        Plot plot = Panel.Create(
            $"Shrinkage{Panel.Thinned(view)}",
            "row",
            raw.Zip(means),
            scale,
            "the row's own estimate",
            scale,
            "posterior mean"
        );
        plot.Add.ScatterLine(new[] { scale.Low, scale.High }, new[] { scale.Low, scale.High }, Panel.Observed);
        RowGroup.AddPoints(
            plot,
            RowGroup.Of(view, means.Length, MostGroups),
            IsShown,
            i => new(scale.Place(raw[i]), scale.Place(means[i])),
            means.Length > FewRows ? 4 : 7
        );
        return plot;
    }

    private static string DensityLabel(Scale scale, bool isRoot) =>
        $"{(isRoot ? "square root of " : "")}density{(scale.IsLinear ? "" : " on this scale")}";

    private static string Parameter(FitView view) => view.Family.Quantity?.Value ?? $"true {view.Labels[0]}";

    private static Scale ParameterScale(FitView view, double[] others) =>
        Scale.Of([.. view.Estimates[0], .. others], [.. view.Weights, .. others.Select(_ => 0.0)], view.IsFromZero);
}
