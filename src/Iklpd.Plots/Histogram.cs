namespace Iklpd.Plots;

/// <summary>The rows and their replicates in the same bins, so that a good fit has the same heights.</summary>
/// <param name="Edges">As values. Those of counts lie halfway between whole numbers.</param>
/// <param name="Observed">The share of the rows in each bin.</param>
internal sealed record Histogram(Scale Scale, double[] Edges, double[] Observed, double[] Expected)
{
    private const int LeastBins = 10,
        MostBins = 50;

    public static Histogram Of(FitView view, double[][][] replicates)
    {
        double[] x = view.X[0];
        var scale = Scale.Of(x, view.Weights, view.IsFromZero);
        int bins = Math.Clamp((int)(1.5 * Math.Sqrt(Panel.SampleSize(view))), LeastBins, MostBins);
        IEnumerable<(double Value, double Weight)> expected = Panel.Weighted(view, replicates, 0);
        double[] edges = expected.All(own => double.IsInteger(own.Value))
            ? CountEdges(scale, bins, Math.Min(x.Min(), expected.Min(own => own.Value)), x.Where(scale.Shows).Max())
            : [.. scale.Edges(bins).Distinct()];
        return new(scale, edges, Panel.Shares(x.Zip(view.Weights), edges), Panel.Shares(expected, edges));
    }

    // On a linear axis all bins hold equally many counts.
    private static double[] CountEdges(Scale scale, int bins, double least, double most)
    {
        double low = Math.Max(least, Math.Ceiling(scale.Value(scale.Low))),
            width = Math.Ceiling((most - low + 1) / bins);
        return scale.IsLinear
            ?
            [
                .. Enumerable
                    .Range(0, 1 + (int)Math.Ceiling((most - low + 1) / width))
                    .Select(bin => low - 0.5 + bin * width)
                    .Distinct(),
            ]
            :
            [
                .. scale
                    .Edges(bins)
                    .Select((edge, b) => Math.Max(b == bins ? most + 1 : low, Math.Round(edge)) - 0.5)
                    .Distinct(),
            ];
    }
}
