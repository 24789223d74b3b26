using System.Buffers;
using System.Runtime.InteropServices;

namespace Iklpd.Kernels;

/// <summary>What one thread has while it sums: the current tile and scratch memory.</summary>
internal sealed class Workspace(Simd simd, Density density) : IDisposable
{
    private readonly double[] noNudge = new double[density.Parameters];
    private double[] memory = [];
    private GCHandle pin;
    private int aligned;
    private int[] indices = [];

    public Simd Simd => simd;
    public Density Density => density;
    public Tile Tile { get; set; } = null!;

    /// <summary>The tile's place among all tiles.</summary>
    public int Index { get; set; }

    /// <summary>log(√a_i/f_i) for the tile's rows.</summary>
    public double[] Shifts { get; set; } = [];

    /// <summary>Uncleared memory that starts on a cache line. Each call hands out the same memory.</summary>
    [MethodImpl(AggressiveOptimization)]
    public Span<double> Scratch(int length)
    {
        if (memory.Length < length + Lanes.Widest)
        {
            Dispose();
            memory = ArrayPool<double>.Shared.Rent(length + Lanes.Widest);
            pin = GCHandle.Alloc(memory, GCHandleType.Pinned);
            aligned = (int)(-pin.AddrOfPinnedObject() & 63) / sizeof(double);
        }
        return memory.AsSpan(aligned, length);
    }

    public Span<int> Indices(int length) => (indices.Length < length ? indices = new int[length] : indices).AsSpan(0, length);

    [MethodImpl(AggressiveInlining)]
    public void Log(ReadOnlySpan<double> point, Span<double> result) => density.Log(Tile, point, noNudge, result);

    /// <summary>Turns values ℓ_i into √a_i r_i, and returns Σ a_i r_i.</summary>
    [MethodImpl(AggressiveInlining)]
    public double ToRatios(Span<double> logs) => simd.Exp(logs, Shifts, Tile.RootWeights);

    /// <summary>Writes √a_i r_i(point), and returns the tile's part of D(point).</summary>
    [MethodImpl(AggressiveInlining)]
    public double Ratios(ReadOnlySpan<double> point, Span<double> result)
    {
        Log(point, result);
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
