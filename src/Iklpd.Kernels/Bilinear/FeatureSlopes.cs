using System.Numerics;
using static Iklpd.Kernels.FeatureRows;

namespace Iklpd.Kernels;

/// <summary>What <see cref="SlopeSum"/> gives, by matrix products.</summary>
internal static class FeatureSlopes<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The sums of this many points stay in the second-level cache.</summary>
    private const int PointsAtOnce = 1152;

    /// <summary>With fewer rows, sorting the points costs more than skipping far ones saves.</summary>
    private const int RowsWorthSorting = 8192;

    public static double[] Of(FeatureRows rows, Shifts under, double[] points, double logNegligible)
    {
        int p = rows.Rows.Density.Parameters, stride = SlopeSum.StrideOf(p), count = points.Length / p;
        int[] all = rows.Rows.Count < RowsWorthSorting ? [.. Enumerable.Range(0, count)] : rows.Rows.Grouped(points, Panels<T>.Width);
        double[] slopes = new double[count * stride];
        foreach (int[] order in all.Chunk(PointsAtOnce))
        {
            var panels = new Panels<T>(rows, points, order);
            double[] sums = rows.Rows.InParts(order.Length * rows.Stride, order.Length, (tiles, work, total) => Add(rows, under, panels, logNegligible, tiles, work, total));
            for (int j = 0; j < order.Length; j++)
            {
                rows.Slope(panels.Psi.AsSpan(j * rows.Stride), sums.AsSpan(j * rows.Stride), slopes.AsSpan(order[j] * stride));
                slopes[(order[j] + 1) * stride - 1] = sums[j * rows.Stride + rows.Features.Count];
            }
        }
        return slopes;
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Add(FeatureRows rows, Shifts under, Panels<T> panels, double logNegligible, Range tiles, Workspace work, double[] total)
    {
        var sweep = new Sweep<T>(rows, panels, logNegligible, work, 1, 2 * Tile.Capacity);
        Span<double> lifts = sweep.Spare[..Tile.Capacity], factors = sweep.Spare[Tile.Capacity..];
        for (int t = tiles.Start.Value; t < tiles.End.Value; t++)
        {
            Tile tile = rows.Rows.Tiles[t];
            double highest = sweep.Load(t, under, lifts);
            int blocks = (tile.Rows.Length + Block - 1) / Block;
            factors.Clear();
            tile.Weights.CopyTo(factors);
            for (int block = 0; block < blocks; block++)
                sweep.Weigh(block, factors[(block * Block)..]);
            for (int panel = 0; panel < panels.Count; panel++)
            {
                if (panels.Bound(work.Density, tile, panel) + highest < logNegligible)
                    continue;
                for (int block = 0; block < blocks; block++)
                {
                    if (sweep.TryRatios(block, panel, sweep.Cells))
                        AddSquares(sweep.Cells, factors.Slice(block * Block, Block), sweep.AddMoments(block, panel, sweep.Cells)[(3 * rows.Features.Count)..]);
                }
            }
        }
        sweep.Flush(total);
    }

    [MethodImpl(AggressiveOptimization)]
    private static void AddSquares(ReadOnlySpan<Vector<T>> cell, ReadOnlySpan<double> factors, Span<Vector<T>> sums)
    {
        Vector<T> a = sums[0], b = sums[1], c = sums[2];
        for (int r = 0; r < factors.Length; r++)
        {
            Vector<T> factor = new(T.CreateTruncating(factors[r])), z = cell[3 * r + 2], y = cell[3 * r + 1], x = cell[3 * r];
            (a, b, c) = (Product<T>.MultiplyAdd(factor * x, x, a), Product<T>.MultiplyAdd(factor * y, y, b), Product<T>.MultiplyAdd(factor * z, z, c));
        }
        (sums[0], sums[1], sums[2]) = (a, b, c);
    }
}
