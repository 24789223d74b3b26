namespace Iklpd.Kernels;

/// <summary>
/// Nearly the Hessians of a <see cref="DerivativeSum"/>, with each atom's sum over the rows of its pattern alone.
/// </summary>
/// <param name="grain">
/// Rows that add less than this to an atom's D are sampled systematically, except for Σ a_i r_i².
/// </param>
internal sealed class SparseHessians(
    FeatureRows rows,
    SparsityPattern[] patterns,
    int[] order,
    InverseMarginals inverses,
    double grain
)
{
    /// <summary>The scores of this many rows stay in the first-level cache.</summary>
    private const int RowsAtOnce = 120;

    /// <summary>Enough pieces of work to keep the threads even, and few enough to reuse their lists.</summary>
    private const int MostGroups = 64;

    private readonly int p = rows.Rows.Density.Parameters;

    /// <param name="psi">The atoms' features, in the order of the panels.</param>
    public DerivativeSums Of(double[] psi, double[]? weights)
    {
        int width = Panels.Width,
            panels = (order.Length + width - 1) / width,
            groups = Math.Min(panels, MostGroups);
        var sums = new DerivativeSums(
            GC.AllocateUninitializedArray<double>(checked(order.Length * PointSums.LengthOf(p, true))),
            p,
            true
        );
        Chunks.Run(rows.Rows.Threads, groups, 1, group =>
        {
            List<int>[] lists = [.. Enumerable.Range(0, width).Select(_ => new List<int>())];
            double[] scratch = new double[2 * p * RowsAtOnce + p * p + rows.Stride];
            for (int panel = group; panel < panels; panel += groups)
            {
                for (int t = 0; t < patterns.Length; t++)
                    patterns[t].AddRows(panel, t * Tile.Capacity, lists);
                for (int j = panel * width; j < Math.Min(order.Length, (panel + 1) * width); j++)
                {
                    Write(
                        lists[j % width],
                        psi.AsSpan(j * rows.Stride, rows.Stride),
                        weights?[order[j]] ?? 0,
                        scratch,
                        sums[order[j]]
                    );
                    lists[j % width].Clear();
                }
            }
        });
        return new(rows.Rows.Shards.AddUp(sums.Values), p, true);
    }

    [MethodImpl(AggressiveOptimization)]
    private void Write(List<int> list, ReadOnlySpan<double> psi, double weight, Span<double> scratch, PointSums result)
    {
        Span<double> ratios = stackalloc double[RowsAtOnce],
            shares = stackalloc double[RowsAtOnce],
            moments = scratch[^rows.Stride..];
        Span<int> chosen = stackalloc int[RowsAtOnce];
        (int count, double passed) = (0, 0.5);
        moments.Clear();
        result.GramDiagonal = 0;
        result.Hessian.Clear();
        for (int first = 0; first < list.Count; first += RowsAtOnce)
        {
            ReadOnlySpan<int> some = CollectionsMarshal.AsSpan(list)[first..Math.Min(list.Count, first + RowsAtOnce)];
            for (int i = 0; i < some.Length; i++)
                ratios[i] = FeatureRows.Dot(rows.OfRow(some[i]), psi) + inverses.At(some[i]);
            Simd.Best.Exp(ratios[..Lanes.RoundUp(some.Length)]);
            for (int i = 0; i < some.Length; i++)
            {
                (int row, double ratio) = (some[i], ratios[i]);
                result.GramDiagonal += ratio * ratio;
                double share = ratio * rows.Rows.Tiles[Tile.Of(row)].RootWeights[Tile.Within(row)];
                double chance = share < grain ? share / grain : 1;
                if ((passed += chance) < 1)
                    continue;
                FeatureRows.AddScaled(share / chance, rows.OfRow(row), moments);
                (chosen[count], shares[count]) = (row, (share - weight * ratio * ratio) / chance);
                (passed, count) = (passed - 1, (count + 1) % RowsAtOnce);
                if (count == 0)
                    AddOuterProducts(chosen, shares, psi, scratch, result.Hessian);
            }
        }
        AddOuterProducts(chosen[..count], shares, psi, scratch, result.Hessian);
        rows.Derivatives(psi, moments, result);
        rows.Features.AddCurvature(psi, moments, result.Hessian);
    }

    // Adds Σ shares·∇ℓ ∇ℓᵀ.
    [MethodImpl(AggressiveOptimization)]
    private void AddOuterProducts(
        ReadOnlySpan<int> chosen,
        Span<double> shares,
        ReadOnlySpan<double> psi,
        Span<double> scratch,
        Span<double> hessian
    )
    {
        if (chosen.IsEmpty)
            return;
        int n = RoundUp(chosen.Length);
        Span<double> scores = scratch[..(p * n)],
            weighted = scratch.Slice(p * n, p * n);
        Span<double> outer = scratch.Slice(2 * p * n, p * p),
            score = outer[..p];
        for (int i = 0; i < n; i++)
        {
            if (i < chosen.Length)
                rows.Features.Score(psi, rows.OfRow(chosen[i]), score);
            for (int k = 0; k < score.Length; k++)
                scores[k * n + i] = score[k];
        }
        shares[chosen.Length..n].Clear();
        for (int k = 0; k < p; k++)
            Simd.Best.Multiply(shares[..n], scores.Slice(k * n, n), weighted.Slice(k * n, n));
        Simd.Best.Products(new(weighted, n), new(scores, n), n, true, outer, p);
        for (int k = 0; k < p; k++)
        {
            for (int l = 0; l <= k; l++)
                hessian[k * p + l] += outer[k * p + l];
        }
    }
}
