using System.Runtime.Intrinsics;

namespace Iklpd.Kernels;

/// <summary>A row-major lower triangle and a vector, four rows at a time.</summary>
internal static class Lower
{
    private const int Rows = 4;

    /// <summary>Lx, or if inverted L⁻¹x.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static double[] Times(double[] l, double[] x, bool isInverted)
    {
        (int n, double[] y) = (x.Length, new double[x.Length]);
        double[] known = isInverted ? y : x;
        for (int first = 0; first < n; first += Rows)
        {
            Vector256<double> a = default,
                b = default,
                c = default,
                d = default;
            ReadOnlySpan<Vector256<double>> some = Read<Vector256<double>>(known.AsSpan(0, first));
            ref double top = ref l.AsSpan(0, n * n)[first * n];
            (nuint second, nuint third, nuint fourth) = Offsets(n, first);
            for (int i = 0; i < some.Length; i++, top = ref Unsafe.Add(ref top, Rows))
            {
                a += Vector256.LoadUnsafe(ref top) * some[i];
                b += Vector256.LoadUnsafe(ref top, second) * some[i];
                c += Vector256.LoadUnsafe(ref top, third) * some[i];
                d += Vector256.LoadUnsafe(ref top, fourth) * some[i];
            }
            for (int j = first; j < Math.Min(n, first + Rows); j++, (a, b, c) = (b, c, d))
            {
                double sum = Vector256.Sum(a);
                for (int k = first; k < j; k++)
                    sum += l[j * n + k] * known[k];
                y[j] = isInverted ? (x[j] - sum) / l[j * n + j] : sum + l[j * n + j] * x[j];
            }
        }
        return y;
    }

    /// <summary>Lᵀx.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static double[] TransposeTimes(double[] l, double[] x)
    {
        (int n, double[] y) = (x.Length, new double[x.Length]);
        for (int first = 0; first < n; first += Rows)
        {
            Vector256<double> Entry(int j) => Vector256.Create(j < n ? x[j] : 0);
            Vector256<double> a = Entry(first),
                b = Entry(first + 1),
                c = Entry(first + 2),
                d = Entry(first + 3);
            Span<Vector256<double>> some = Write<Vector256<double>>(y.AsSpan(0, first));
            ref double top = ref l.AsSpan(0, n * n)[first * n];
            (nuint second, nuint third, nuint fourth) = Offsets(n, first);
            for (int i = 0; i < some.Length; i++, top = ref Unsafe.Add(ref top, Rows))
            {
                some[i] +=
                    a * Vector256.LoadUnsafe(ref top)
                    + b * Vector256.LoadUnsafe(ref top, second)
                    + (c * Vector256.LoadUnsafe(ref top, third) + d * Vector256.LoadUnsafe(ref top, fourth));
            }
            for (int j = first; j < Math.Min(n, first + Rows); j++)
            {
                for (int k = first; k <= j; k++)
                    y[k] += x[j] * l[j * n + k];
            }
        }
        return y;
    }

    /// <summary>Where the next three rows start. The last row stands in for those beyond it.</summary>
    private static (nuint, nuint, nuint) Offsets(int n, int first) =>
        (
            (nuint)(n * Math.Min(1, n - 1 - first)),
            (nuint)(n * Math.Min(2, n - 1 - first)),
            (nuint)(n * Math.Min(3, n - 1 - first))
        );
}
