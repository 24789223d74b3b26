namespace Iklpd.Kernels;

/// <summary>log(√a_i/f_i) for all rows under one mixture.</summary>
internal sealed class Shifts(int tiles)
{
    private readonly double[] values = Allocate(tiles * Tile.Capacity);

    /// <summary>The largest in each tile.</summary>
    public double[] Highest { get; } = new double[tiles];

    [MethodImpl(AggressiveInlining)]
    public Span<double> Of(int tile, int length) => values.AsSpan(tile * Tile.Capacity, length);

    /// <summary>Takes a tile's log f_i, and returns Σ a_i log f_i.</summary>
    public double Record(Simd simd, int index, Tile tile, Span<double> logs)
    {
        logs[tile.Rows.Length..].Clear();
        Span<double> shift = Of(index, tile.Length);
        tile.LogRootWeights.CopyTo(shift);
        simd.AddScaled(-1, logs, shift);
        Highest[index] = simd.Range(shift).High;
        return simd.Dot(logs, tile.Weights);
    }

    // Left to itself, the collector lets half a dozen dead arrays of this size pile up. It is quick beside a pass.
    private static double[] Allocate(int length)
    {
        if (length > 10_000_000)
            GC.Collect();
        return GC.AllocateUninitializedArray<double>(length);
    }
}
