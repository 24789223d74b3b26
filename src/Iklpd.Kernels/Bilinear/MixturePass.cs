using System.Numerics;
using static Iklpd.Kernels.FeatureRows;

namespace Iklpd.Kernels;

/// <summary>
/// A mixture's densities and its atoms' moments in one pass, with one exponential per pair. Densities are computed as
/// multiples of those under an earlier mixture, which must be of about their size.
/// </summary>
/// <param name="weights">In the order of the panels.</param>
/// <param name="within">The pairs to visit, and the earlier mixture.</param>
internal sealed class MixturePass<T>(FeatureRows rows, Panels<T> panels, double[] weights, PairSet within, double logNegligible)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Vector<T>[] masses = panels.Spread(j => weights[j] > 1e-20 || typeof(T) == typeof(double) ? weights[j] : 0, 0);

    public Shifts Shifts { get; } = new(rows.Rows.Tiles.Length);

    /// <summary>Whether some density fell so far that the pairs left out as negligible may matter.</summary>
    public bool HasCollapsed { get; private set; }

    /// <returns>A stride of moments for each atom, and then Σ a_i log f_i.</returns>
    public double[] Sum() => Run(null);

    /// <summary>Links the pairs whose ratio is above the atom's floor, and gives the moments of the others alone.</summary>
    /// <param name="width">The atoms per panel in the passes that will follow the links.</param>
    public (PairSet Near, double[] FarMoments) Split(double[] floors, int width)
    {
        var sieve = new Sieve<T>(panels, masses, weights, floors, width, rows.Rows.Tiles.Length);
        double[] moments = Run(sieve);
        return (new(Shifts, sieve.Links, sieve.Rest, 1 + sieve.Links.Sum(tile => tile.Cells) * Block * width / rows.Rows.Count), moments);
    }

    private double[] Run(Sieve<T>? sieve) => rows.Rows.InParts(panels.Points * rows.Stride + 1, within.Cost, (tiles, work, total) => Add(sieve, tiles, work, total));

    [MethodImpl(AggressiveOptimization)]
    private void Add(Sieve<T>? sieve, Range tiles, Workspace work, double[] total)
    {
        const int Rows = Tile.Capacity;
        Links[]? links = within.Links;
        int listed = links is null ? 0 : Lanes.RoundUp(links[tiles].Max(tile => tile.Pairs.Length));
        var sweep = new Sweep<T>(rows, panels, logNegligible, work, panels.Count, 3 * Rows + listed);
        Span<double> lifts = sweep.Spare[..Rows], sums = sweep.Spare.Slice(Rows, Rows), factors = sweep.Spare.Slice(2 * Rows, Rows), ratios = sweep.Spare[(3 * Rows)..];
        Links.Builder? builder = sieve?.NewBuilder();
        int[] near = new int[panels.Count], kept = new int[panels.Count];
        for (int t = tiles.Start.Value; t < tiles.End.Value; t++)
        {
            Tile tile = rows.Rows.Tiles[t];
            double highest = sweep.Load(t, within.Shifts, lifts);
            int[] pairs = links?[t].Pairs ?? [];
            int count = 0;
            sums.Clear();
            within.RestOf(t).CopyTo(sums);
            AddListedDensities(t, pairs, lifts, ratios, sums);
            for (int panel = 0; links is null && panel < panels.Count; panel++)
            {
                if (!(panels.Bound(work.Density, tile, panel) + highest < logNegligible))
                    near[count++] = panel;
            }
            for (int block = 0; block * Block < tile.Rows.Length; block++)
            {
                Span<double> own = sums.Slice(block * Block, Block);
                int cells = AddDensities(sweep, block, links is null ? near.AsSpan(0, count) : links[t].Panels[block], kept, own);
                Complete(tile, block * Block, sums, factors);
                if (cells > 0)
                    sweep.Weigh(block, factors[(block * Block)..]);
                sieve?.Sift(builder!, t * Rows + block * Block, kept.AsSpan(0, cells), sweep.Cells, own);
                for (int c = 0; c < cells; c++)
                {
                    if (kept[c] >= 0)
                        sweep.AddMoments(block, kept[c], sweep.Cells.Slice(c * Sweep<T>.Cell, Sweep<T>.Cell));
                }
            }
            sieve?.EndTile(builder!, t, pairs, ratios, within.RestOf(t), sums[..tile.Rows.Length]);
            ListedPairs.AddMoments(pairs, rows.OfTile(t), rows.Stride, ratios, factors, total);
            total[^1] += Record(t, lifts, sums);
        }
        sweep.Flush(total);
    }

    [MethodImpl(AggressiveOptimization)]
    private int AddDensities(in Sweep<T> sweep, int block, ReadOnlySpan<int> chosen, int[] kept, Span<double> sums)
    {
        Span<Vector<T>> partial = stackalloc Vector<T>[Block];
        int count = 0;
        foreach (int panel in chosen)
        {
            Span<Vector<T>> cell = sweep.Cells.Slice(count * Sweep<T>.Cell, Sweep<T>.Cell);
            if (!sweep.TryRatios(block, panel, cell))
                continue;
            kept[count++] = panel;
            Sweep<T>.AddWeighted(masses.AsSpan(3 * panel), cell, partial);
        }
        for (int r = 0; r < Block; r++)
            sums[r] += double.CreateTruncating(Vector.Sum(partial[r]));
        return count;
    }

    // Finishes a block's densities, and writes what its rows count for: a_i/f_i.
    [MethodImpl(AggressiveOptimization)]
    private void Complete(Tile tile, int first, Span<double> sums, Span<double> factors)
    {
        for (int i = first; i < first + Block; i++)
        {
            sums[i] = i < tile.Rows.Length ? double.MaxNative(sums[i], 1e-20) : 1;
            factors[i] = i < tile.Rows.Length ? tile.Weights[i] / sums[i] : 0;
            if (sums[i] < 1e-2)
                HasCollapsed = true;
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void AddListedDensities(int t, int[] pairs, ReadOnlySpan<double> lifts, Span<double> ratios, Span<double> sums)
    {
        ListedPairs.Logs(pairs, rows.OfTile(t), panels.Psi, rows.Stride, lifts, ratios);
        Simd.Best.Exp(ratios[..Lanes.RoundUp(pairs.Length)]);
        for (int k = 0; k < pairs.Length; k++)
            sums[(byte)pairs[k]] += weights[pairs[k] >> 8] * ratios[k];
    }

    // Leaves the shifts, and returns the tile's part of Σ a_i log f_i.
    private double Record(int t, ReadOnlySpan<double> lifts, ReadOnlySpan<double> sums)
    {
        Tile tile = rows.Rows.Tiles[t];
        Span<double> logs = stackalloc double[tile.Length];
        Simd.Best.AddLog(sums[..tile.Length], logs);
        Simd.Best.AddScaled(-1, lifts[..tile.Length], logs);
        return Shifts.Record(Simd.Best, t, tile, logs);
    }
}
