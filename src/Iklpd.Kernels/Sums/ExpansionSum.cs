namespace Iklpd.Kernels;

/// <summary>Σ a_i log f_i, D at the atoms, and their Gram matrix (lower triangle, row-major).</summary>
internal sealed record ExpansionSums(double MeanLog, double[] GradientFunction, double[] Gram);

/// <summary>
/// <see cref="ExpansionSums"/>, with one exponential per pair.
/// It skips no pair, so it suits few atoms. A density that rests on a weight below e^−300 comes out too small.
/// </summary>
internal sealed class ExpansionSum(double[] points, double[] logWeights) : RowSum
{
    /// <summary>The ratios of this many atoms stay in the second-level cache.</summary>
    public const int MostAtoms = 128;

    private readonly int m = logWeights.Length;

    public override int Length => 1 + m + m * m;
    public override long Cost => m + (long)Length / 20;

    public ExpansionSums Over(IRows rows)
    {
        double[] sums = rows.Sum(this);
        return new(sums[0], sums[1..(1 + m)], sums[(1 + m)..]);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        (Simd simd, Tile tile, int n) = (work.Simd, work.Tile, work.Tile.Length);
        Span<double> scratch = work.Scratch((m + 3) * n + m * m);
        Span<double> top = scratch[..n], sum = scratch.Slice(n, n), factor = scratch.Slice(2 * n, n);
        Span<double> ratios = scratch.Slice(3 * n, m * n), products = scratch[((m + 3) * n)..];
        Span<int> all = work.Indices(m);
        for (int j = 0; j < m; j++)
            all[j] = j;
        work.Density.LogAll(tile, points, all, ratios);
        top.Fill(double.MinValue);
        for (int j = 0; j < m; j++)
            simd.Raise(ratios.Slice(j * n, n), logWeights[j], top);
        sum.Clear();
        factor.Clear();
        simd.AddScaled(-1, top, factor);
        for (int j = 0; j < m; j++)
        {
            simd.Exp(ratios.Slice(j * n, n), factor, tile.Weights);
            simd.AddScaled(Math.Exp(logWeights[j]), ratios.Slice(j * n, n), sum);
        }
        simd.AddLog(sum, top);
        top[tile.Rows.Length..].Clear();
        total[0] += simd.Dot(top, tile.Weights);
        for (int i = 0; i < n; i++)
            factor[i] = tile.RootWeights[i] / double.MaxNative(sum[i], 1e-10);
        for (int j = 0; j < m; j++)
        {
            simd.Multiply(factor, ratios.Slice(j * n, n), ratios.Slice(j * n, n));
            total[1 + j] += simd.Dot(ratios.Slice(j * n, n), tile.RootWeights);
        }
        simd.Products(new(ratios, n), new(ratios, n), n, true, products, m);
        for (int j = 0; j < m; j++)
            Vectors.AddScaled(1, products.Slice(j * m, j + 1), total.Slice(1 + m + j * m, j + 1));
    }
}
