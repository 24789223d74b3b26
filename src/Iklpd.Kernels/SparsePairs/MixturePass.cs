using System.Numerics;
using static Iklpd.Kernels.FeatureRows;
using static Iklpd.Kernels.SparsityPattern;

namespace Iklpd.Kernels;

/// <summary>
/// A mixture's densities and its atoms' moments in one pass, with one exponential per pair. Densities are computed as
/// multiples of those of an earlier mixture, which must be of about their size.
/// </summary>
/// <param name="weights">In the order of the panels.</param>
/// <param name="within">The pairs to visit, and the earlier mixture.</param>
internal sealed class MixturePass(FeatureRows rows, Panels panels, double[] weights, PairSet within, double logNegligible)
{
    /// <summary>A density is taken as at least this share of the earlier one, so that its inverse is finite.</summary>
    private const double Least = 1e-20;

    /// <summary>
    /// A density that has fallen to this share of the earlier one has ratios that were wrongly taken for negligible.
    /// </summary>
    private const double CollapsedBelow = 1e-2;

    private readonly Vector<double>[] masses = panels.Spread(j => weights[j], 0);

    public InverseMarginals Inverses { get; } = new(rows.Rows.Tiles.Length);

    /// <summary>
    /// Whether some density of this shard fell so far that the pairs left out as negligible may matter.
    /// </summary>
    public bool HasCollapsed { get; private set; }

    /// <returns>A stride of moments for each atom, and then Σ a_i log f_i.</returns>
    public double[] Sum() => Run(null);

    /// <summary>
    /// Records the pairs whose ratio is above the atom's threshold, and gives the moments of the others alone.
    /// </summary>
    public (PairSet Near, double[] FarMoments) Split(double[] thresholds)
    {
        var sparsifier = new Sparsifier(panels, masses, thresholds, rows.Rows.Tiles.Length);
        double[] moments = Run(sparsifier);
        long cells = (long)rows.Rows.Shards.Sum(sparsifier.Patterns.Sum(tile => tile.Cells));
        return (new(Inverses, sparsifier.Patterns, sparsifier.Rest, 1 + cells * Block * Panels.Width / rows.Rows.Count), moments);
    }

    private double[] Run(Sparsifier? sparsifier) =>
        rows.Rows.InParts(panels.Points * rows.Stride + 1, within.Cost, (tiles, work, total) => Add(sparsifier, tiles, work, total));

    [MethodImpl(AggressiveOptimization)]
    private void Add(Sparsifier? sparsifier, Range tiles, Workspace work, double[] total)
    {
        const int Rows = Tile.Capacity;
        SparsityPattern[]? patterns = within.Patterns;
        int listed = patterns is null ? 0 : Lanes.RoundUp(patterns[tiles].Max(tile => tile.Pairs.Length));
        var products = new CellProducts(rows, panels, logNegligible, work, panels.Count, 3 * Rows + listed);
        Span<double> minusLogF = products.Spare[..Rows], sums = products.Spare.Slice(Rows, Rows);
        Span<double> factors = products.Spare.Slice(2 * Rows, Rows), ratios = products.Spare[(3 * Rows)..];
        SparsityPattern.Builder? builder = sparsifier?.NewBuilder();
        int[] near = new int[panels.Count], kept = new int[panels.Count];
        for (int t = tiles.Start.Value; t < tiles.End.Value; t++)
        {
            Tile tile = rows.Rows.Tiles[t];
            double highest = products.Load(t, within.Inverses, minusLogF);
            int[] pairs = patterns?[t].Pairs ?? [];
            int count = 0;
            sums.Clear();
            within.RestOf(t).CopyTo(sums);
            AddListedDensities(t, pairs, minusLogF, ratios, sums);
            for (int panel = 0; patterns is null && panel < panels.Count; panel++)
            {
                if (!(panels.Bound(work.Density, tile, panel) + highest < logNegligible))
                    near[count++] = panel;
            }
            for (int block = 0; block * Block < tile.Rows.Length; block++)
            {
                Span<double> own = sums.Slice(block * Block, Block);
                int cells = AddDensities(products, block, patterns is null ? near.AsSpan(0, count) : patterns[t].Panels[block], kept, own);
                Complete(tile, block * Block, sums, factors);
                if (cells > 0)
                    products.Weigh(block, factors[(block * Block)..]);
                sparsifier?.Extract(builder!, t * Rows + block * Block, kept.AsSpan(0, cells), products.Cells, own);
                for (int c = 0; c < cells; c++)
                {
                    if (kept[c] >= 0)
                        products.AddMoments(block, kept[c], products.Cells.Slice(c * CellProducts.Cell, CellProducts.Cell));
                }
            }
            sparsifier?.EndTile(builder!, t, sums[..tile.Rows.Length]);
            AddListedMoments(t, pairs, ratios, factors, total);
            total[^1] += Record(t, minusLogF, sums);
        }
        products.Flush(total);
    }

