namespace Iklpd.Kernels;

/// <summary>A separable density of two parameters on the lines of a grid.</summary>
internal static class SeparableFactors
{
    /// <summary>
    /// Writes a row of factors for each line of the first axis and then of the second. Two of them multiply to exp(ℓ +
    /// shifts). A row's two are scaled to the same height, so one of them underflows only where their product is
    /// negligible.
    /// </summary>
    /// <param name="scratch">Three rows.</param>
    [MethodImpl(AggressiveOptimization)]
    public static void Write(
        Workspace work,
        ReadOnlySpan<double> corner,
        double[][] nudges,
        ReadOnlySpan<double> shifts,
        Span<double> factors,
        Span<double> scratch
    )
    {
        (Simd simd, Tile tile, int n) = (work.Simd, work.Tile, work.Tile.Length);
        Span<double> shift = scratch[..n],
            tops = scratch.Slice(n, 2 * n);
        tops.Fill(-1e300);
        for (int axis = 0, at = 0; axis < 2; axis++)
        {
            foreach (double nudge in nudges[axis])
            {
                work.Density.LogFactor(tile, axis, corner[axis], nudge, factors.Slice(at, n));
                simd.Raise(factors.Slice(at, n), 0, tops.Slice(axis * n, n));
                at += n;
            }
        }
        for (int axis = 0, at = 0; axis < 2; axis++)
        {
            shift.Clear();
            simd.AddScaled(0.5, shifts, shift);
            simd.AddScaled(0.5, tops.Slice((1 - axis) * n, n), shift);
            simd.AddScaled(-0.5, tops.Slice(axis * n, n), shift);
            for (int line = 0; line < nudges[axis].Length; line++, at += n)
                simd.Exp(factors.Slice(at, n), shift, tile.RootWeights);
        }
    }
}
