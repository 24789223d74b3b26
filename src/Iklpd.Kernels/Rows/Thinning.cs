namespace Iklpd.Kernels;

/// <summary>
/// A weighted sample of the rows that gives about the same Gram matrix of some atoms. A row's chance follows its share
/// in the diagonal. Dropping rows, unlike dropping pairs, keeps the cancellation between atoms in the flat directions.
/// </summary>
internal static class Thinning
{
    /// <param name="squares">Σ a_i r_i² of each point.</param>
    /// <param name="count">At most about this many rows are kept.</param>
    public static MixedRows Of(LocalRows rows, Shifts under, double[] points, double[] squares, int count)
    {
        double[] shares = new double[rows.Tiles.Length * Tile.Capacity];
        rows.Sum(new ShareSum(points, squares, shares), under);
        (double passed, double scale) = (0.5, count / Math.Max(1e-300, shares.Sum()));
        List<(int Place, double Chance)> kept = [];
        for (int place = 0; place < rows.Count; place++)
        {
            // The floor keeps a row's weight moderate, and the sample from being empty.
            double chance = Math.Clamp(scale * shares[place], 0.1 * count / rows.Count, 1);
            if ((passed += chance) < 1)
                continue;
            passed--;
            kept.Add((place, chance));
        }
        (int Place, double Chance)[][] groups = [.. kept.Chunk(Tile.Capacity)];
        var shifts = new Shifts(groups.Length);
        return new(rows.With([.. groups.Select((group, t) => Gather(rows, under, group, shifts, t))]), shifts, double.NaN);
    }

    private static Tile Gather(LocalRows rows, Shifts under, (int Place, double Chance)[] group, Shifts shifts, int t)
    {
        double[] Read(Func<Tile, int, int, double> value) => Array.ConvertAll(group, row => value(rows.Tiles[row.Place / Tile.Capacity], row.Place / Tile.Capacity, row.Place % Tile.Capacity));
        double[][] columns = [.. Enumerable.Range(0, rows.Tiles[0].Columns).Select(c => Read((tile, _, i) => tile.Column<double>(c)[i]))];
        double[] weights = [.. Read((tile, _, i) => tile.Weights[i]).Select((weight, i) => weight / group[i].Chance)], logs = new double[Lanes.RoundUp(group.Length)];
        Read((tile, index, i) => tile.LogRootWeights[i] - under.Of(index, Tile.Capacity)[i]).CopyTo(logs, 0);
        var gathered = new Tile(columns, weights, 1, [.. Enumerable.Range(0, group.Length)], null) { Rows = Array.ConvertAll(group, row => rows.RowAt(row.Place)) };
        shifts.Record(Simd.Best, t, gathered, logs);
        return gathered;
    }

    // Leaves Σ_j a_i r_ij²/squares_j for each row.
    private sealed class ShareSum(double[] points, double[] squares, double[] shares) : RowSum
    {
        public override int Length => 0;
        public override long Cost => 2L * squares.Length;

        [MethodImpl(AggressiveOptimization)]
        public override void Add(Workspace work, Span<double> total)
        {
            (int n, int p) = (work.Tile.Length, points.Length / squares.Length);
            Span<double> ratios = work.Scratch(n);
            foreach (int j in work.Near(points))
            {
                work.Ratios(points.AsSpan(j * p, p), ratios);
                work.Simd.Multiply(ratios, ratios, ratios);
                work.Simd.AddScaled(1 / Math.Max(1e-100, squares[j]), ratios, shares.AsSpan(work.Index * Tile.Capacity, n));
            }
        }
    }
}
