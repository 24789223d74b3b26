using System.Buffers;

namespace Iklpd.Kernels;

/// <summary>What one thread has while it sums: the current tile and scratch memory.</summary>
internal sealed class Workspace(Simd simd, Density density) : IDisposable
{
    /// <summary>A tile whose terms of D are all below e^this is left out: for a billion rows, 1e-17 in all.</summary>
    private const double LogNegligible = -60;

    /// <summary>More than such a tile adds to D.</summary>
    public const double FarCeiling = 3e-24;

    private double[] memory = [];
    private GCHandle pin;
    private int aligned;
    private int[] indices = [],
        near = [];

    public Simd Simd => simd;
    public Density Density => density;
    public Tile Tile { get; set; } = null!;

    /// <summary>The tile's place among all tiles.</summary>
    public int Index { get; set; }

    public InverseMarginals? Inverses { get; set; }

    /// <summary>log(√a_i/f_i) for the tile's rows.</summary>
    public ReadOnlySpan<double> LogInverses => Inverses!.Of(Index, Tile.Length);

    /// <summary>Uncleared memory that starts on a cache line. Each call hands out the same memory.</summary>
    [MethodImpl(AggressiveOptimization)]
    public Span<double> Scratch(int length)
    {
        if (memory.Length < length + Widest)
        {
            Dispose();
            memory = ArrayPool<double>.Shared.Rent(length + Widest);
            pin = GCHandle.Alloc(memory, GCHandleType.Pinned);
            aligned = (int)(-pin.AddrOfPinnedObject() & 63) / sizeof(double);
        }
        return memory.AsSpan(aligned, length);
    }

    public Span<int> Indices(int length) =>
        (indices.Length < length ? indices = new int[length] : indices).AsSpan(0, length);

    /// <summary>Turns values ℓ_i into √a_i r_i, and returns Σ a_i r_i.</summary>
    [MethodImpl(AggressiveInlining)]
    public double ToRatios(Span<double> logs) => simd.Exp(logs, LogInverses, Tile.RootWeights);

    [MethodImpl(AggressiveInlining)]
    private bool IsFar(ReadOnlySpan<double> lower, ReadOnlySpan<double> upper, double logNegligible = LogNegligible) =>
        density.Bound(Tile, lower, upper) + Inverses!.Highest[Index] < logNegligible;

    /// <summary>
    /// Bounds the tile's part of D over a box. Above <see cref="FarCeiling"/>, it also writes √a_i max r_i.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public double Ceiling(Box box, Span<double> result)
    {
        if (IsFar(box.Lower, box.Upper))
            return FarCeiling;
        density.Ceiling(Tile, box, result);
        return ToRatios(result);
    }

    /// <summary>
    /// The points to whose D the tile may add more than is negligible. Each call hands out the same memory.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public Span<int> Near(ReadOnlySpan<double> points, double negligible = 0)
    {
        // The bound is on √a_i r_i, and Σ √a_i is at most the root of the number of rows.
        double level = negligible > 0 ? Math.Log(negligible / Math.Sqrt(Tile.Capacity)) : LogNegligible;
        int p = density.Parameters,
            count = 0;
        near = near.Length < points.Length / p ? new int[points.Length / p] : near;
        for (int j = 0; j < points.Length / p; j++)
        {
            if (!IsFar(points.Slice(j * p, p), points.Slice(j * p, p), level))
                near[count++] = j;
        }
        return near.AsSpan(0, count);
    }

    /// <summary>Writes √a_i r_i(point), and returns the tile's part of D(point).</summary>
    [MethodImpl(AggressiveInlining)]
    public double Ratios(ReadOnlySpan<double> point, Span<double> result)
    {
        density.Log(Tile, point, result);
        return ToRatios(result);
    }

    public void Dispose()
    {
        if (!pin.IsAllocated)
            return;
        pin.Free();
        ArrayPool<double>.Shared.Return(memory);
        memory = [];
    }
}
