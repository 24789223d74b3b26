namespace Iklpd.Kernels;

internal static class Counts
{
    /// <summary>Bounds are raised by this share of the counts, which covers their own rounding.</summary>
    private const double Margin = 1e-12;

    /// <summary>
    /// The most that <see cref="LogRatio"/> can be per unit of exposure, for an observed rate and a true one in these
    /// ranges.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static double MostPerExposure((double Low, double High) observed, double lower, double upper)
    {
        (double rate, double mean) = upper < observed.Low ? (observed.Low, upper) : lower > observed.High ? (observed.High, lower) : (0, 0);
        return double.IsFinite(rate) ? Math.Min(0, (rate > 0 ? rate * Math.Log(mean / rate) : 0) + (rate - mean) + Margin * rate) : 0;
    }

    /// <summary>
    /// x log(mean/x) + x − mean, and −mean for x = 0. Written in r = mean/x, the terms that cancel for counts in the
    /// billions cancel exactly.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static V LogRatio<V>(V x, V mean) where V : struct, ILanes<V>
    {
        V one = V.Of(1), divisor = V.Max(x, one), r = V.Min(mean / divisor, V.Of(1e280));
        return divisor * (V.WhereGreater(x, default, V.Log(r) + (one - r)) - V.WhereGreater(one, x, r));
    }
}
