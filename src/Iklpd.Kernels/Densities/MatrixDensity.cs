using System.Runtime.Intrinsics.X86;

namespace Iklpd.Kernels;

/// <summary>θ is the number of a column, which holds ℓ itself.</summary>
internal sealed class MatrixDensity() : Density(1)
{
    public override unsafe void Log(
        Tile tile,
        ReadOnlySpan<double> point,
        ReadOnlySpan<double> nudge,
        Span<double> result
    )
    {
        ReadOnlySpan<double> logs = tile.Column<double>((int)point[0]);
        logs.CopyTo(result);
        // The next tile's part of a borrowed column follows, but the processor cannot foresee so many columns. A
        // prefetch of any other address is harmless.
        fixed (double* start = logs)
        {
            for (int i = 0; Sse.IsSupported && i < logs.Length; i += Widest)
                Sse.Prefetch1(start + logs.Length + i);
        }
    }
}
