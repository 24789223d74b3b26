using System.Numerics;
using static Iklpd.Kernels.FeatureRows;

namespace Iklpd.Kernels;

/// <summary>What <see cref="DerivativeSum"/> gives, by matrix products.</summary>
internal static class FeatureDerivatives
{
    /// <summary>The sums of this many points stay in the second-level cache.</summary>
    private const int PointsAtOnce = 1152;

    /// <summary>With fewer rows, sorting the points costs more than skipping far ones saves.</summary>
    private const int RowsWorthSorting = 8192;

    public static DerivativeSums Of(FeatureRows rows, InverseMarginals inverses, double[] points, double logNegligible)
    {
        int p = rows.Rows.Density.Parameters, count = points.Length / p;
        int[] all = rows.Rows.Count < RowsWorthSorting ? [.. Enumerable.Range(0, count)] : rows.Rows.Grouped(points, Panels.Width);
        var result = DerivativeSums.Zero(count, p, false, rows.RelativeError);
        foreach (int[] order in all.Chunk(PointsAtOnce))
        {
            var panels = new Panels(rows, points, order);
            void AddPart(Range tiles, Workspace work, double[] total) => Add(rows, inverses, panels, logNegligible, tiles, work, total);
            double[] sums = rows.Rows.InParts(order.Length * rows.Stride, order.Length, AddPart);
            for (int j = 0; j < order.Length; j++)
            {
                rows.Derivatives(panels.Psi.AsSpan(j * rows.Stride), sums.AsSpan(j * rows.Stride), result[order[j]]);
                result[order[j]].GramDiagonal = sums[j * rows.Stride + rows.Features.Count];
            }
        }
        return result;
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Add(
        FeatureRows rows, InverseMarginals inverses, Panels panels, double logNegligible, Range tiles, Workspace work, double[] total)
    {
        var products = new CellProducts(rows, panels, logNegligible, work, 1, 2 * Tile.Capacity);
        Span<double> minusLogF = products.Spare[..Tile.Capacity], factors = products.Spare[Tile.Capacity..];
        for (int t = tiles.Start.Value; t < tiles.End.Value; t++)
        {
            Tile tile = rows.Rows.Tiles[t];
            double highest = products.Load(t, inverses, minusLogF);
            int blocks = (tile.Rows.Length + Block - 1) / Block;
            factors.Clear();
            tile.Weights.CopyTo(factors);
            for (int block = 0; block < blocks; block++)
                products.Weigh(block, factors[(block * Block)..]);
            for (int panel = 0; panel < panels.Count; panel++)
            {
                if (panels.Bound(work.Density, tile, panel) + highest < logNegligible)
                    continue;
                for (int block = 0; block < blocks; block++)
                {
                    if (products.TryRatios(block, panel, products.Cells))
                        AddSquares(products.Cells, factors.Slice(block * Block, Block),
                            products.AddMoments(block, panel, products.Cells)[(3 * rows.Features.Count)..]);
                }
            }
        }
        products.Flush(total);
    }

    [MethodImpl(AggressiveOptimization)]
    private static void AddSquares(ReadOnlySpan<Vector<double>> cell, ReadOnlySpan<double> factors, Span<Vector<double>> sums)
    {
        Vector<double> a = sums[0], b = sums[1], c = sums[2];
        for (int r = 0; r < factors.Length; r++)
        {
            Vector<double> factor = new(factors[r]), z = cell[3 * r + 2], y = cell[3 * r + 1], x = cell[3 * r];
            a = Vector.MultiplyAddEstimate(factor * x, x, a);
            b = Vector.MultiplyAddEstimate(factor * y, y, b);
            c = Vector.MultiplyAddEstimate(factor * z, z, c);
        }
        (sums[0], sums[1], sums[2]) = (a, b, c);
    }
}
