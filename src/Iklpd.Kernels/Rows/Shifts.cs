namespace Iklpd.Kernels;

/// <summary>log(√a_i/f_i) for all rows under one mixture.</summary>
internal sealed class Shifts(int tiles)
{
    private readonly double[] values = GC.AllocateUninitializedArray<double>(tiles * Tile.Capacity);

    /// <summary>The largest in each tile.</summary>
    public double[] Highest { get; } = new double[tiles];

    [MethodImpl(AggressiveInlining)]
    public Span<double> Of(int tile, int length) => values.AsSpan(tile * Tile.Capacity, length);
}
