namespace Iklpd.Kernels;

internal static class Counts
{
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
