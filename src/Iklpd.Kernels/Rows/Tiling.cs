namespace Iklpd.Kernels;

/// <summary>
/// Cuts rows into tiles. Equal rows become one, and near rows share a tile, so most atoms miss most tiles.
/// </summary>
internal static class Tiling
{
    /// <summary>Beyond this many rows, a step is taken only if it promises to pay.</summary>
    private const int Many = 50_000;

    /// <summary>Rows of a large table are merged only if fewer than this share of a probe are distinct.</summary>
    private const double MostDistinct = 0.998;

    /// <summary>
    /// On a line of fewer likelihood widths than this, every atom reaches most rows, and their order is of no use.
    /// </summary>
    private const double ShortLine = 40;

    /// <summary>
    /// A class of rows has at least so many tiles, and more while their widths are within this ratio.
    /// </summary>
    private const int LeastClass = 4;
    private const double ClassRatio = 3;

    /// <param name="columns">What the density reads.</param>
    /// <param name="weights">Rows of weight 0 are left out.</param>
    /// <param name="total">Their sum, over all shards.</param>
    /// <param name="mayBorrow">See <see cref="Tile"/>.</param>
    public static Tile[] Build(
        double[][] columns,
        double[] weights,
        double total,
        Positions positions,
        int threads,
        bool mayBorrow = false
    )
    {
        int[] rows = Present(weights);
        if (rows.Length == 0)
            return [];
        // Among evenly spaced rows, repeats show whether merging all would save much.
        int[] probe = new int[
            rows.Length > Many ? Math.Clamp(10 * Many / Math.Max(1, columns.Length), Many / 50, Many / 5) : 0
        ];
        for (int i = 0; i < probe.Length; i++)
            probe[i] = rows[(int)((long)i * rows.Length / probe.Length)];
        if (probe.Length == 0 || Distinct(columns, probe, null).Length < MostDistinct * probe.Length)
            rows = Distinct(columns, rows, weights = [.. weights]);
        // One wide row would keep a whole tile of precise ones from being skipped.
        rows =
            positions.Sharpness is { } sharpness && rows.Length <= Many
                ? ByPrecision(rows, sharpness, positions)
                : Arranged(rows, positions);

        var tiles = new Tile[(rows.Length + Tile.Capacity - 1) / Tile.Capacity];
        int[] RowsOf(int t) => rows[(t * Tile.Capacity)..Math.Min(rows.Length, (t + 1) * Tile.Capacity)];
        void Fill(int t) => tiles[t] = new(columns, weights, total, RowsOf(t), t > 0 ? tiles[0] : null, mayBorrow);
        Fill(0);
        Chunks.Run(threads, tiles.Length - 1, 1 + 4 * Many / (Tile.Capacity * Math.Max(1, columns.Length)), t =>
            Fill(t + 1)
        );
        return tiles;
    }

    [MethodImpl(AggressiveInlining)]
    public static ulong Mix(ulong hash, double value)
    {
        ulong mixed = (hash ^ BitConverter.DoubleToUInt64Bits(value)) * 0x9E3779B97F4A7C15;
        return (mixed ^ (mixed >> 32)) * 0xD6E8FEB86659FD93 + (mixed >> 29);
    }

    [MethodImpl(AggressiveOptimization)]
    private static int[] Present(double[] weights)
    {
        int[] rows = GC.AllocateUninitializedArray<int>(weights.Length);
        int count = 0;
        for (int row = 0; row < weights.Length; row++)
        {
            if (weights[row] > 0)
                rows[count++] = row;
        }
        return count == rows.Length ? rows : rows[..count];
    }

    // Adds each repeated row's weight to that of its first occurrence.
    [MethodImpl(AggressiveOptimization)]
    private static int[] Distinct(double[][] columns, int[] rows, double[]? weights)
    {
        int[] slots = new int[(int)Math.Min(2L * rows.Length + 1, Array.MaxLength)],
            firsts = new int[rows.Length];
        Array.Fill(slots, -1);
        int count = 0;
        foreach (int row in rows)
        {
            ulong hash = 0;
            foreach (double[] column in columns)
                hash = Mix(hash, column[row]);
            int slot = (int)Math.BigMul(hash, (ulong)slots.Length, out _);
            while (slots[slot] >= 0 && !Same(columns, slots[slot], row))
                slot = slot + 1 == slots.Length ? 0 : slot + 1;
            if (slots[slot] < 0)
                slots[slot] = firsts[count++] = row;
            else if (weights is not null)
                weights[slots[slot]] += weights[row];
        }
        return firsts[..count];
    }

    [MethodImpl(AggressiveInlining)]
    private static bool Same(double[][] columns, int a, int b)
    {
        foreach (double[] column in columns)
        {
            if (column[a] != column[b])
                return false;
        }
        return true;
    }

    // Classes of whole tiles, each arranged on its own.
    private static int[] ByPrecision(int[] rows, Func<int, double> sharpness, Positions positions)
    {
        (double[] keys, int[] sorted) = (Array.ConvertAll(rows, sharpness.Invoke), [.. rows]);
        Array.Sort(keys, sorted);
        if (!(keys[^1] > ClassRatio * ClassRatio * keys[0]))
            return Arranged(rows, positions);
        List<int> all = [];
        for (int start = 0, end; start < sorted.Length; start = end)
        {
            for (
                end = start + LeastClass * Tile.Capacity;
                end + Tile.Capacity < keys.Length
                    && keys[end + Tile.Capacity] < ClassRatio * keys[start + Tile.Capacity];

            )
                end += Tile.Capacity;
            end = Math.Min(end, sorted.Length);
            all.AddRange(Arranged(sorted[start..end], positions));
        }
        return [.. all];
    }

    // Sorted along a line, and otherwise in the order of a k-d tree.
    [MethodImpl(AggressiveOptimization)]
    private static int[] Arranged(int[] rows, Positions positions)
    {
        double[][] best = positions.BestPoints;
        (double low, double high) = (double.MaxValue, double.MinValue);
        foreach (int row in rows)
            (low, high) = (double.MinNative(low, best[0][row]), double.MaxNative(high, best[0][row]));
        if (best.Length == 1 && rows.Length > Many && !(high - low > ShortLine * positions.Widths[0]))
            return rows;
        double[] points = new double[checked(rows.Length * best.Length)];
        for (int i = 0; i < rows.Length; i++)
        {
            for (int k = 0; k < best.Length; k++)
                points[i * best.Length + k] = best[k][rows[i]];
        }
        if (best.Length > 1)
            return Array.ConvertAll(new KdTree(points, positions.Widths, FeatureRows.Block, Tile.Capacity).Order, i =>
                rows[i]
            );
        Array.Sort(points, rows);
        return rows;
    }
}
