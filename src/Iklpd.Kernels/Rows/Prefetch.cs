using System.Runtime.Intrinsics.X86;

namespace Iklpd.Kernels;

/// <summary>
/// A sum reads a tile in one burst and then computes for long, so the processor does not foresee the next by itself.
/// </summary>
internal static class Prefetch
{
    /// <summary>Starts to load values into the second-level cache.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static unsafe void Start(ReadOnlySpan<double> values)
    {
        fixed (double* start = values)
        {
            for (int i = 0; Sse.IsSupported && i < values.Length; i += Lanes.Widest)
                Sse.Prefetch1(start + i);
        }
    }
}
