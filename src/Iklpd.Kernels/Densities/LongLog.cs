namespace Iklpd.Kernels;

/// <summary>
/// A logarithm as the sum of two doubles, within about 1e-18. The difference of two keeps the digits of the logarithm
/// of their ratio, so a count's density needs no division or logarithm for each row.
/// </summary>
internal readonly record struct LongLog(double High, double Low)
{
    /// <summary>Up to this count, that error is below the one that rounding θ itself causes.</summary>
    public const double MostCount = 1e6;

    /// <summary>log(value + tail), for a positive normal value and a tail below its last digit.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static LongLog Of(double value, double tail = 0)
    {
        // As in Lanes.Log, with the rounding errors of s and of the first sum kept.
        ulong moved = BitConverter.DoubleToUInt64Bits(value) + (Lanes.One - RootHalf);
        double k = (int)(moved >> 52) - 1023,
            m = BitConverter.UInt64BitsToDouble((moved & (LeastNormal - 1)) + RootHalf);
        double above = m + 1,
            s = (m - 1) / above,
            square = s * s,
            fourth = square * square,
            even = 0,
            odd = 0;
        double lost = (Math.FusedMultiplyAdd(-s, above, m - 1) - s * (m - (above - 1))) / above;
        for (int term = 0; term < Series.Length; term += 2)
            (odd, even) = (odd * fourth + Series[term], even * fourth + Series[term + 1]);
        double whole = k * LogTwoHigh,
            high = whole + 2 * s;
        double small = whole - high + 2 * s + k * LogTwoLow + 2 * lost * (1 + square) + tail / value;
        return new(high, s * square * (odd * square + even) + small);
    }

    /// <summary>log(1 − share), for a share below 1.</summary>
    public static LongLog OfComplement(double share) => Of(1 - share, 1 - (1 - share) - share);

    /// <summary>This less the logarithms in two columns.</summary>
    [MethodImpl(AggressiveInlining)]
    public V Less<V>(V high, V low)
        where V : struct, ILanes<V> => High - high + (Low - low);

    private static ReadOnlySpan<double> Series =>
        [
            2.0 / 25,
            2.0 / 23,
            2.0 / 21,
            2.0 / 19,
            2.0 / 17,
            2.0 / 15,
            2.0 / 13,
            2.0 / 11,
            2.0 / 9,
            2.0 / 7,
            2.0 / 5,
            2.0 / 3,
        ];
}
