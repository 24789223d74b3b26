namespace Iklpd.Kernels;

/// <summary>Rows with their weights, and for each the first of the rows that it stands for.</summary>
internal sealed record Bins(double[][] Columns, double[] Weights, int[] Firsts);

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

    /// <summary>Null if binning would not save most rows.</summary>
    /// <param name="columns">
    /// The d observations, and then their inverse errors and any others. After a scale, each is a shape or a count.
    /// </param>
    /// <param name="bits">Bins are 2^−bits wide: in the observations' errors, and relative to all other values.</param>
    [MethodImpl(AggressiveOptimization)]
    public static Bins? Of(double[][] columns, double[] weights, int d, bool isScale, int bits)
    {
        // Per bin: its first row's values, the weighted offsets from those, and its weight.
        (int width, int stride) = (columns.Length, 2 * columns.Length + 1);
        (double[] bins, double[] leading) = (new double[1024 * stride], new double[width]);
        // A bin is known by its hash alone. A collision is all but impossible, and would only worsen a fit's start.
        Dictionary<ulong, int> places = [];
        List<int> firsts = [];
        for (int row = 0; row < weights.Length; row++)
        {
            if (weights[row] == 0)
                continue;
            (ulong hash, double sharpest) = (0, 1);
            for (int c = d; c < width; c++)
            {
                leading[c] = BitConverter.Int64BitsToDouble(
                    BitConverter.DoubleToInt64Bits(columns[c][row]) & (-1L << (52 - bits))
                );
                (hash, sharpest) = (Tiling.Mix(hash, leading[c]), double.MaxNative(sharpest, leading[c]));
            }
            for (int k = 0; k < d; k++)
            {
                double inErrors = isScale ? Math.Log(columns[k][row]) * sharpest : columns[k][row] * leading[d + k];
                hash = Tiling.Mix(hash, Math.Floor(inErrors * (1 << bits)));
            }
            ref int place = ref CollectionsMarshal.GetValueRefOrAddDefault(places, hash, out bool exists);
            if (!exists)
            {
                if (places.Count > weights.Length / LeastRowsPerBin)
                    return null;
                if (places.Count * stride > bins.Length)
                    Array.Resize(ref bins, 2 * bins.Length);
                place = firsts.Count * stride;
                firsts.Add(row);
                for (int c = 0; c < width; c++)
                    bins[place + c] = columns[c][row];
            }
            for (int c = 0; c < width; c++)
                bins[place + width + c] += weights[row] * (columns[c][row] - bins[place + c]);
            bins[place + 2 * width] += weights[row];
        }
        double[] Each(Func<int, double> value) => [.. firsts.Select((_, bin) => value(bin * stride))];
        return new(
            [.. columns.Select((_, c) => Each(at => bins[at + c] + bins[at + width + c] / bins[at + 2 * width]))],
            Each(at => bins[at + 2 * width]),
            [.. firsts]
        );
    }
}
