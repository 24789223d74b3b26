namespace Iklpd.Kernels;

/// <summary>Cuts rows into tiles. Equal rows become one, and near rows share a tile, so most atoms miss most tiles.</summary>
internal static class Tiling
{
    /// <param name="columns">What the density reads.</param>
    /// <param name="weights">They sum to 1. Rows of weight 0 are left out.</param>
    /// <param name="positions">Coordinates that say which rows are near each other.</param>
    /// <param name="scales">A unit for each of those coordinates.</param>
    public static Tile[] Build(double[][] columns, double[] weights, double[][] positions, double[] scales)
    {
        double[] merged = new double[weights.Length];
        int[] rows = Distinct(columns, weights, merged);
        Arrange(rows, new double[rows.Length], positions, scales, -1);
        var tiles = new Tile[(rows.Length + Tile.Capacity - 1) / Tile.Capacity];
        for (int t = 0; t < tiles.Length; t++)
            tiles[t] = new Tile(columns, merged, rows[(t * Tile.Capacity)..Math.Min(rows.Length, (t + 1) * Tile.Capacity)]);
        return tiles;
    }

    [MethodImpl(AggressiveOptimization)]
    private static int[] Distinct(double[][] columns, double[] weights, double[] merged)
    {
        int[] slots = new int[(int)Math.Min(2L * weights.Length + 1, Array.MaxLength)], firsts = new int[weights.Length];
        Array.Fill(slots, -1);
        int count = 0;
        for (int row = 0; row < weights.Length; row++)
        {
            if (weights[row] == 0)
                continue;
            ulong hash = 0;
            foreach (double[] column in columns)
                hash = (hash ^ (hash >> 29) ^ BitConverter.DoubleToUInt64Bits(column[row])) * 0x9E3779B97F4A7C15;
            int slot = (int)Math.BigMul((hash ^ (hash >> 32)) * 0x9E3779B97F4A7C15, (ulong)slots.Length, out _);
            while (slots[slot] >= 0 && !Same(columns, slots[slot], row))
                slot = slot + 1 == slots.Length ? 0 : slot + 1;
            if (slots[slot] < 0)
                slots[slot] = firsts[count++] = row;
            merged[slots[slot]] += weights[row];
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

    // The order of a k-d tree whose leaves are the tiles.
    [MethodImpl(AggressiveOptimization)]
    private static void Arrange(Span<int> rows, Span<double> keys, double[][] positions, double[] scales, int sortedBy)
    {
        if (sortedBy >= 0 && (rows.Length <= Tile.Capacity || positions.Length == 1))
            return;
        int axis = 0;
        double widest = 0;
        for (int k = 0; k < positions.Length; k++)
        {
            double low = double.MaxValue, high = double.MinValue;
            foreach (int row in rows)
                (low, high) = (Math.Min(low, positions[k][row]), Math.Max(high, positions[k][row]));
            if ((high - low) / scales[k] > widest)
                (axis, widest) = (k, (high - low) / scales[k]);
        }
        if (axis != sortedBy)
        {
            for (int i = 0; i < rows.Length; i++)
                keys[i] = positions[axis][rows[i]];
            keys[..rows.Length].Sort(rows);
        }
        int half = (rows.Length + Tile.Capacity - 1) / Tile.Capacity / 2 * Tile.Capacity;
        Arrange(rows[..half], keys, positions, scales, axis);
        Arrange(rows[half..], keys, positions, scales, axis);
    }
}
