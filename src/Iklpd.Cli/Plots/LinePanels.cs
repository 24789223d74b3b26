using Iklpd.CSharp;
using ScottPlot;

namespace Iklpd.Cli;

/// <summary>The panels for one x column.</summary>
internal static class LinePanels
{
    private const int DensityCells = 200, SmoothedBins = 50, MostGroups = 5;

    /// <summary>Under a trend each row has its own prior, and this many rows' are averaged.</summary>
    public const int MostPriors = 100;

    /// <summary>If the peak is so many times the second bar, or the top twentieth of a curve, heights are drawn by their square roots.</summary>
    private const double MostLead = 5;

    /// <summary>An atom of this mass is in view even beyond all estimates.</summary>
    private const double NotableMass = 0.02;

    public static Plot Data(PlotSample sample, double[][] replicates)
    {
        (Scale scale, double[] edges, double[] observed, double[] expected) = Histogram.Of(sample, replicates);
        int hidden = sample.Rows.X[0].Count(value => value < edges[0] || value > edges[^1]);
        double[] places = scale.Places(edges);
        double[] Densities(double[] shares) => [.. shares.Select((share, b) => share / (places[b + 1] - places[b]))];
        bool isRoot = Densities(observed).OrderDescending().ToArray() is [var first, > 0 and var second, _, _, ..] && first > MostLead * second;
        double[] Heights(double[] shares) => isRoot ? Array.ConvertAll(Densities(shares), Math.Sqrt) : Densities(shares);
        Plot plot = Panel.Create($"Data, and in blue what the fit expects{Panel.Beyond(hidden, "row")}", scale, sample.Rows.Columns.Label(0), DensityLabel(scale, isRoot));
        Panel.AddBars(plot, places, Heights(observed), Panel.Observed);
        var line = plot.Add.Scatter(Panel.Middles(places), Heights(expected), Panel.Fitted);
        (line.LineWidth, line.MarkerSize) = (2, 5);
        plot.Axes.SetLimits(places[0], places[^1], 0, 1.08 * Heights(observed).Concat(Heights(expected)).Max());
        return plot;
    }

    public static Plot Atoms(Model model, PlotSample sample)
    {
        Measure prior = model.Fit.Prior;
        double[] atoms = [.. prior.Atoms.Select(atom => atom[0])];
        Scale scale = model.Regression is null ? ParameterScale(sample, [.. atoms.Where((_, j) => prior.Weights[j] > NotableMass)]) : Scale.Of(atoms, [.. prior.Weights]);
        string hidden = Panel.Beyond(atoms.Count(atom => !scale.Shows(atom)), "atom");
        Plot plot = Panel.Create($"Prior{(model.Smoothed is null ? "" : ": the NPMLE and, in bars, smoothed")}{hidden}", scale, model.Regression?.Parameters[0] ?? Parameter(sample.Rows), "mass");
        double top = prior.Weights.Max();
        if (model.Smoothed is { } smoothed)
        {
            double[] edges = scale.Edges(SmoothedBins), masses = Panel.Shares(smoothed.Atoms.Select(atom => atom[0]).Zip(smoothed.Weights), edges);
            Panel.AddBars(plot, scale.Places(edges), masses, Panel.Smoothed.WithAlpha(0.5));
            top = Math.Max(top, masses.Max());
        }
        foreach ((double place, double mass) in scale.Places(atoms).Zip(prior.Weights).Where((_, j) => scale.Shows(atoms[j])))
        {
            plot.Add.ScatterLine(new[] { place, place }, new[] { 0, mass }, Panel.Fitted).LineWidth = 2;
            plot.Add.Marker(place, mass, MarkerShape.FilledCircle, 7, Panel.Fitted);
        }
        plot.Axes.SetLimits(scale.Low, scale.High, 0, 1.08 * top);
        return plot;
    }

    /// <param name="priors">Those of some rows.</param>
    public static Plot Density(ShrinkFit fit, RowPosterior[] priors, PlotSample sample)
    {
        Scale scale = ParameterScale(sample, []);
        double[] edges = scale.Edges(DensityCells);
        double[] below = Array.ConvertAll(edges, edge => priors.Average(prior => prior.Below(edge) - (edge > fit.Null ? prior.FalseDiscoveryRate() : 0)));
        double[] density = [.. below.Zip(below[1..], (low, high) => Math.Max(0, high - low) * DensityCells / (scale.High - scale.Low))];
        bool isRoot = density.Max() > MostLead * density.Order().ElementAt(^(DensityCells / 20));
        density = isRoot ? Array.ConvertAll(density, Math.Sqrt) : density;
        string title = fit.Null is { } value ? Invariant($"Prior, apart from {100 * fit.NullShares[0]:F0}% at {value}") : "Prior";
        Plot plot = Panel.Create(title, scale, Parameter(sample.Rows), DensityLabel(scale, isRoot));
        plot.Add.ScatterLine(Panel.Middles(scale.Places(edges)), density, Panel.Fitted).LineWidth = 2;
        plot.Axes.SetLimits(scale.Low, scale.High, 0, density.Max() > 0 ? 1.08 * density.Max() : 1);
        return plot;
    }

    public static Plot Shrinkage(SavedModel model, PlotSample sample)
    {
        DataRows rows = sample.First(Panel.MostPoints);
        double[] raw = rows.Estimates(0), means = [.. model.Posteriors(rows).Select(row => row.Status == RowStatus.Observed ? row.Mean() : double.NaN)];
        Scale scale = ParameterScale(sample, []);
        bool IsShown(int i) => scale.Shows(raw[i]) && scale.Shows(means[i]);
        int hidden = Enumerable.Range(0, rows.Count).Count(i => !IsShown(i));
        Plot plot = Panel.Create($"Shrinkage{Panel.Thinned(sample)}{Panel.Beyond(hidden, "row")}", scale, "the row's own estimate", "");
        plot.Add.ScatterLine(new[] { scale.Low, scale.High }, new[] { scale.Low, scale.High }, Panel.Observed);
        RowGroup[] groups = RowGroup.Of(rows, MostGroups);
        foreach (RowGroup group in RowGroup.Interleaved(groups))
        {
            int[] shown = Array.FindAll(group.Rows, IsShown);
            plot.Add.Markers(scale.Places(shown.Select(i => raw[i])), scale.Places(shown.Select(i => means[i])), MarkerShape.FilledCircle, rows.Count > MostPriors ? 4 : 7, group.Color.WithAlpha(0.7));
        }
        RowGroup.AddLegend(plot, groups, Alignment.UpperLeft);
        scale.Apply(plot.Axes.Left, "posterior mean");
        return plot;
    }

    private static string DensityLabel(Scale scale, bool isRoot) => $"{(isRoot ? "square root of " : "")}density{(scale.IsLinear ? "" : " on this scale")}";

    private static string Parameter(DataRows rows) => rows.Origin.Family.Kind == Kind.Time ? "scale" : rows.Origin.Family.CountParameter ?? $"true {rows.Columns.Label(0)}";

    private static Scale ParameterScale(PlotSample sample, double[] others) =>
        Scale.Of([.. sample.Rows.Estimates(0), .. others], [.. sample.Weights, .. others.Select(_ => 0.0)], isFromZero: sample.Rows.Origin.Family.Kind != Kind.Location);
}
