using System.Runtime.Intrinsics;

namespace Iklpd.Kernels;

/// <summary>
/// What decides a process's rounding. Solvers that get the same sums take the same steps only if this is the same too.
/// </summary>
internal static class Arithmetic
{
    /// <summary>Enough arguments for two versions of the C library's functions to differ at one.</summary>
    private const int Probes = 4096;

    public static string Description()
    {
        int widest =
            Vector512.IsHardwareAccelerated ? 512
            : Vector256.IsHardwareAccelerated ? 256
            : 128;
        return $"{RuntimeInformation.ProcessArchitecture}, vectors of {64 * Vector<double>.Count} and {widest} "
            + $"bits, mathematics {Fingerprint():x8}";
    }

    private static uint Fingerprint()
    {
        ulong hash = 0;
        double[] values = new double[Probes];
        for (int i = 0; i < Probes; i++)
        {
            double x = values[i] = (i + 1) / 97.0;
            foreach (
                double value in (ReadOnlySpan<double>)
                    [
                        Math.Exp(-x),
                        Math.Log(x),
                        Math.Log2(x),
                        Math.Pow(x, 0.3),
                        Math.Sin(x),
                        Math.Atan(x),
                        Math.Asinh(x),
                    ]
            )
                hash = Tiling.Mix(hash, value);
        }
        return (uint)Tiling.Mix(Tiling.Mix(hash, Simd.Best.Dot(values, values)), Vectors.Dot(values, values));
    }
}
