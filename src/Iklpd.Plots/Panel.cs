using ScottPlot;

namespace Iklpd.Plots;

/// <summary>What the panels share.</summary>
internal static class Panel
{
    /// <summary>More points would only hide each other.</summary>
    public const int MostPoints = 4000;

    private const int MostResolved = 20000;

    public static Color Observed => Color.FromHex("#9AA5B1");

    public static Color Fitted => Color.FromHex("#0072B2");

    public static Color Second => Color.FromHex("#D55E00");

    public static Plot Create(string title, Scale across, string acrossLabel, string upLabel)
    {
        Plot plot = Create(title, acrossLabel, upLabel);
        across.Apply(plot.Axes.Bottom, acrossLabel);
        return plot;
    }

    /// <summary>A panel with two scales. Its title counts the points that are out of view.</summary>
    public static Plot Create(
        string title,
        string noun,
        IEnumerable<(double X, double Y)> points,
        Scale across,
        string acrossLabel,
        Scale up,
        string upLabel
    )
    {
        Plot plot = Create(
            title + Beyond(points.Count(point => !across.Shows(point.X) || !up.Shows(point.Y)), noun),
            across,
            acrossLabel,
            ""
        );
        up.Apply(plot.Axes.Left, upLabel);
        return plot;
    }

    public static Plot Create(string title, string across, string up)
    {
        var plot = new Plot();
        plot.Title(Printable(title));
        plot.XLabel(Printable(across));
        plot.YLabel(up);
        foreach (IAxis axis in (IAxis[])[plot.Axes.Bottom, plot.Axes.Left])
            axis.TickGenerator = new ScottPlot.TickGenerators.NumericAutomatic { LabelFormatter = Tick };
        return plot;
    }

    /// <summary>A column's name may hold control characters, which no SVG file may.</summary>
    public static string Printable(string text) => string.Concat(text.Select(c => char.IsControl(c) ? ' ' : c));

    /// <summary>
    /// The number of rows for a band of sampling error. It is at most what the replicates can resolve.
    /// </summary>
    public static double SampleSize(FitView view) => Math.Clamp(view.Weights.Sum(), view.Count, MostResolved);

    public static Scale ScaleOf(Measure prior, int k) =>
        Scale.Of([.. prior.Atoms.Select(atom => atom[k])], [.. prior.Weights]);

    /// <summary>The replicates of one x column, each with the weight of its row.</summary>
    public static IEnumerable<(double Value, double Weight)> Weighted(FitView view, double[][][] replicates, int k) =>
        replicates.SelectMany((row, i) => row[k].Select(x => (x, view.Weights[i])));

    public static string Tick(double value) => Invariant($"{value + 0.0:G12}");

    public static string Beyond(int count, string noun) =>
        count == 0 ? "" : $" ({Words.count(count, noun)} out of view)";

    /// <summary>For the title of a scatter plot.</summary>
    public static string Thinned(FitView view) =>
        view.Count > MostPoints ? $" of {Words.count(MostPoints, "row")}" : "";

    /// <summary>The share of the weight in each cell between ascending edges.</summary>
    public static double[] Shares(IEnumerable<(double Value, double Weight)> values, double[] edges)
    {
        (double[] sums, double total) = (new double[edges.Length - 1], 0);
        foreach ((double value, double weight) in values.Where(entry => !double.IsNaN(entry.Value)))
        {
            int cell = Kernels.Ascending.CountUpTo(edges, value) - 1;
            total += weight;
            if (0 <= cell && cell < sums.Length)
                sums[cell] += weight;
        }
        return Array.ConvertAll(sums, sum => total > 0 ? sum / total : 0);
    }

    public static void AddBars(Plot plot, double[] edges, double[] heights, Color color) =>
        plot.Add.Bars(
            heights
                .Select(
                    (height, b) =>
                        new Bar
                        {
                            Position = 0.5 * edges[b] + 0.5 * edges[b + 1],
                            Size = edges[b + 1] - edges[b],
                            Value = height,
                            FillColor = color,
                            LineWidth = 0,
                        }
                )
                .ToArray()
        );

    /// <summary>The middle of each cell.</summary>
    public static double[] Middles(double[] edges) => [.. edges.Zip(edges[1..], (low, high) => 0.5 * low + 0.5 * high)];
}
