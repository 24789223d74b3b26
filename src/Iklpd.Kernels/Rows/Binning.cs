namespace Iklpd.Kernels;

/// <summary>Rows with their weights.</summary>
internal sealed record Bins(double[][] Columns, double[] Weights);

/// <summary>
/// Stands one row, their weighted mean, for rows with nearly the same likelihood. Such rows can do a fit's early
/// rounds.
/// </summary>
internal static class Binning
{
    /// <summary>In more, few rows share a bin.</summary>
    public const int MostDimensions = 2;

    /// <summary>Bins must stand for this many rows on average, or their fit saves too little.</summary>
    private const int LeastRowsPerBin = 5;

    /// <summary>
    /// For columns of observations and then of their inverse errors. Null if binning would not save most rows.
    /// </summary>
    /// <param name="bits">Bins are 2^−bits wide: in standard errors, and relative to the error itself.</param>
    [MethodImpl(AggressiveOptimization)]
    public static Bins? Of(double[][] columns, double[] weights, int bits)
    {
        // Per bin: its first row's values, the weighted offsets from those, and its weight.
        int width = columns.Length,
            d = width / 2,
            stride = 2 * width + 1;
        double[] bins = new double[1024 * stride];
        // A bin is known by its hash alone. A collision is all but impossible, and would only worsen a fit's start.
        Dictionary<ulong, int> places = [];
        for (int row = 0; row < weights.Length; row++)
        {
            if (weights[row] == 0)
                continue;
            ulong hash = 0;
            for (int k = 0; k < d; k++)
            {
                long leading = BitConverter.DoubleToInt64Bits(columns[d + k][row]) & (-1L << (52 - bits));
                double inverse = BitConverter.Int64BitsToDouble(leading);
                hash = Tiling.Mix(Tiling.Mix(hash, Math.Floor(columns[k][row] * inverse * (1 << bits))), inverse);
            }
            ref int place = ref CollectionsMarshal.GetValueRefOrAddDefault(places, hash, out bool exists);
            if (!exists)
            {
                if (places.Count > weights.Length / LeastRowsPerBin)
                    return null;
                if (places.Count * stride > bins.Length)
                    Array.Resize(ref bins, 2 * bins.Length);
                place = (places.Count - 1) * stride;
                for (int c = 0; c < width; c++)
                    bins[place + c] = columns[c][row];
            }
            for (int c = 0; c < width; c++)
                bins[place + width + c] += weights[row] * (columns[c][row] - bins[place + c]);
            bins[place + 2 * width] += weights[row];
        }
        return Means(bins, places.Count, width);
    }

    private static Bins Means(double[] bins, int count, int width)
    {
        double[] Each(Func<int, double> value) =>
            [.. Enumerable.Range(0, count).Select(bin => value(bin * (2 * width + 1)))];
        return new(
            [
                .. Enumerable
                    .Range(0, width)
                    .Select(c => Each(at => bins[at + c] + bins[at + width + c] / bins[at + 2 * width])),
            ],
            Each(at => bins[at + 2 * width])
        );
    }
}
