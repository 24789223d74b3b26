namespace Iklpd.Kernels;

/// <summary>
/// A <see cref="BoxSum"/> of many boxes, a few neighbours at a time. Where rows are precise, only a few of each tile
/// reach those, so they are first gathered into a tile of their own.
/// </summary>
internal sealed class NearRows(TiledRows rows, InverseMarginals inverses, BoxSum sum, Range boxes, double[] total)
{
    /// <summary>
    /// The exponentials per row of the boxes that share a gathering. With fewer, it costs as much as it saves.
    /// </summary>
    private const int CostPerGathering = 384;

    /// <summary>Threads take whole gatherings, so there must be enough to share.</summary>
    private const int LeastGatherings = 24;

    private readonly List<int> places = [];

    public static bool Pays(BoxSum sum) => sum.Count >= LeastGatherings * BoxesAtOnce(sum);

    /// <summary>Over this shard's rows.</summary>
    public static double[] Sum(TiledRows rows, InverseMarginals inverses, BoxSum sum)
    {
        (double[] total, int step) = (new double[sum.Length], BoxesAtOnce(sum));
        Chunks.Run(rows.Threads, (sum.Count + step - 1) / step, 1, k =>
            new NearRows(rows, inverses, sum, (k * step)..Math.Min(sum.Count, (k + 1) * step), total).Add()
        );
        return total;
    }

    private static int BoxesAtOnce(BoxSum sum) => (int)(1 + CostPerGathering * (long)sum.Count / Math.Max(1, sum.Cost));

    [MethodImpl(AggressiveOptimization)]
    private void Add()
    {
        using Workspace work = rows.Open();
        Box hull = sum.Boxes[boxes].Aggregate(Hull);
        Span<double> ceilings = stackalloc double[Tile.Capacity];
        double omitted = 0;
        for (int t = 0; t < rows.Tiles.Length; t++)
        {
            Tile tile = rows.Tiles[t];
            (work.Index, work.Tile, work.Inverses) = (t, tile, inverses);
            if (
                work.Ceiling(hull, ceilings[..tile.Length]) is var whole
                && whole <= Math.Max(sum.Negligible, Workspace.FarCeiling)
            )
            {
                omitted += whole;
                continue;
            }
            (int before, double left) = (places.Count, 0);
            for (int i = 0; i < tile.Rows.Length; i++)
            {
                if (ceilings[i] * tile.RootWeights[i] is var most && most < sum.Negligible)
                    left += most;
                else
                    places.Add(t * Tile.Capacity + i);
            }
            if (places.Count - before > Tile.Capacity / 2)
            {
                places.RemoveRange(before, places.Count - before);
                AddTile(work);
                continue;
            }
            omitted += left;
            if (places.Count > Tile.Capacity / 2)
                AddGathered(work);
        }
        if (places.Count > 0)
            AddGathered(work);
        for (int b = boxes.Start.Value; b < boxes.End.Value; b++)
            sum.Omit(omitted, SumsOf(b));
    }

    private static Box Hull(Box a, Box b) =>
        new([.. a.Lower.Zip(b.Lower, Math.Min)], [.. a.Upper.Zip(b.Upper, Math.Max)]);

    private void AddGathered(Workspace work)
    {
        (work.Index, work.Inverses) = (0, new(1));
        work.Tile = work.Inverses.Gather(0, rows, inverses, [.. places], null);
        places.Clear();
        AddTile(work);
    }

    private void AddTile(Workspace work)
    {
        for (int b = boxes.Start.Value; b < boxes.End.Value; b++)
            sum.Add(work, b, SumsOf(b));
    }

    private Span<double> SumsOf(int box) => total.AsSpan(box * sum.Stride, sum.Stride);
}
