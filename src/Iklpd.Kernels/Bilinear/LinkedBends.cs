using System.Runtime.InteropServices;

namespace Iklpd.Kernels;

/// <summary><see cref="Bends"/>, with each atom's sum over its linked rows alone.</summary>
/// <param name="grain">Rows that add less than this to an atom's D are sampled, but for Σ a_i r_i².</param>
internal sealed class LinkedBends(FeatureRows rows, Links[] links, int[] order, Shifts under, double grain)
{
    private const int RowsAtOnce = 120;

    /// <summary>A main row adds at least this much of its atom's Σ a_i r_i².</summary>
    private const double LeastShare = 1e-3;

    private readonly int p = rows.Rows.Density.Parameters;

    /// <param name="width">Atoms per panel.</param>
    public Bends Of(double[] points, double[]? weights, int width)
    {
        int stride = BendSum.StrideOf(p), panels = (order.Length + width - 1) / width, groups = Math.Min(panels, 64);
        double[] psi = rows.OfPoints(points, order);
        var bends = new Bends(GC.AllocateUninitializedArray<double>(checked(order.Length * stride)), new int[order.Length * Bends.MainRows], new double[order.Length * Bends.MainRows * (p + 1)]);
        Chunks.Run(rows.Rows.Threads, groups, 1, group =>
        {
            List<int>[] lists = [.. Enumerable.Range(0, width).Select(_ => new List<int>())];
            double[] scratch = new double[2 * p * RowsAtOnce + p * p + rows.Stride];
            for (int panel = group; panel < panels; panel += groups)
            {
                for (int t = 0; t < links.Length; t++)
                    links[t].AddRows(panel, t * Tile.Capacity, lists);
                for (int j = panel * width; j < Math.Min(order.Length, (panel + 1) * width); j++)
                {
                    Add(lists[j % width], psi.AsSpan(j * rows.Stride, rows.Stride), weights?[order[j]] ?? 0, scratch, bends, order[j]);
                    lists[j % width].Clear();
                }
            }
        });
        return bends;
    }

    [MethodImpl(AggressiveOptimization)]
    private void Add(List<int> list, ReadOnlySpan<double> psi, double weight, Span<double> scratch, Bends bends, int atom)
    {
        Span<double> result = bends.Sums.AsSpan(atom * BendSum.StrideOf(p), BendSum.StrideOf(p));
        Span<(double Ratio, int Row)> main = stackalloc (double, int)[Bends.MainRows];
        Span<double> ratios = stackalloc double[RowsAtOnce], shares = stackalloc double[RowsAtOnce], moments = scratch[^rows.Stride..];
        Span<int> chosen = stackalloc int[RowsAtOnce];
        (int count, double passed) = (0, 0.5);
        moments.Clear();
        // Clear reads before it writes, which makes a new page fault twice.
        result[0] = 0;
        result.Clear();
        for (int first = 0; first < list.Count; first += RowsAtOnce)
        {
            ReadOnlySpan<int> some = CollectionsMarshal.AsSpan(list)[first..Math.Min(list.Count, first + RowsAtOnce)];
            for (int i = 0; i < some.Length; i++)
                ratios[i] = FeatureRows.Dot(rows.OfRow(some[i]), psi) + under.Of(some[i] >> 8, Tile.Capacity)[(byte)some[i]];
            Simd.Best.Exp(ratios[..Lanes.RoundUp(some.Length)]);
            for (int i = 0; i < some.Length; i++)
            {
                (int row, double ratio) = (some[i], ratios[i]);
                result[1 + 2 * p] += ratio * ratio;
                for (int k = main.Length - 1; k >= 0 && ratio > main[k].Ratio; k--)
                    (main[Math.Min(k + 1, main.Length - 1)], main[k]) = (main[k], (ratio, row));
                double share = ratio * rows.Rows.Tiles[row >> 8].RootWeights[(byte)row], chance = share < grain ? share / grain : 1;
                if ((passed += chance) < 1)
                    continue;
                FeatureRows.AddScaled(share / chance, rows.OfRow(row), moments);
                (chosen[count], shares[count]) = (row, (share - weight * ratio * ratio) / chance);
                (passed, count) = (passed - 1, (count + 1) % RowsAtOnce);
                if (count == 0)
                    AddOuterProducts(chosen, shares, psi, scratch, result[(2 + 2 * p)..]);
            }
        }
        AddOuterProducts(chosen[..count], shares, psi, scratch, result[(2 + 2 * p)..]);
        rows.Slope(psi, moments, result);
        rows.Features.AddCurvature(psi, moments, result[(2 + 2 * p)..]);
        for (int k = 0, at = atom * main.Length; k < main.Length; k++, at++)
        {
            bends.Rows[at] = main[k].Ratio * main[k].Ratio > LeastShare * result[1 + 2 * p] ? main[k].Row : -1;
            rows.Features.Score(psi, rows.OfRow(main[k].Row), scratch);
            bends.Pulls[at * (p + 1)] = main[k].Ratio;
            for (int l = 0; l < p; l++)
                bends.Pulls[at * (p + 1) + 1 + l] = main[k].Ratio * scratch[l];
        }
    }

    // Adds Σ shares·∇ℓ ∇ℓᵀ.
    [MethodImpl(AggressiveOptimization)]
    private void AddOuterProducts(ReadOnlySpan<int> chosen, Span<double> shares, ReadOnlySpan<double> psi, Span<double> scratch, Span<double> hessian)
    {
        if (chosen.IsEmpty)
            return;
        int n = Lanes.RoundUp(chosen.Length);
        Span<double> scores = scratch[..(p * n)], pulls = scratch.Slice(p * n, p * n), outer = scratch.Slice(2 * p * n, p * p), score = outer[..p];
        for (int i = 0; i < n; i++)
        {
            if (i < chosen.Length)
                rows.Features.Score(psi, rows.OfRow(chosen[i]), score);
            for (int k = 0; k < score.Length; k++)
                scores[k * n + i] = score[k];
        }
        shares[chosen.Length..n].Clear();
        for (int k = 0; k < p; k++)
            Simd.Best.Multiply(shares[..n], scores.Slice(k * n, n), pulls.Slice(k * n, n));
        Simd.Best.Products(new(pulls, n), new(scores, n), n, true, outer, p);
        for (int k = 0; k < p; k++)
        {
            for (int l = 0; l <= k; l++)
                hessian[k * p + l] += outer[k * p + l];
        }
    }
}
