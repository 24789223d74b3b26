namespace Iklpd.Kernels;

/// <summary>Sequences in order.</summary>
internal static class Ascending
{
    public static int CountBelow(double[] values, double point) =>
        point == double.NegativeInfinity ? 0 : CountUpTo(values, Math.BitDecrement(point));

    // Without a branch to mispredict, which makes it several times as fast as the runtime's search.
    [MethodImpl(AggressiveOptimization)]
    public static int CountUpTo(double[] values, double point)
    {
        int first = 0;
        for (int length = values.Length; length > 1; length -= length / 2)
            first += length / 2 & -(values[first + length / 2 - 1] <= point ? 1 : 0);
        return values.Length > 0 && values[first] <= point ? first + 1 : first;
    }

    /// <summary>The places of the values from the least to the greatest, with NaN first and ties in their order.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static int[] Order(double[] values)
    {
        int n = values.Length,
            bits = Math.Clamp(int.Log2(n) - 2, 6, 11);
        (ulong[] keys, int[] places, int[] spare, int[] starts) = (
            new ulong[n],
            new int[n],
            new int[n],
            new int[(1 << bits) + 1]
        );
        for (int i = 0; i < n; i++)
        {
            long own = BitConverter.DoubleToInt64Bits(values[i] + 0.0);
            (keys[i], places[i]) = (double.IsNaN(values[i]) ? 0 : (ulong)(own ^ (own >> 63 | long.MinValue)), i);
        }
        for (int shift = 0, mask = (1 << bits) - 1; shift < 64; shift += bits, (places, spare) = (spare, places))
        {
            Array.Clear(starts);
            foreach (ulong key in keys)
                starts[1 + ((int)(key >> shift) & mask)]++;
            for (int digit = 1; digit < starts.Length; digit++)
                starts[digit] += starts[digit - 1];
            foreach (int place in places)
                spare[starts[(int)(keys[place] >> shift) & mask]++] = place;
        }
        return places;
    }

    /// <summary>
    /// The nearest sequence that never falls, in weighted least squares, by pooling adjacent violators.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static double[] Isotonic(double[] values, double[] weights)
    {
        (double[] means, double[] totals, int[] starts) = (
            new double[values.Length],
            new double[values.Length],
            new int[values.Length]
        );
        int blocks = 0;
        for (int k = 0; k < values.Length; k++)
        {
            (double mean, double total, int start) = (values[k], weights[k], k);
            for (; blocks > 0 && means[blocks - 1] > mean; blocks--)
            {
                total += totals[blocks - 1];
                (mean, start) = (mean + (means[blocks - 1] - mean) * (totals[blocks - 1] / total), starts[blocks - 1]);
            }
            (means[blocks], totals[blocks], starts[blocks++]) = (mean, total, start);
        }
        double[] result = new double[values.Length];
        for (int end = values.Length; blocks > 0; end = starts[--blocks])
            result.AsSpan(starts[blocks - 1]..end).Fill(means[blocks - 1]);
        return result;
    }
}
