namespace Iklpd.Kernels;

/// <summary>
/// A weighted sample of the rows that gives about the same Gram matrix of some atoms. A row's chance follows its share
/// in the diagonal. Dropping rows, unlike dropping pairs, keeps the cancellation between atoms in the flat directions.
/// </summary>
internal static class Thinning
{
    /// <summary>Thinning is not worth its own pass unless there are this many times as many rows as it keeps.</summary>
    public const double LeastSaving = 1.5;

    /// <summary>
    /// Every row has this share of the mean chance at least, which keeps its weight in the sample moderate.
    /// </summary>
    private const double LeastChance = 0.1;

    /// <param name="gramDiagonal">Σ a_i r_i² of each point.</param>
    /// <param name="count">At most about this many rows are kept.</param>
    public static Marginals Of(TiledRows rows, InverseMarginals all, double[] points, double[] gramDiagonal, int count)
    {
        double[] shares = new double[rows.Tiles.Length * Tile.Capacity];
        rows.Sum(new ShareSum(points, gramDiagonal, shares), all);
        (double passed, double scale) = (0.5, count / Math.Max(1e-300, rows.Shards.Sum(shares.Sum())));
        List<(int Place, double Chance)> kept = [];
        for (int place = 0; place < rows.OwnCount; place++)
        {
            double chance = Math.Clamp(scale * shares[place], LeastChance * count / rows.Count, 1);
            if ((passed += chance) < 1)
                continue;
            passed--;
            kept.Add((place, chance));
        }
        (int Place, double Chance)[][] groups = [.. kept.Chunk(Tile.Capacity)];
        var inverses = new InverseMarginals(groups.Length);
        Tile[] tiles =
        [
            .. groups.Select(
                (group, t) =>
                    inverses.Gather(
                        t,
                        rows,
                        all,
                        Array.ConvertAll(group, row => row.Place),
                        Array.ConvertAll(group, row => row.Chance)
                    )
            ),
        ];
        return new(rows.With(tiles), inverses, double.NaN);
    }

    // Leaves Σ_j a_i r_ij²/G_jj for each row.
    private sealed class ShareSum(double[] points, double[] gramDiagonal, double[] shares) : RowSum
    {
        public override int Length => 0;
        public override long Cost => 2L * gramDiagonal.Length;

        [MethodImpl(AggressiveOptimization)]
        public override void Add(Workspace work, Span<double> total)
        {
            (int n, int p) = (work.Tile.Length, points.Length / gramDiagonal.Length);
            Span<double> ratios = work.Scratch(n);
            foreach (int j in work.Near(points))
            {
                work.Ratios(points.AsSpan(j * p, p), ratios);
                work.Simd.Multiply(ratios, ratios, ratios);
                work.Simd.AddScaled(
                    1 / Math.Max(1e-100, gramDiagonal[j]),
                    ratios,
                    shares.AsSpan(work.Index * Tile.Capacity, n)
                );
            }
        }
    }
}
