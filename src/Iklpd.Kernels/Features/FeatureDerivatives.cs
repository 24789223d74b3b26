using static Iklpd.Kernels.FeatureRows;

namespace Iklpd.Kernels;

/// <summary>What <see cref="DerivativeSum"/> gives, by matrix products.</summary>
internal static class FeatureDerivatives
{
    /// <summary>The sums of this many points stay in the second-level cache.</summary>
    private const int PointsAtOnce = 1152;

    public static DerivativeSums Of(FeatureRows rows, InverseMarginals inverses, double[] points, double logNegligible)
    {
        int p = rows.Rows.Density.Parameters,
            count = points.Length / p;
        var result = DerivativeSums.Zero(count, p, false, rows.RelativeError);
        foreach (int[] order in rows.Rows.Grouped(points, Panels.Width).Chunk(PointsAtOnce))
        {
            var panels = new Panels(rows, points, order);
            int moments = order.Length * rows.Stride;
            double[] sums = rows.Rows.InParts(moments + order.Length, order.Length, (tiles, work, total) =>
                Add(inverses, panels, logNegligible, tiles, work, total)
            );
            for (int j = 0; j < order.Length; j++)
            {
                rows.Derivatives(panels.Psi.AsSpan(j * rows.Stride), sums.AsSpan(j * rows.Stride), result[order[j]]);
                result[order[j]].GramDiagonal = sums[moments + j];
            }
        }
        return result;
    }

    // The total has a stride of moments for each point, and then each one's Σ a_i r_i².
    [MethodImpl(AggressiveOptimization)]
    private static void Add(
        InverseMarginals inverses,
        Panels panels,
        double logNegligible,
        Range tiles,
        Workspace work,
        double[] total
    )
    {
        var products = new CellProducts(panels, logNegligible, work, 1, Tile.Capacity);
        Span<double> squares = total.AsSpan(^panels.Points);
        for (int t = tiles.Start.Value; t < tiles.End.Value; t++)
        {
            products.LoadTile(t, inverses);
            products.Spare.Clear();
            work.Tile.Weights.CopyTo(products.Spare);
            Span<int> near = products.NearPanels();
            for (int block = 0; !near.IsEmpty && block * Block < work.Tile.Rows.Length; block++)
            {
                Span<double> weights = products.Spare.Slice(block * Block, Block);
                products.LoadBlock(block);
                products.Weigh(block, weights);
                foreach (int panel in near)
                {
                    Span<double> cell = products.Cell(0, panel);
                    if (!products.TryRatios(panel, cell))
                        continue;
                    products.AddMoments(panel, cell, total);
                    for (int j = 0; j * Block < cell.Length; j++)
                        squares[panel * Panels.Width + j] += Square(weights, cell.Slice(j * Block, Block));
                }
            }
        }
    }

    // Σ weights·ratios²
    [MethodImpl(AggressiveInlining)]
    private static double Square(ReadOnlySpan<double> weights, ReadOnlySpan<double> ratios)
    {
        ReadOnlySpan<NativeLanes> w = Read<NativeLanes>(weights[..Block]),
            r = Read<NativeLanes>(ratios[..Block]);
        NativeLanes sum = 0;
        for (int v = 0; v < r.Length; v++)
            sum = NativeLanes.MultiplyAdd(w[v] * r[v], r[v], sum);
        return NativeLanes.Sum(sum);
    }
}
