namespace Iklpd.Kernels;

/// <summary>Rows with their weights.</summary>
internal sealed record Bins(double[][] Columns, double[] Weights);

/// <summary>Stands one row, their weighted mean, for rows with nearly the same likelihood. Such rows can do a fit's early rounds.</summary>
internal static class Binning
{
    /// <summary>In more, few rows share a bin.</summary>
    public const int MostDimensions = 2;

    /// <summary>Bins must stand for this many rows on average, or their fit saves too little.</summary>
    private const int LeastRowsPerBin = 5;

    /// <summary>Large tables are binned in parts, on several threads. Each part makes most bins again, so there are few.</summary>
    private const int RowsPerPart = 450_000, MostParts = 16;

    /// <summary>For columns of observations and then of their inverse errors. Null if binning would not save most rows.</summary>
    /// <param name="bits">Bins are 2^−bits wide: in standard errors, and relative to the error itself.</param>
    public static Bins? Of(double[][] columns, double[] weights, int bits, int threads)
    {
        int most = weights.Length / LeastRowsPerBin, count = Math.Clamp(weights.Length / RowsPerPart & ~1, 1, MostParts);
        if (count == 1)
            return Bin(columns, weights, .., bits, most);
        // A bin's mean lies in that bin, so the parts' bins can be binned again.
        var parts = new Bins?[count];
        int Edge(long part) => (int)(part * weights.Length / count);
        Chunks.Run(threads, count, 1, part => parts[part] = Bin(columns, weights, Edge(part)..Edge(part + 1), bits, most / count));
        if (parts.Any(part => part is null))
            return Bin(columns, weights, .., bits, most);
        double[][] joined = [.. columns.Select((_, c) => parts.SelectMany(part => part!.Columns[c]).ToArray())];
        return Bin(joined, [.. parts.SelectMany(part => part!.Weights)], .., bits, most);
    }

    [MethodImpl(AggressiveOptimization)]
    private static Bins? Bin(double[][] columns, double[] weights, Range rows, int bits, int most)
    {
        int d = columns.Length / 2, count = 0;
        // Per bin: its key, its first row's values, the weighted offsets from those, and its weight.
        int stride = 6 * d + 1;
        double[] bins = new double[1024 * stride];
        Dictionary<ulong, int> places = [];
        Span<double> key = stackalloc double[2 * d];
        for (int row = rows.Start.Value, end = rows.End.GetOffset(weights.Length); row < end; row++)
        {
            if (weights[row] == 0)
                continue;
            ulong hash = 0;
            for (int k = 0; k < d; k++)
            {
                key[d + k] = BitConverter.Int64BitsToDouble(BitConverter.DoubleToInt64Bits(columns[d + k][row]) & (-1L << (52 - bits)));
                key[k] = Math.Floor(columns[k][row] * key[d + k] * (1 << bits));
                hash = Tiling.Mix(Tiling.Mix(hash, key[k]), key[d + k]);
            }
            // After a collision of hashes, which is all but impossible, the row starts a bin of its own.
            if (!places.TryGetValue(hash, out int place) || !key.SequenceEqual(bins.AsSpan(place, 2 * d)))
            {
                if (++count > most)
                    return null;
                if (count * stride > bins.Length)
                    Array.Resize(ref bins, 2 * bins.Length);
                key.CopyTo(bins.AsSpan(places[hash] = place = (count - 1) * stride));
                for (int c = 0; c < 2 * d; c++)
                    bins[place + 2 * d + c] = columns[c][row];
            }
            for (int c = 0; c < 2 * d; c++)
                bins[place + 4 * d + c] += weights[row] * (columns[c][row] - bins[place + 2 * d + c]);
            bins[place + 6 * d] += weights[row];
        }
        return Means(bins, count, d);
    }

    private static Bins Means(double[] bins, int count, int d)
    {
        double[] Each(Func<int, double> value) => [.. Enumerable.Range(0, count).Select(bin => value(bin * (6 * d + 1)))];
        return new([.. Enumerable.Range(0, 2 * d).Select(c => Each(at => bins[at + 2 * d + c] + bins[at + 4 * d + c] / bins[at + 6 * d]))],
            Each(at => bins[at + 6 * d]));
    }
}
