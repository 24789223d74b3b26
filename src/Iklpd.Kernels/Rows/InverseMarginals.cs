namespace Iklpd.Kernels;

/// <summary>log(√a_i/f_i) for all rows under one mixture. Added to ℓ_i, it gives log(√a_i r_i).</summary>
internal sealed class InverseMarginals(int tiles)
{
    /// <summary>Arrays of 80 MB. See <see cref="Allocate"/>.</summary>
    private const int RowsWorthCollecting = 10_000_000;

    private readonly double[] values = Allocate(tiles * Tile.Capacity);

    /// <summary>The largest in each tile.</summary>
    public double[] Highest { get; } = new double[tiles];

    [MethodImpl(AggressiveInlining)]
    public Span<double> Of(int tile, int length) => values.AsSpan(tile * Tile.Capacity, length);

    /// <summary>For one row, by its place among all.</summary>
    [MethodImpl(AggressiveInlining)]
    public double At(int place) => values[place];

    /// <summary>Takes a tile's log f_i, and returns Σ a_i log f_i.</summary>
    public double Record(Simd simd, int index, Tile tile, Span<double> logs)
    {
        logs[tile.Rows.Length..].Clear();
        Span<double> own = Of(index, tile.Length);
        tile.LogRootWeights.CopyTo(own);
        simd.AddScaled(-1, logs, own);
        Highest[index] = simd.Range(own).High;
        return simd.Dot(logs, tile.Weights);
    }

    /// <summary>Makes a tile by <see cref="TiledRows.Gather"/>, and copies its rows' values to an index here.</summary>
    [MethodImpl(AggressiveOptimization)]
    public Tile Gather(int index, TiledRows rows, InverseMarginals source, int[] places, double[]? chances)
    {
        Span<double> own = Of(index, RoundUp(places.Length));
        own.Fill(double.NegativeInfinity);
        for (int i = 0; i < places.Length; i++)
            own[i] = source.At(places[i]) - (chances is null ? 0 : 0.5 * Math.Log(chances[i]));
        Highest[index] = Simd.Best.Range(own).High;
        return rows.Gather(places, chances);
    }

    // Left to itself, the collector lets half a dozen dead arrays of this size pile up. It is quick beside a pass.
    private static double[] Allocate(int length)
    {
        if (length > RowsWorthCollecting)
            GC.Collect();
        return GC.AllocateUninitializedArray<double>(length);
    }
}
