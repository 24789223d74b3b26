using System.Runtime.InteropServices;

namespace Iklpd.Kernels;

/// <summary>Rows in this process's memory, summed on up to <paramref name="threads"/> threads.</summary>
/// <param name="bestPoints">One array per parameter, indexed by <see cref="Tile.Rows"/>.</param>
/// <param name="scales">The width of a row's likelihood along each parameter.</param>
internal sealed class LocalRows(Simd simd, Density density, Tile[] tiles, double[][] bestPoints, double[] scales, int threads) : IRows
{
    private const int MostParts = 64;
    private const long LeastCostPerPart = 100_000;

    private StrongBox<FeatureRows?>? featureRows;

    public int Count { get; } = (tiles.Length - 1) * Tile.Capacity + tiles[^1].Rows.Length;
    public Tile[] Tiles => tiles;
    public Density Density => density;
    public int Threads => threads;

    /// <summary>Built at its first use. Null if the density has no such form.</summary>
    public FeatureRows? FeatureRows => (featureRows ??= new(FeatureRows.Of(this))).Value;

    /// <summary>Other tiles of the same data.</summary>
    public LocalRows With(Tile[] others) => new(simd, density, others, bestPoints, scales, threads);

    public IMixedRows Under(double[] points, double[] logWeights) => Mix(points, logWeights);

    public MixedRows Mix(double[] points, double[] logWeights)
    {
        var shifts = new Shifts(tiles.Length);
        return new(this, shifts, Sum(new MarginalSum(points, logWeights, shifts), null)[0]);
    }

    /// <summary>An order of the points in which each run of the given length lies close together.</summary>
    public int[] Grouped(double[] points, int length) => new KdTree(points, scales, length).Order;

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

    public int RowAt(int place) => tiles[place / Tile.Capacity].Rows[place % Tile.Capacity];

    public void AddBestPoint(int row, List<double> points)
    {
        foreach (double[] column in bestPoints)
            points.Add(column[row]);
    }

    public double[] Sum(RowSum sum) => Sum(sum, null);

    public double[] Sum(RowSum sum, Shifts? shifts) => InParts(sum.Length, sum.Cost, (part, work, total) =>
    {
        for (int t = part.Start.Value; t < part.End.Value; t++)
        {
            (work.Index, work.Tile, work.Under) = (t, tiles[t], shifts);
            sum.Add(work, total);
        }
    });

    /// <summary>Adds up what ranges of tiles give. The ranges depend on the request and the rows alone, never on the threads.</summary>
    /// <param name="cost">As <see cref="RowSum.Cost"/>.</param>
    public double[] InParts(int length, long cost, Action<Range, Workspace, double[]> add)
    {
        // Each part must outweigh its merge, and an even number keeps two threads busy to the end.
        long affordable = Math.Min(cost * Count / LeastCostPerPart, 2 + cost * Count / (400L * (1 + length)));
        int parts = (int)Math.Clamp(affordable & ~1L, 1, Math.Min(MostParts, tiles.Length));
        int Edge(long part) => (int)(part * tiles.Length / parts);
        return new OrderedReduction(parts, length, () => new Workspace(simd, density), (part, work, total) => add(Edge(part)..Edge(part + 1), work, total)).Run(threads);
    }
}
