namespace Iklpd.Kernels;

internal static class Counts
{
    /// <summary>Bounds are raised by this share of the counts, which covers their own rounding.</summary>
    private const double Margin = 1e-12;

    /// <summary>
    /// The most that <see cref="LogRatio"/> can be on a tile, for a true rate in a range. The columns from the first
    /// given are the counts and their exposures.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static double Bound(Tile tile, int first, double lower, double upper)
    {
        double least = tile.Lowest(first + 1);
        if (!(least > 0))
            return 0;
        double[] seen = tile.Derived(first + 1, RangeOfRates);
        (double rate, double mean) =
            upper < seen[0] ? (seen[0], upper)
            : lower > seen[1] ? (seen[1], lower)
            : (0, 0);
        double perExposure = (rate > 0 ? rate * Math.Log(mean / rate) : 0) + (rate - mean) + Margin * rate;
        return double.IsFinite(rate) ? least * Math.Min(0, perExposure) : 0;
    }

    /// <summary>
    /// x log(mean/x) + x − mean, and −mean for x = 0. Written in r = mean/x, the terms that cancel for counts in the
    /// billions cancel exactly.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static V LogRatio<V>(V x, V mean)
        where V : struct, ILanes<V>
    {
        V divisor = V.Max(x, 1),
            r = V.Min(mean / divisor, 1e280);
        return divisor * (V.WhereGreater(x, default, V.Log(r) + (1 - r)) - V.WhereGreater(1, x, r));
    }

    /// <summary>Adds <see cref="LogRatio"/> of one count, for the means size·(θ − origin).</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Add<V>(double x, double size, double origin, ReadOnlySpan<V> theta, Span<V> log)
        where V : struct, ILanes<V>
    {
        V factor = size / Math.Max(x, 1);
        for (int v = 0; v < log.Length; v++)
        {
            V r = V.Min(factor * (theta[v] - origin), 1e280);
            log[v] = x > 0 ? V.MultiplyAdd(x, V.Log(r) + (1 - r), log[v]) : log[v] - r;
        }
    }

    // The least and the greatest ratio of a count to its exposure, which is positive.
    private static double[] RangeOfRates(Tile tile, int exposures)
    {
        double[] rates = tile.Column<double>(exposures - 1).ToArray();
        for (int i = 0; i < rates.Length; i++)
            rates[i] /= tile.Column<double>(exposures)[i];
        return [rates.Min(), rates.Max()];
    }
}
