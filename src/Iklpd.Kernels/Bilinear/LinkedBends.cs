namespace Iklpd.Kernels;

/// <summary>What <see cref="BendSum"/> gives, with each atom's sum over its linked rows alone.</summary>
internal sealed class LinkedBends(FeatureRows rows, Links[] links, int[] order, Shifts under)
{
    private const int RowsAtOnce = 128;

    private readonly int p = rows.Rows.Density.Parameters;

    /// <param name="width">Atoms per panel.</param>
    public double[] Of(double[] points, double[]? weights, int width)
    {
        int stride = BendSum.StrideOf(p), panels = (order.Length + width - 1) / width, groups = Math.Min(panels, 64);
        double[] psi = rows.OfPoints(points, order), bends = new double[checked(order.Length * stride)];
        Chunks.Run(rows.Rows.Threads, groups, 1, group =>
        {
            List<int>[] lists = [.. Enumerable.Range(0, width).Select(_ => new List<int>())];
            double[] scratch = new double[(2 * p + 2) * RowsAtOnce + p * p + p + rows.Stride];
            for (int panel = group; panel < panels; panel += groups)
            {
                for (int t = 0; t < links.Length; t++)
                    links[t].AddRows(panel, t * Tile.Capacity, lists);
                for (int j = panel * width; j < Math.Min(order.Length, (panel + 1) * width); j++)
                {
                    Add(lists[j % width], psi.AsSpan(j * rows.Stride, rows.Stride), weights?[order[j]] ?? 0, scratch, bends.AsSpan(order[j] * stride, stride));
                    lists[j % width].Clear();
                }
            }
        });
        return bends;
    }

    [MethodImpl(AggressiveOptimization)]
    private void Add(List<int> list, ReadOnlySpan<double> psi, double weight, Span<double> scratch, Span<double> result)
    {
        Simd simd = Simd.Best;
        Span<double> moments = scratch[^rows.Stride..], score = scratch.Slice((2 * p + 2) * RowsAtOnce, p), hessian = result[(2 + 2 * p)..];
        Span<double> outer = scratch.Slice((2 * p + 2) * RowsAtOnce + p, p * p);
        moments.Clear();
        for (int first = 0; first < list.Count; first += RowsAtOnce)
        {
            int count = Math.Min(RowsAtOnce, list.Count - first), n = Lanes.RoundUp(count);
            Span<double> ratios = scratch[..n], shares = scratch.Slice(n, n), scores = scratch.Slice(2 * n, p * n), pulls = scratch.Slice((2 + p) * n, p * n);
            for (int i = 0; i < n; i++)
            {
                int row = list[first + Math.Min(i, count - 1)];
                ratios[i] = FeatureRows.Dot(rows.OfRow(row), psi) + under.Of(row >> 8, Tile.Capacity)[(byte)row];
                rows.Features.Score(psi, rows.OfRow(row), score);
                for (int k = 0; k < score.Length; k++)
                    scores[k * n + i] = score[k];
            }
            simd.Exp(ratios);
            ratios[count..].Clear();
            shares.Clear();
            result[1 + 2 * p] += simd.Dot(ratios, ratios);
            for (int i = 0; i < count; i++)
            {
                int row = list[first + i];
                double share = ratios[i] * rows.Rows.Tiles[row >> 8].RootWeights[(byte)row];
                FeatureRows.AddScaled(share, rows.OfRow(row), moments);
                shares[i] = share - weight * ratios[i] * ratios[i];
            }
            for (int k = 0; k < p; k++)
                simd.Multiply(shares, scores.Slice(k * n, n), pulls.Slice(k * n, n));
            simd.Products(new(pulls, n), new(scores, n), n, true, outer, p);
            for (int k = 0; k < p; k++)
            {
                for (int l = 0; l <= k; l++)
                    hessian[k * p + l] += outer[k * p + l];
            }
        }
        rows.Slope(psi, moments, result);
        rows.Features.AddCurvature(psi, moments, hessian);
    }
}
