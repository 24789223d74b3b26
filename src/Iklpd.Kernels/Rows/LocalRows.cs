using System.Runtime.InteropServices;

namespace Iklpd.Kernels;

/// <summary>Rows in this process's memory, summed on up to <paramref name="threads"/> threads.</summary>
/// <param name="bestPoints">One array per parameter, indexed by <see cref="Tile.Rows"/>.</param>
internal sealed class LocalRows(Simd simd, Density density, Tile[] tiles, double[][] bestPoints, int threads) : IRows
{
    private const int MostBlocks = 64;
    private const long LeastCostPerBlock = 100_000;

    public int Count { get; } = (tiles.Length - 1) * Tile.Capacity + tiles[^1].Rows.Length;

    public IMixedRows Under(double[] points, double[] logWeights)
    {
        var shifts = new Shifts(tiles.Length);
        double meanLog = Sum(new MarginalSum(points, logWeights, shifts), null)[0];
        return new Mixed(this, shifts, meanLog);
    }

    [MethodImpl(AggressiveOptimization)]
    public double[] Cover(double[] points, double depth)
    {
        using var work = new Workspace(simd, density);
        int p = density.Parameters;
        List<double> all = [.. points];
        foreach (Tile tile in tiles)
        {
            work.Tile = tile;
            Span<double> scratch = work.Scratch(2 * tile.Length), log = scratch[..tile.Length], best = scratch[tile.Length..];
            best.Fill(double.NegativeInfinity);
            for (int first = 0; first < all.Count; first += p)
            {
                work.Log(CollectionsMarshal.AsSpan(all).Slice(first, p), log);
                simd.Raise(log, 0, best);
            }
            for (int row = 0; row < tile.Rows.Length; row++)
            {
                if (best[row] >= -depth)
                    continue;
                AddBestPoint(tile.Rows[row], all);
                work.Log(CollectionsMarshal.AsSpan(all)[^p..], log);
                // On a restricted domain, a row's best point may itself lie deep.
                if (best[row] < log[row] - depth)
                    simd.Raise(log, 0, best);
                else
                    all.RemoveRange(all.Count - p, p);
            }
        }
        return all.ToArray()[points.Length..];
    }

    public double[] Sample(int count, double phase)
    {
        List<double> points = [];
        for (int k = 0, picks = Math.Min(count, Count); k < picks; k++)
            AddBestPoint(RowAt(Math.Min(Count - 1, (int)((k + phase) * Count / picks))), points);
        return [.. points];
    }

    private int RowAt(int place) => tiles[place / Tile.Capacity].Rows[place % Tile.Capacity];

    private void AddBestPoint(int row, List<double> points)
    {
        foreach (double[] column in bestPoints)
            points.Add(column[row]);
    }

    private double[] Sum(RowSum sum, Shifts? shifts)
    {
        // The blocks depend on the request and the rows alone, never on the threads. Each must outweigh its merge.
        long affordable = Math.Min(sum.Cost * Count / LeastCostPerBlock, 2 + sum.Cost * Count / (400L * (1 + sum.Length)));
        int blocks = (int)Math.Clamp(affordable, 1, Math.Min(MostBlocks, tiles.Length));
        void AddBlock(int block, Workspace work, double[] total)
        {
            for (long t = (long)block * tiles.Length / blocks; t < (block + 1L) * tiles.Length / blocks; t++)
            {
                (work.Index, work.Tile, work.Under) = ((int)t, tiles[t], shifts);
                sum.Add(work, total);
            }
        }
        return new OrderedReduction(blocks, sum.Length, () => new Workspace(simd, density), AddBlock).Run(threads);
    }

    [MethodImpl(AggressiveOptimization)]
    private double[] Neediest(Shifts shifts, int count)
    {
        List<double> points = [];
        for (long k = 0, picks = Math.Min(count, Count); k < picks; k++)
        {
            (int Place, double Need) most = ((int)(k * Count / picks), double.NegativeInfinity);
            for (int place = most.Place, end = (int)((k + 1) * Count / picks); place < end; place++)
            {
                (int t, int i) = Math.DivRem(place, Tile.Capacity);
                double need = shifts.Of(t, Tile.Capacity)[i] + tiles[t].LogRootWeights[i];
                if (need > most.Need)
                    most = (place, need);
            }
            AddBestPoint(RowAt(most.Place), points);
        }
        return [.. points];
    }

    [MethodImpl(AggressiveOptimization)]
    private double Depth(Shifts shifts)
    {
        double depth = 0;
        for (int t = 0; t < tiles.Length; t++)
        {
            for (int i = 0; i < tiles[t].Rows.Length; i++)
                depth = double.MaxNative(depth, shifts.Of(t, Tile.Capacity)[i] - tiles[t].LogRootWeights[i]);
        }
        return depth;
    }

    private sealed class Mixed(LocalRows rows, Shifts shifts, double meanLog) : IMixedRows
    {
        public double MeanLog => meanLog;

        public double Depth() => rows.Depth(shifts);

        public double[] Sum(RowSum sum) => rows.Sum(sum, shifts);

        public double[] Neediest(int count) => rows.Neediest(shifts, count);
    }
}
