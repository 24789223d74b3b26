namespace Iklpd.Kernels;

/// <summary>Sequences in order.</summary>
internal static class Ascending
{
    public static int CountBelow(double[] values, double point) =>
        point == double.NegativeInfinity ? 0 : CountUpTo(values, Math.BitDecrement(point));

    // Without a branch to mispredict, which makes it several times as fast as the runtime's search.
    [MethodImpl(AggressiveOptimization)]
    public static int CountUpTo(ReadOnlySpan<double> values, double point)
    {
        int first = 0;
        for (int length = values.Length; length > 1; length -= length / 2)
            first += length / 2 & -(values[first + length / 2 - 1] <= point ? 1 : 0);
        return values.Length > 0 && values[first] <= point ? first + 1 : first;
    }

    /// <summary>The same for many points among many values.</summary>
    public static Func<double, int> Counter(double[] values)
    {
        // A search goes first among the last values of runs this long, which stay in the cache.
        const int Run = 32;
        double[] lasts = [.. Enumerable.Range(1, values.Length / Run).Select(run => values[run * Run - 1])];
        return point =>
        {
            int first = Run * CountUpTo(lasts, point);
            return first + CountUpTo(values.AsSpan(first, Math.Min(Run, values.Length - first)), point);
        };
    }

    /// <summary>
    /// The places of the values from the least to the greatest, with NaN first and ties in their order.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static int[] Order(double[] values)
    {
        var entries = new (ulong Key, int Place)[2 * values.Length];
        for (int i = 0; i < values.Length; i++)
        {
            long own = BitConverter.DoubleToInt64Bits(values[i] + 0.0);
            entries[i] = (double.IsNaN(values[i]) ? 0 : (ulong)(own ^ (own >> 63 | long.MinValue)), i);
        }
        Sort(entries.AsSpan(0, values.Length), entries.AsSpan(values.Length));
        int[] places = new int[values.Length];
        for (int i = 0; i < places.Length; i++)
            places[i] = entries[i].Place;
        return places;
    }

    // Deals the keys to equal parts of their range, and sorts any full part in the same way. Insertion does the rest.
    [MethodImpl(AggressiveOptimization)]
    private static void Sort(Span<(ulong Key, int Place)> entries, Span<(ulong Key, int Place)> spare)
    {
        const int MostInserted = 16,
            MostBits = 11;
        (ulong low, ulong high) = (ulong.MaxValue, 0);
        foreach ((ulong key, _) in entries)
            (low, high) = (Math.Min(low, key), Math.Max(high, key));
        if (low >= high)
            return;
        int shift = Math.Max(0, BitOperations.Log2(high - low) - Math.Min(MostBits - 1, int.Log2(entries.Length)));
        Span<int> ends = stackalloc int[2 + (int)((high - low) >> shift)];
        foreach ((ulong key, _) in entries)
            ends[1 + (int)((key - low) >> shift)]++;
        for (int part = 1; part < ends.Length; part++)
            ends[part] += ends[part - 1];
        foreach (var entry in entries)
            spare[ends[(int)((entry.Key - low) >> shift)]++] = entry;
        for (int part = 0, start = 0; part < ends.Length; start = ends[part++])
        {
            if (ends[part] - start > MostInserted)
                Sort(spare[start..ends[part]], entries[start..ends[part]]);
        }
        for (int i = 0, to; i < entries.Length; entries[to] = spare[i++])
        {
            for (to = i; to > 0 && entries[to - 1].Key > spare[i].Key; to--)
                entries[to] = entries[to - 1];
        }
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