    [MethodImpl(AggressiveOptimization)]
    private int AddDensities(in CellProducts products, int block, ReadOnlySpan<int> chosen, int[] kept, Span<double> sums)
    {
        Span<Vector<double>> partial = stackalloc Vector<double>[Block];
        int count = 0;
        foreach (int panel in chosen)
        {
            Span<Vector<double>> cell = products.Cells.Slice(count * CellProducts.Cell, CellProducts.Cell);
            if (!products.TryRatios(block, panel, cell))
                continue;
            kept[count++] = panel;
            CellProducts.AddWeighted(masses.AsSpan(3 * panel), cell, partial);
        }
        for (int r = 0; r < Block; r++)
            sums[r] += Vector.Sum(partial[r]);
        return count;
    }

    // Finishes a block's densities, and writes what its rows count for: a_i/f_i.
    [MethodImpl(AggressiveOptimization)]
    private void Complete(Tile tile, int first, Span<double> sums, Span<double> factors)
    {
        for (int i = first; i < first + Block; i++)
        {
            sums[i] = i < tile.Rows.Length ? double.MaxNative(sums[i], Least) : 1;
            factors[i] = i < tile.Rows.Length ? tile.Weights[i] / sums[i] : 0;
            if (sums[i] < CollapsedBelow)
                HasCollapsed = true;
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void AddListedDensities(int t, int[] pairs, ReadOnlySpan<double> minusLogF, Span<double> ratios, Span<double> sums)
    {
        ReadOnlySpan<double> phi = rows.OfTile(t), psi = panels.Psi;
        for (int k = 0, stride = rows.Stride; k < pairs.Length; k++)
        {
            (int row, int atom) = (RowOf(pairs[k]), AtomOf(pairs[k]));
            ratios[k] = minusLogF[row] + Dot(phi.Slice(row * stride, stride), psi.Slice(atom * stride, stride));
        }
        Simd.Best.Exp(ratios[..Lanes.RoundUp(pairs.Length)]);
        for (int k = 0; k < pairs.Length; k++)
            sums[RowOf(pairs[k])] += weights[AtomOf(pairs[k])] * ratios[k];
    }

    [MethodImpl(AggressiveOptimization)]
    private void AddListedMoments(int t, int[] pairs, Span<double> ratios, Span<double> factors, Span<double> total)
    {
        ReadOnlySpan<double> phi = rows.OfTile(t);
        for (int k = 0, stride = rows.Stride; k < pairs.Length; k++)
        {
            (int row, int atom) = (RowOf(pairs[k]), AtomOf(pairs[k]));
            AddScaled(factors[row] * ratios[k], phi.Slice(row * stride, stride), total.Slice(atom * stride, stride));
        }
    }

    // Leaves the inverses, and returns the tile's part of Σ a_i log f_i.
    private double Record(int t, ReadOnlySpan<double> minusLogF, ReadOnlySpan<double> sums)
    {
        Tile tile = rows.Rows.Tiles[t];
        Span<double> logs = stackalloc double[tile.Length];
        Simd.Best.AddLog(sums[..tile.Length], logs);
        Simd.Best.AddScaled(-1, minusLogF[..tile.Length], logs);
        return Inverses.Record(Simd.Best, t, tile, logs);
    }
}
