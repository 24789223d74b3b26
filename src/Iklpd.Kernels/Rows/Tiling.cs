namespace Iklpd.Kernels;

/// <summary>Cuts rows into tiles. Equal rows become one, and near rows share a tile, so most atoms miss most tiles.</summary>
internal static class Tiling
{
    /// <summary>Beyond this many rows, a step is taken only if it promises to pay.</summary>
    private const int Many = 50_000;

    /// <param name="columns">What the density reads.</param>
    /// <param name="weights">Rows of weight 0 are left out.</param>
    /// <param name="total">Their sum.</param>
    /// <param name="positions">Coordinates that say which rows are near each other.</param>
    /// <param name="scales">The width of a row's likelihood along each of those.</param>
    /// <param name="mayBorrow">See <see cref="Tile"/>.</param>
    public static Tile[] Build(double[][] columns, double[] weights, double total, double[][] positions, double[] scales, int threads, bool mayBorrow = false)
    {
        int[] rows = Present(weights);
        // Among evenly spaced rows, repeats show whether merging all would save much.
        int[] probe = new int[rows.Length > Many ? Math.Clamp(10 * Many / Math.Max(1, columns.Length), Many / 50, Many / 5) : 0];
        for (int i = 0; i < probe.Length; i++)
            probe[i] = rows[(int)((long)i * rows.Length / probe.Length)];
        if (probe.Length == 0 || Distinct(columns, probe, null).Length < 0.998 * probe.Length)
            rows = Distinct(columns, rows, weights = [.. weights]);
        // On a line where every atom reaches most rows, their order is of no use.
        if (rows.Length <= Many || positions.Length > 1 || WidestAxis(rows, positions, scales).Span > 40)
            Arrange(rows, new double[rows.Length], 0, rows.Length, positions, scales, -1, threads);

        var tiles = new Tile[(rows.Length + Tile.Capacity - 1) / Tile.Capacity];
        void Fill(int t) => tiles[t] = new(columns, weights, total, rows[(t * Tile.Capacity)..Math.Min(rows.Length, (t + 1) * Tile.Capacity)], t > 0 ? tiles[0] : null, mayBorrow);
        Fill(0);
        Chunks.Run(threads, tiles.Length - 1, 1 + 4 * Many / (Tile.Capacity * Math.Max(1, columns.Length)), t => Fill(t + 1));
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
        int[] slots = new int[(int)Math.Min(2L * rows.Length + 1, Array.MaxLength)], firsts = new int[rows.Length];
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

    [MethodImpl(AggressiveOptimization)]
    private static (int Axis, double Span) WidestAxis(ReadOnlySpan<int> rows, double[][] positions, double[] scales)
    {
        (int Axis, double Span) widest = (0, 0);
        for (int k = 0; k < positions.Length; k++)
        {
            double low = double.MaxValue, high = double.MinValue;
            foreach (int row in rows)
                (low, high) = (double.MinNative(low, positions[k][row]), double.MaxNative(high, positions[k][row]));
            if ((high - low) / scales[k] > widest.Span)
                widest = (k, (high - low) / scales[k]);
        }
        return widest;
    }

    // The order of a k-d tree whose leaves are the tiles.
    private static void Arrange(int[] rows, double[] keys, int first, int count, double[][] positions, double[] scales, int sortedBy, int threads)
    {
        if (sortedBy >= 0 && (count <= Tile.Capacity || positions.Length == 1))
            return;
        int axis = WidestAxis(rows.AsSpan(first, count), positions, scales).Axis, half = (count + Tile.Capacity - 1) / Tile.Capacity / 2 * Tile.Capacity;
        if (axis != sortedBy)
        {
            for (int i = first; i < first + count; i++)
                keys[i] = positions[axis][rows[i]];
            Array.Sort(keys, rows, first, count);
        }
        void Side(int side) => Arrange(rows, keys, first + side * half, side == 0 ? half : count - half, positions, scales, axis, threads);
        Chunks.Run(threads, 2, count > Many ? 1 : 2, Side);
    }
}
