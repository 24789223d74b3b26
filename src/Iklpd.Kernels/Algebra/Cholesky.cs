namespace Iklpd.Kernels;

/// <summary>
/// A = LLᵀ. Leading zeros of each row are skipped, so a banded matrix, as from atoms sorted along a line, costs
/// little. Unlike a general library's, its sums repeat to the last bit and it reports failure without throwing.
/// </summary>
internal sealed class Cholesky
{
    private readonly Simd simd = Simd.Best;
    private readonly double[][] rows;
    private readonly int[] starts;
    private readonly double[] inversePivots;

    private Cholesky(int order) => (rows, starts, inversePivots) = (new double[order][], new int[order], new double[order]);

    /// <summary>Factors S·M[chosen, chosen]·S + diag(ridge), where S = diag(scales); null unless it is positive definite.</summary>
    /// <param name="matrix">M, row-major with the given stride. Only its lower triangle is read.</param>
    /// <param name="chosen">Ascending.</param>
    [MethodImpl(AggressiveOptimization)]
    public static Cholesky? TryFactor(double[] matrix, int stride, int[] chosen, double[] scales, double[] ridge)
    {
        var factor = new Cholesky(chosen.Length);
        for (int i = 0; i < chosen.Length; i++)
        {
            ReadOnlySpan<double> source = matrix.AsSpan(chosen[i] * stride);
            int first = 0;
            while (first < i && source[chosen[first]] == 0)
                first++;
            // Rows start and end on whole registers. Entries not yet computed are 0, so they drop out of the products.
            int start = factor.starts[i] = first / Lanes.Widest * Lanes.Widest;
            double[] row = factor.rows[i] = new double[Lanes.RoundUp(i) - start];
            for (int j = first; j < i; j++)
            {
                double entry = scales[i] * source[chosen[j]] * scales[j] - factor.Dot(j, row, start);
                // Fill-in decays fast away from the diagonal, and subnormal numbers are slow.
                row[j - start] = Math.Abs(entry) < 1e-140 ? 0 : entry * factor.inversePivots[j];
            }
            double diagonal = scales[i] * source[chosen[i]] * scales[i] + ridge[i];
            double pivot = diagonal - factor.Dot(i, row, start);
            if (!(pivot > 1e-15 * diagonal && double.IsFinite(pivot)))
                return null;
            factor.inversePivots[i] = 1 / Math.Sqrt(pivot);
        }
        return factor;
    }

    [MethodImpl(AggressiveOptimization)]
    public double[] Solve(double[] right)
    {
        double[] x = new double[Lanes.RoundUp(right.Length)];
        for (int i = 0; i < right.Length; i++)
            x[i] = (right[i] - Dot(i, x, 0)) * inversePivots[i];
        for (int i = right.Length - 1; i >= 0; i--)
            simd.AddScaled(-(x[i] *= inversePivots[i]), rows[i], x.AsSpan(starts[i], rows[i].Length));
        return x[..right.Length];
    }

    [MethodImpl(AggressiveInlining)]
    private double Dot(int i, double[] other, int otherStart)
    {
        int start = Math.Max(starts[i], otherStart), length = Lanes.RoundUp(i) - start;
        return length <= 0 ? 0 : simd.Dot(rows[i].AsSpan(start - starts[i], length), other.AsSpan(start - otherStart, length));
    }
}
