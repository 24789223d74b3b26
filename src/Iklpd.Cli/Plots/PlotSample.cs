namespace Iklpd.Cli;

/// <summary>The rows to draw, in random order: those with all their values, thinned if there are very many.</summary>
/// <param name="Omissions">The rows and columns that are not drawn, as words that follow "the picture".</param>
internal sealed record PlotSample(DataRows Rows, string[] Omissions)
{
    public const int MostColumns = 2;

    private const int MostRows = 20000;

    /// <summary>The number of replicates, over all rows: enough that their own noise is small beside that of the data.</summary>
    private const int AllReplicates = 20 * MostRows;

    public double[] Weights { get; } = Rows.Weights ?? [.. Rows.Lines.Select(_ => 1.0)];

    /// <summary>The number of rows for a band of sampling error. It is at most what the replicates can resolve.</summary>
    public double Size => Math.Clamp(Weights.Sum(), Rows.Count, MostRows);

    public static PlotSample Of(DataRows all)
    {
        // The survival curve of intervals is that of the model alone.
        if (all.Origin.Family.Kind == Kind.Interval)
            return new(all, []);
        double[][] estimates = [.. all.X.Take(MostColumns).Select((_, k) => all.Estimates(k))];
        bool IsWhole(int i) => estimates.All(column => double.IsFinite(column[i])) && (all.Weights?[i] ?? 1) > 0 && all.Extras.Labels?[i] != "";
        HashSet<int> unused = [.. all.Columns.Extras.IsRegression ? all.ToRegression(1).UnusedRows : all.ToLikelihood().UnusedRows];
        int[] usable = [.. Enumerable.Range(0, all.Count).Where(i => IsWhole(i) && !unused.Contains(i))];
        if (usable.Length == 0)
            throw new InputException($"--plot: {all.Places.Name} has no usable rows with all their values.");
        new Random(1).Shuffle(usable);
        List<string> omissions = [];
        if (usable.Length < all.Count)
            omissions.Add($"leaves out {Terminal.Count(all.Count - usable.Length, "row")} with a missing value, no error or no weight");
        if (usable.Length > MostRows)
            omissions.Add(Invariant($"shows {MostRows:N0} of {usable.Length:N0} rows, taken at random"));
        if (all.X.Length > MostColumns)
            omissions.Add($"shows the first {MostColumns} of {all.X.Length} columns");
        if (all.X.Length > 1 && all.Origin.Family == Family.LocationScale)
            omissions.Add("leaves out the variances");
        return new(all.Pick([.. usable.Take(MostRows)]), [.. omissions]);
    }

    /// <summary>The first rows, which are a random sample too.</summary>
    public DataRows First(int count) => Rows.Pick([.. Enumerable.Range(0, Math.Min(count, Rows.Count))]);

    /// <summary>For each row, values of an x column as the model would have produced them.</summary>
    public double[][] Replicates(SavedModel model, int column) => [.. model.Replicates(Rows, column, AllReplicates / Rows.Count)];
}
