namespace Iklpd.Kernels;

/// <summary>Sequences in order.</summary>
internal static class Ascending
{
    /// <summary>Of distinct ascending values.</summary>
    public static int CountBelow(double[] values, double point) =>
        values.AsSpan().BinarySearch(point) is var place && place < 0 ? ~place : place;

    public static int CountUpTo(double[] values, double point) =>
        values.AsSpan().BinarySearch(point) is var place && place < 0 ? ~place : place + 1;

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
