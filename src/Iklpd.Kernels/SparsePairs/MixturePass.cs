using static Iklpd.Kernels.FeatureRows;
using static Iklpd.Kernels.SparsityPattern;

namespace Iklpd.Kernels;

/// <summary>
/// A mixture's densities and its atoms' moments in one pass, with one exponential per pair. Densities are computed as
/// multiples of those of an earlier mixture, which must be of about their size.
/// </summary>
/// <param name="weights">In the order of the panels.</param>
/// <param name="within">The pairs to visit, and the earlier mixture.</param>
internal sealed class MixturePass(
    FeatureRows rows,
    Panels panels,
    double[] weights,
    PairSet within,
    double logNegligible
)
{
    /// <summary>A density is taken as at least this share of the earlier one, so that its inverse is finite.</summary>
    private const double Least = 1e-20;

    /// <summary>
    /// A density that has fallen to this share of the earlier one has ratios that were wrongly taken for negligible.
    /// </summary>
    private const double CollapsedBelow = 1e-2;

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
        var sparsifier = new Sparsifier(weights, thresholds, rows.Rows.Tiles.Length);
        double[] moments = Run(sparsifier);
        long cells = (long)rows.Rows.Shards.Sum(sparsifier.Patterns.Sum(tile => tile.Cells));
        return (
            new(Inverses, sparsifier.Patterns, sparsifier.Rest, 1 + cells * Block * Panels.Width / rows.Rows.Count),
            moments
        );
    }

    private double[] Run(Sparsifier? sparsifier) =>
        rows.Rows.InParts(panels.Points * rows.Stride + 1, within.Cost, (tiles, work, total) =>
            Add(sparsifier, tiles, work, total)
        );

    [MethodImpl(AggressiveOptimization)]
    private void Add(Sparsifier? sparsifier, Range tiles, Workspace work, double[] total)
    {
        const int Rows = Tile.Capacity;
        SparsityPattern[]? patterns = within.Patterns;
        int listed = patterns is null ? 0 : RoundUp(patterns[tiles].Max(tile => tile.Pairs.Length));
        var products = new CellProducts(panels, logNegligible, work, panels.Count, 2 * Rows + listed);
        Span<double> sums = products.Spare[..Rows],
            factors = products.Spare.Slice(Rows, Rows);
        Span<double> ratios = products.Spare[(2 * Rows)..];
        List<int> kept = [];
        for (int t = tiles.Start.Value; t < tiles.End.Value; t++)
        {
            products.LoadTile(t, within.Inverses);
            SparsityPattern.Builder? builder = sparsifier is null ? null : new();
            int[] pairs = patterns?[t].Pairs ?? [];
            Span<int> near = patterns is null ? products.NearPanels() : [];
            sums.Clear();
            within.RestOf(t).CopyTo(sums);
            AddListedDensities(t, pairs, products.MinusLogF, ratios, sums);
            for (int block = 0; block * Block < work.Tile.Rows.Length; block++)
            {
                Span<double> own = sums.Slice(block * Block, Block);
                AddDensities(products, block, patterns is null ? near : patterns[t].Panels[block], kept, own);
                Complete(work.Tile, block * Block, sums, factors);
                if (kept.Count > 0)
                    products.Weigh(block, factors[(block * Block)..]);
                for (int c = 0; c < kept.Count; c++)
                {
                    Span<double> cell = products.Cell(c, kept[c]);
                    if (sparsifier?.TakesAll(builder!, t * Rows + block * Block, kept[c], cell, own) != true)
                        products.AddMoments(kept[c], cell, total);
                }
                builder?.EndBlock();
            }
            sparsifier?.EndTile(builder!, t, sums[..work.Tile.Rows.Length]);
            AddListedMoments(t, pairs, ratios, factors, total);
            total[^1] += Record(t, products.MinusLogF, sums);
        }
    }

    // Leaves the cells that matter in the products, and their panels in the list.
    [MethodImpl(AggressiveOptimization)]
    private void AddDensities(in CellProducts products, int block, Span<int> chosen, List<int> kept, Span<double> sums)
    {
        kept.Clear();
        if (!chosen.IsEmpty)
            products.LoadBlock(block);
        foreach (int panel in chosen)
        {
            Span<double> cell = products.Cell(kept.Count, panel);
            if (!products.TryRatios(panel, cell))
                continue;
            kept.Add(panel);
            CellProducts.AddWeighted(weights, panel, cell, sums);
        }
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
    private void AddListedDensities(
        int t,
        int[] pairs,
        ReadOnlySpan<double> minusLogF,
        Span<double> ratios,
        Span<double> sums
    )
    {
        ReadOnlySpan<double> phi = rows.OfTile(t),
            psi = panels.Psi;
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
