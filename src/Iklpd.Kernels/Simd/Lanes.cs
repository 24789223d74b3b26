using System.Runtime.Intrinsics;

namespace Iklpd.Kernels;

/// <summary>Helpers that hold for every register width.</summary>
internal static class Lanes
{
    /// <summary>Doubles in the widest register. Every span that a kernel sees is a multiple of this long.</summary>
    public const int Widest = 8;

    /// <summary>
    /// <see cref="Exp"/> gives 0 below minus this and saturates above it, so a product of two results neither
    /// overflows nor turns subnormal.
    /// </summary>
    public const double ExpLimit = 300;

    /// <summary>
    /// The bits of 1, √½, the least normal double and 2^52; and the number of positive normal doubles.
    /// </summary>
    public const ulong One = 0x3FF0000000000000,
        RootHalf = 0x3FE6A09E667F3BCD,
        LeastNormal = 1UL << 52,
        Whole = 0x4330000000000000,
        Normals = 0x7FE0000000000000;

    /// <summary>
    /// Adding 1.5·2^52 rounds to a whole number and leaves it, with the exponent's bias, in the low bits. Adding
    /// 1.5·2^48 leaves the nearest number of sixteenths there.
    /// </summary>
    public const double WholeRounder = 6755399441055744.0 + 1023,
        SixteenthRounder = 422212465065984;

    /// <summary>log 2 in two parts. The first has so few bits that its product with an exponent is exact.</summary>
    public const double LogTwoHigh = 0.6931471803691238,
        LogTwoLow = 1.9082149292705877e-10;

    public static int RoundUp(int length) => (length + Widest - 1) / Widest * Widest;

    [MethodImpl(AggressiveInlining)]
    public static ReadOnlySpan<V> Read<V>(ReadOnlySpan<double> values)
        where V : struct => MemoryMarshal.Cast<double, V>(values);

    [MethodImpl(AggressiveInlining)]
    public static Span<V> Write<V>(Span<double> values)
        where V : struct => MemoryMarshal.Cast<double, V>(values);

    [MethodImpl(AggressiveInlining)]
    public static double Largest(Vector<double> values)
    {
        Vector256<double> four =
            Vector<double>.Count > 4
                ? Vector256.MaxNative(values.AsVector512().GetLower(), values.AsVector512().GetUpper())
                : values.AsVector256();
        Vector128<double> two =
            Vector<double>.Count > 2 ? Vector128.MaxNative(four.GetLower(), four.GetUpper()) : four.GetLower();
        return double.MaxNative(two[0], two[1]);
    }

    /// <summary>In each lane, Σ a·b over the length of a.</summary>
    [MethodImpl(AggressiveInlining)]
    public static Vector<double> Inner(ReadOnlySpan<Vector<double>> a, ReadOnlySpan<Vector<double>> b)
    {
        Vector<double> sum = default;
        b = b[..a.Length];
        for (int c = 0; c < a.Length; c++)
            sum = Vector.MultiplyAddEstimate(a[c], b[c], sum);
        return sum;
    }

    [MethodImpl(AggressiveInlining)]
    public static V Clamp<V>(V value, V lower, V upper)
        where V : struct, ILanes<V> => V.Min(V.Max(value, lower), upper);

    /// <summary>
    /// log(m·2^k) = k log 2 + 2 atanh((m − 1)/(m + 1)), for m from √½ to √2 and <paramref name="biased"/> = 2^52 + 1023
    /// + k.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static V Log<V>(V m, V biased)
        where V : struct, ILanes<V>
    {
        V s = (m - 1) / (m + 1),
            square = s * s,
            fourth = square * square;
        V even = V.MultiplyAdd(fourth, 2.0 / 19, 2.0 / 15),
            odd = V.MultiplyAdd(fourth, 2.0 / 21, 2.0 / 17);
        even = V.MultiplyAdd(V.MultiplyAdd(V.MultiplyAdd(even, fourth, 2.0 / 11), fourth, 2.0 / 7), fourth, 2.0 / 3);
        odd = V.MultiplyAdd(V.MultiplyAdd(V.MultiplyAdd(odd, fourth, 2.0 / 13), fourth, 2.0 / 9), fourth, 2.0 / 5);
        V logOfFraction = V.MultiplyAdd(V.MultiplyAdd(odd, square, even), square * s, s + s);
        return V.MultiplyAdd(biased - (4503599627370496.0 + 1023), 0.6931471805599453, logOfFraction);
    }

    [MethodImpl(AggressiveInlining)]
    public static V Exp<V>(V x)
        where V : struct, ILanes<V> => V.Expand(V.Reduce(x, out V power), power);

    /// <summary>
    /// x = k log 2 + r, where k is rounded by adding <paramref name="rounder"/>. Returns r, and gives that sum and k.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static V Reduce<V>(V x, double rounder, out V biased, out V k)
        where V : struct, ILanes<V>
    {
        V clamped = V.Min(V.Max(x, -ExpLimit), ExpLimit);
        biased = V.MultiplyAdd(clamped, 1.4426950408889634, rounder);
        k = biased - rounder;
        return V.MultiplyAdd(k, -LogTwoLow, V.MultiplyAdd(k, -LogTwoHigh, clamped));
    }

    /// <summary>e^r for |r| ≤ (log 2)/2, by the Taylor polynomial of degree 12.</summary>
    [MethodImpl(AggressiveInlining)]
    public static V Series<V>(V r)
        where V : struct, ILanes<V>
    {
        // Even and odd powers apart: two short chains run faster than one long one.
        V square = r * r;
        V even = V.MultiplyAdd(square, 1.0 / 479001600, 1.0 / 3628800);
        V odd = V.MultiplyAdd(square, 1.0 / 39916800, 1.0 / 362880);
        (even, odd) = (V.MultiplyAdd(even, square, 1.0 / 40320), V.MultiplyAdd(odd, square, 1.0 / 5040));
        (even, odd) = (V.MultiplyAdd(even, square, 1.0 / 720), V.MultiplyAdd(odd, square, 1.0 / 120));
        (even, odd) = (V.MultiplyAdd(even, square, 1.0 / 24), V.MultiplyAdd(odd, square, 1.0 / 6));
        return V.MultiplyAdd(V.MultiplyAdd(odd, r, V.MultiplyAdd(even, square, 0.5)), square, r) + 1;
    }
}
