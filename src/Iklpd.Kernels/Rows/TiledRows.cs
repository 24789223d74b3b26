namespace Iklpd.Kernels;

/// <summary>
/// One shard's rows in memory, summed on up to <paramref name="threads"/> threads. Every answer is about the rows of
/// all <see cref="Kernels.Shards">shards</see>, and its size does not grow with their number. Points lie end to end.
/// </summary>
internal sealed class TiledRows(
    Simd simd,
    Density density,
    Tile[] tiles,
    Positions positions,
    int threads,
    Shards shards
)
{
    /// <summary>A sum is cut into at most this many parts, each of at least this many exponentials.</summary>
    private const long MostParts = 64,
        LeastCostPerPart = 100_000;

    /// <summary>
    /// A part must also take this many exponentials for each entry of its result, or adding it up costs too much. It is
    /// fewer for a result that stays in the cache.
    /// </summary>
    private const long LeastCostPerEntry = 400,
        LeastCostPerCachedEntry = 60,
        MostCached = 1 << 16;

    /// <summary>A costlier sum has parts of its own, and its values might not all be remembered.</summary>
    private const long MostRehearsed = 800_000;

    /// <summary>A median of this many values is exact enough for an origin.</summary>
    private const long MostProbes = 1000;

    private StrongBox<FeatureRows?>? featureRows;

    /// <summary>The number of distinct rows.</summary>
    public long Count { get; } = (long)shards.Sum(CountOf(tiles));

    /// <summary>The rows of this shard.</summary>
    public int OwnCount { get; } = CountOf(tiles);

    public Tile[] Tiles => tiles;
    public Density Density => density;
    public Positions Positions => positions;
    public int Threads => threads;
    public Shards Shards => shards;

    /// <summary>Built at its first use. Null if the density has no such form.</summary>
    public FeatureRows? FeatureRows => (featureRows ??= new(FeatureRows.Of(this))).Value;

    /// <summary>Other tiles of the same data.</summary>
    public TiledRows With(Tile[] others) => new(simd, density, others, positions, threads, shards);

    /// <summary>This shard's part of a number of rows to pick from all.</summary>
    public int OwnShare(int count) => (int)(((long)count * OwnCount + Count - 1) / Count);

    /// <summary>
    /// The tiles from which one value each is gathered. In a cluster they are evenly spaced, so that the traffic does
    /// not grow with the rows.
    /// </summary>
    public Tile[] TilesToProbe()
    {
        long stride = shards.IsShared ? 1 + Count / (MostProbes * Tile.Capacity) : 1;
        return [.. tiles.Where((_, t) => t % stride == 0)];
    }

    /// <summary>Computes f_i = Σ_j w_j exp ℓ_i(θ_j), which stays with the rows for the sums that follow.</summary>
    public Marginals Marginals(double[] points, double[] logWeights) =>
        MarginalsBy(inverses => new MarginalSum(points, logWeights, inverses));

    /// <summary>
    /// The marginal densities under weights on a grid. They hold only if their depth then is well below 300.
    /// </summary>
    public Marginals Marginals(PlaneGrid grid, double[] weights) =>
        MarginalsBy(inverses => new GridMarginalSum(grid, weights, inverses));

    private Marginals MarginalsBy(Func<InverseMarginals, RowSum> sum)
    {
        var inverses = new InverseMarginals(tiles.Length);
        return new(this, inverses, Sum(sum(inverses))[0]);
    }

    /// <summary>An order of the points in which each run of the given length lies close together.</summary>
    public int[] Grouped(double[] points, int length) => new KdTree(points, positions.Widths, length).Order;

    /// <summary>
    /// Picks rows until, for each row, one of the points or a picked row's best point has ℓ_i within depth of its best.
    /// Shards take turns in groups of 1, 2, 4 and so on. All at once, each would pick its own copy of the same points.
    /// </summary>
    /// <returns>The best points of the picked rows.</returns>
    public double[] Cover(double[] points, double depth)
    {
        double[] all = points;
        for (int first = 0; first < shards.Count; first = 2 * first + 1)
            all =
            [
                .. all,
                .. shards.Gather(first <= shards.Rank && shards.Rank <= 2 * first ? OwnCover(all, depth) : []),
            ];
        return all[points.Length..];
    }

    [MethodImpl(AggressiveOptimization)]
    private double[] OwnCover(double[] points, double depth)
    {
        using Workspace work = Open();
        int p = density.Parameters;
        List<double> all = [.. points];
        foreach (Tile tile in tiles)
        {
            Span<double> scratch = work.Scratch(2 * tile.Length),
                log = scratch[..tile.Length],
                best = scratch[tile.Length..];
            best.Fill(double.NegativeInfinity);
            for (int first = 0; first < all.Count; first += p)
            {
                density.Log(tile, CollectionsMarshal.AsSpan(all).Slice(first, p), log);
                simd.Raise(log, 0, best);
            }
            for (int row = 0; row < tile.Rows.Length; row++)
            {
                if (best[row] >= -depth)
                    continue;
                positions.AddBestPoint(tile.Rows[row], all);
                density.Log(tile, CollectionsMarshal.AsSpan(all)[^p..], log);
                // On a restricted domain, a row's best point may itself lie deep.
                if (best[row] < log[row] - depth)
                    simd.Raise(log, 0, best);
                else
                    all.RemoveRange(all.Count - p, p);
            }
        }
        return all.ToArray()[points.Length..];
    }

    /// <summary>
    /// The best points of up to <paramref name="count"/> rows, evenly spaced; a phase in [0, 1) shifts the choice.
    /// </summary>
    public double[] Sample(int count, double phase)
    {
        List<double> points = [];
        for (int k = 0, picks = Math.Min(OwnShare(count), OwnCount); k < picks; k++)
            positions.AddBestPoint(RowAt(Math.Min(OwnCount - 1, (int)((k + phase) * OwnCount / picks))), points);
        return shards.Gather([.. points]);
    }

    public int RowAt(int place) => tiles[Tile.Of(place)].Rows[Tile.Within(place)];

    /// <summary>
    /// The rows at some places as a tile, each with its weight divided by the chance that it had of being picked.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public Tile Gather(int[] places, double[]? chances)
    {
        double[][] columns = new double[tiles[0].Columns][];
        (double[] weights, int[] own, int[] original) = (
            new double[places.Length],
            new int[places.Length],
            new int[places.Length]
        );
        for (int i = 0; i < places.Length; i++)
        {
            (Tile tile, int within) = (tiles[Tile.Of(places[i])], Tile.Within(places[i]));
            (weights[i], own[i], original[i]) = (tile.Weights[within] / (chances?[i] ?? 1), i, tile.Rows[within]);
            for (int c = 0; c < columns.Length; c++)
                (columns[c] ??= new double[places.Length])[i] = tile.Column<double>(c)[within];
        }
        return new(columns, weights, 1, own, null) { Rows = original };
    }

    public Workspace Open() => new(simd, density);

    /// <param name="inverses">Null for a sum that needs no f_i from an earlier one.</param>
    public double[] Sum(RowSum sum, InverseMarginals? inverses = null)
    {
        Action<Range, Workspace, double[]> Adding(RowSum own) =>
            (part, work, total) =>
            {
                for (int t = part.Start.Value; t < part.End.Value; t++)
                {
                    (work.Index, work.Tile, work.Inverses) = (t, tiles[t], inverses);
                    own.Add(work, total);
                }
            };
        if (density.Remembers && threads > 1 && sum.Cost * OwnCount <= MostRehearsed)
        {
            RowSum[] rehearsals = sum.Rehearsals(density.Parameters);
            Chunks.Run(threads, rehearsals.Length, 1, j =>
            {
                using Workspace work = Open();
                Adding(rehearsals[j])(..tiles.Length, work, new double[rehearsals[j].Length]);
            });
        }
        return sum is BoxSum boxes && NearRows.Pays(boxes)
            ? shards.AddUp(NearRows.Sum(this, inverses!, boxes))
            : InParts(sum.Length, sum.Cost, Adding(sum));
    }

    /// <summary>
    /// One pass: adds up what ranges of tiles give, over all shards. The ranges depend on the request and the rows
    /// alone, never on the threads.
    /// </summary>
    /// <param name="cost">As <see cref="RowSum.Cost"/>.</param>
    public double[] InParts(int length, long cost, Action<Range, Workspace, double[]> add)
    {
        cost *= (long)OwnCount * density.Members;
        long affordable = Math.Min(
            cost / LeastCostPerPart,
            2 + cost / ((length > MostCached ? LeastCostPerEntry : LeastCostPerCachedEntry) * (1 + length))
        );
        // An even number keeps two threads busy to the end.
        int parts = (int)Math.Max(1, Math.Min(affordable & ~1L, Math.Min(MostParts, tiles.Length)));
        int Edge(long part) => (int)(part * tiles.Length / parts);
        void AddPart(int part, Workspace work, double[] total) => add(Edge(part)..Edge(part + 1), work, total);
        return shards.AddUp(
            tiles.Length == 0 ? new double[length] : new OrderedReduction(parts, length, Open, AddPart).Run(threads)
        );
    }

    private static int CountOf(Tile[] tiles) =>
        tiles.Length == 0 ? 0 : (tiles.Length - 1) * Tile.Capacity + tiles[^1].Rows.Length;
}
