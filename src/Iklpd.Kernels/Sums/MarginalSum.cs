namespace Iklpd.Kernels;

/// <summary>Σ a_i log f_i by log-sum-exp, so that no f_i underflows. Leaves log(√a_i/f_i) in <paramref name="shifts"/>.</summary>
internal sealed class MarginalSum(double[] points, double[] logWeights, double[][] shifts) : RowSum
{
    private const int AtomsAtOnce = 32;

    public override int Length => 1;
    public override long Cost => 2L * logWeights.Length;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        (Simd simd, Tile tile) = (work.Simd, work.Tile);
        int n = tile.Length, p = work.Density.Parameters;
        Span<double> scratch = work.Scratch((AtomsAtOnce + 3) * n);
        Span<double> top = scratch[..n], sum = scratch.Slice(n, n), earlier = scratch.Slice(2 * n, n), logs = scratch[(3 * n)..];
        top.Fill(double.MinValue);
        sum.Clear();
        for (int first = 0; first < logWeights.Length; first += AtomsAtOnce)
        {
            int count = Math.Min(AtomsAtOnce, logWeights.Length - first);
            top.CopyTo(earlier);
            for (int j = 0; j < count; j++)
            {
                work.Log(points.AsSpan((first + j) * p, p), logs.Slice(j * n, n));
                simd.Raise(logs.Slice(j * n, n), logWeights[first + j], top);
            }
            if (first > 0)
                Rescale(simd, earlier, top, sum);
            for (int j = 0; j < count; j++)
                simd.AddExp(logs.Slice(j * n, n), logWeights[first + j], top, sum);
        }
        simd.AddLog(sum, top);
        top[tile.Rows.Length..].Clear();
        total[0] += simd.Dot(top, tile.Weights);
        double[] shift = shifts[work.Index] = [.. tile.LogRootWeights];
        simd.AddScaled(-1, top, shift);
    }

    // sum ← sum·exp(earlier − top)
    [MethodImpl(AggressiveOptimization)]
    private static void Rescale(Simd simd, ReadOnlySpan<double> earlier, ReadOnlySpan<double> top, Span<double> sum)
    {
        Span<double> factor = stackalloc double[sum.Length];
        simd.AddExp(earlier, 0, top, factor);
        simd.Multiply(sum, factor, sum);
    }
}
