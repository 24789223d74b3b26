using System.Numerics;
using System.Runtime.InteropServices;
using static Iklpd.Kernels.FeatureRows;

namespace Iklpd.Kernels;

/// <summary>
/// A mixture's densities and its atoms' moments in one pass, with one exponential per pair. Densities are computed as
/// multiples of those under an earlier mixture, which must be of about their size.
/// </summary>
/// <param name="weights">In the order of the panels.</param>
/// <param name="links">One for each tile. <see cref="Scan"/> writes them, and the other passes visit only these.</param>
internal sealed class MixturePass<T>(FeatureRows rows, Panels<T> panels, double[] weights, Shifts earlier, Links[] links, double logNegligible)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Vector<T>[] masses = panels.Spread(j => weights[j] > 1e-20 || typeof(T) == typeof(double) ? weights[j] : 0, 0);
    private Vector<T>[]? floors;
    private double[]? rest;
    private bool findsRest;

    public Shifts Shifts { get; } = new(rows.Rows.Tiles.Length);

    /// <summary>Whether some density fell so far that the pairs left out as negligible may matter.</summary>
    public bool HasCollapsed { get; private set; }

    /// <summary>Visits all pairs, and links those whose ratio is above the atom's floor.</summary>
    /// <returns>A stride of moments for each atom, and then Σ a_i log f_i.</returns>
    public double[] Scan(Func<int, double> floor)
    {
        floors = panels.Spread(floor, double.PositiveInfinity);
        return Run(panels.Points);
    }

    /// <param name="unlinked">What the other pairs add to each row's density.</param>
    /// <param name="findsUnlinked">The mixture is the earlier one, so that this is what the links leave of 1.</param>
    public double[] Linked(long cost, double[] unlinked, bool findsUnlinked)
    {
        (rest, findsRest) = (unlinked, findsUnlinked);
        return Run(cost);
    }

    private double[] Run(long cost) => rows.Rows.InParts(panels.Points * rows.Stride + 1, cost, Add);

    [MethodImpl(AggressiveOptimization)]
    private void Add(Range tiles, Workspace work, double[] total)
    {
        const int Rows = Tile.Capacity;
        int listed = floors is null ? Lanes.RoundUp(links[tiles].Max(tile => tile.Pairs.Length)) : 0;
        var sweep = new Sweep<T>(rows, panels, logNegligible, work, panels.Count, 3 * Rows + listed);
        Span<double> lifts = sweep.Spare[..Rows], sums = sweep.Spare.Slice(Rows, Rows), factors = sweep.Spare.Slice(2 * Rows, Rows), ratios = sweep.Spare[(3 * Rows)..];
        Links.Builder? builder = floors is null ? null : new(panels.Points);
        int[] near = new int[panels.Count], kept = new int[panels.Count];
        for (int t = tiles.Start.Value; t < tiles.End.Value; t++)
        {
            Tile tile = rows.Rows.Tiles[t];
            double highest = sweep.Load(t, earlier, lifts);
            int count = 0;
            sums.Clear();
            if (builder is null)
                AddListedDensities(t, lifts, ratios, sums);
            for (int panel = 0; builder is not null && panel < panels.Count; panel++)
            {
                if (!(panels.Bound(work.Density, tile, panel) + highest < logNegligible))
                    near[count++] = panel;
            }
            for (int block = 0; block * Block < tile.Rows.Length; block++)
            {
                Span<double> own = sums.Slice(block * Block, Block);
                int cells = AddDensities(sweep, block, builder is null ? links[t].Panels[block] : near.AsSpan(0, count), kept, own);
                Complete(t, block * Block, sums, factors);
                if (cells > 0)
                    sweep.Weigh(block, factors[(block * Block)..]);
                for (int c = 0; c < cells; c++)
                {
                    Span<Vector<T>> cell = sweep.Cells.Slice(c * Sweep<T>.Cell, Sweep<T>.Cell);
                    sweep.AddMoments(block, kept[c], cell);
                    if (builder is not null)
                        Link(builder, kept[c], cell, own);
                }
                builder?.EndBlock();
            }
            if (builder is null)
                ListedPairs.AddMoments(links[t].Pairs, rows.OfTile(t), rows.Stride, ratios, factors, total);
            else
                links[t] = builder.EndTile();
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
            Vector<T> a = masses[3 * panel], b = masses[3 * panel + 1], c = masses[3 * panel + 2];
            for (int r = 0; r < Block; r++)
                partial[r] += Product<T>.MultiplyAdd(c, cell[3 * r + 2], Product<T>.MultiplyAdd(b, cell[3 * r + 1], a * cell[3 * r]));
        }
        for (int r = 0; r < Block; r++)
            sums[r] += double.CreateTruncating(Vector.Sum(partial[r]));
        return count;
    }

    // Finishes a block's densities, and writes what its rows count for: a_i/f_i.
    [MethodImpl(AggressiveOptimization)]
    private void Complete(int t, int first, Span<double> sums, Span<double> factors)
    {
        Tile tile = rows.Rows.Tiles[t];
        for (int i = first; i < first + Block; i++)
        {
            if (findsRest)
                rest![t * Tile.Capacity + i] = double.MaxNative(0, 1 - sums[i]);
            sums[i] = i < tile.Rows.Length ? double.MaxNative(sums[i] + (rest?[t * Tile.Capacity + i] ?? 0), 1e-20) : 1;
            factors[i] = i < tile.Rows.Length ? tile.Weights[i] / sums[i] : 0;
            if (sums[i] < 1e-2)
                HasCollapsed = true;
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void Link(Links.Builder builder, int panel, ReadOnlySpan<Vector<T>> cell, ReadOnlySpan<double> sums)
    {
        Vector<T> a = floors![3 * panel], b = floors[3 * panel + 1], c = floors[3 * panel + 2];
        Vector<uint> x = default, y = default, z = default, bit = Vector<uint>.One;
        for (int r = 0; r < Block; r++, bit += bit)
        {
            Vector<T> density = new(T.CreateTruncating(sums[r]));
            z |= Vector.GreaterThan(cell[3 * r + 2], c * density).As<T, uint>() & bit;
            y |= Vector.GreaterThan(cell[3 * r + 1], b * density).As<T, uint>() & bit;
            x |= Vector.GreaterThan(cell[3 * r], a * density).As<T, uint>() & bit;
        }
        if ((x | y | z) == Vector<uint>.Zero)
            return;
        Span<uint> masks = MemoryMarshal.Cast<Vector<uint>, uint>((Span<Vector<uint>>)[x, y, z]);
        // A double's lane holds its mask twice.
        for (int lane = 0; typeof(T) == typeof(double) && lane < Panels<T>.Width; lane++)
            masks[lane] = masks[2 * lane];
        builder.Add(panel, masks[..Panels<T>.Width]);
    }

    [MethodImpl(AggressiveOptimization)]
    private void AddListedDensities(int t, ReadOnlySpan<double> lifts, Span<double> ratios, Span<double> sums)
    {
        int[] pairs = links[t].Pairs;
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
