namespace Iklpd.Kernels;

/// <summary>Σ a_i log f_i, D at the atoms, and their Gram matrix (lower triangle, row-major).</summary>
internal sealed record ExpansionSums(double MeanLog, double[] GradientFunction, double[] Gram);

/// <summary>
/// <see cref="ExpansionSums"/>, with one exponential per pair.
/// It takes ℓ of every pair, so it suits few atoms. A density that rests on a weight below e^−300 comes out too small.
/// </summary>
internal sealed class ExpansionSum(double[] points, double[] logWeights) : RowSum
{
    /// <summary>The ratios of this many atoms stay in the second-level cache.</summary>
    public const int MostAtoms = 128;

    /// <summary>An atom whose ratios on a tile are all below e^−this changes no digit of any sum.</summary>
    private const double Negligible = 42;

    private readonly int m = logWeights.Length;
    private readonly double[] weights = Array.ConvertAll(logWeights, Math.Exp);

    public override int Length => 1 + m + m * m;
    public override long Cost => m + (long)Length / 20;

    public ExpansionSums Over(TiledRows rows)
    {
        double[] sums = rows.Sum(this);
        return new(sums[0], sums[1..(1 + m)], sums[(1 + m)..]);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        (Simd simd, Tile tile, int n) = (work.Simd, work.Tile, work.Tile.Length);
        Span<double> scratch = work.Scratch((m + 3) * n + m * m);
        Span<double> top = scratch[..n],
            sum = scratch.Slice(n, n),
            factor = scratch.Slice(2 * n, n);
        Span<double> ratios = scratch.Slice(3 * n, m * n),
            products = scratch[((m + 3) * n)..];
        Span<int> all = work.Indices(m);
        top.Fill(double.MinValue);
        for (int j = 0, p = work.Density.Parameters; j < m; j++)
        {
            work.Density.Log(tile, points.AsSpan(j * p, p), ratios.Slice(j * n, n));
            simd.Raise(ratios.Slice(j * n, n), logWeights[j], top);
        }
        Span<int> near = all[..KeepNear(work, simd.Range(top).Low, ratios, all)];
        sum.Clear();
        factor.Clear();
        simd.AddScaled(-1, top, factor);
        for (int k = 0; k < near.Length; k++)
        {
            simd.Exp(ratios.Slice(k * n, n), factor, tile.Weights);
            simd.AddScaled(weights[near[k]], ratios.Slice(k * n, n), sum);
        }
        simd.AddLog(sum, top);
        top[tile.Rows.Length..].Clear();
        total[0] += simd.Dot(top, tile.Weights);
        for (int i = 0; i < n; i++)
            factor[i] = tile.RootWeights[i] / double.MaxNative(sum[i], 1e-10);
        for (int k = 0; k < near.Length; k++)
        {
            simd.Multiply(factor, ratios.Slice(k * n, n), ratios.Slice(k * n, n));
            total[1 + near[k]] += simd.Dot(ratios.Slice(k * n, n), tile.RootWeights);
        }
        simd.Products(new(ratios, near.Length, n), new(ratios, near.Length, n), n, true, products, m);
        for (int k = 0; k < near.Length; k++)
        {
            for (int l = 0; l <= k; l++)
                total[1 + m + near[k] * m + near[l]] += products[k * m + l];
        }
    }

    // Moves the atoms that matter, and their rows of ℓ, to the front. Returns their number.
    [MethodImpl(AggressiveOptimization)]
    private int KeepNear(Workspace work, double leastLogMarginal, Span<double> logs, Span<int> atoms)
    {
        (int n, int p, int count) = (work.Tile.Length, work.Density.Parameters, 0);
        for (int j = 0; j < m; j++)
        {
            if (
                work.Density.Bound(work.Tile, points.AsSpan(j * p, p), points.AsSpan(j * p, p))
                < leastLogMarginal - Negligible
            )
                continue;
            if (count < j)
                logs.Slice(j * n, n).CopyTo(logs[(count * n)..]);
            atoms[count++] = j;
        }
        return count;
    }
}
