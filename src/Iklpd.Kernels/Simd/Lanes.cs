using System.Runtime.InteropServices;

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

    public static int RoundUp(int length) => (length + Widest - 1) / Widest * Widest;

    [MethodImpl(AggressiveInlining)]
    public static ReadOnlySpan<V> Read<V>(ReadOnlySpan<double> values) where V : struct =>
        MemoryMarshal.Cast<double, V>(values);

    [MethodImpl(AggressiveInlining)]
    public static Span<V> Write<V>(Span<double> values) where V : struct => MemoryMarshal.Cast<double, V>(values);

    [MethodImpl(AggressiveInlining)]
    public static V Clamp<V>(V value, V lower, V upper) where V : struct, ILanes<V> =>
        V.Min(V.Max(value, lower), upper);

    /// <summary>e^x = 2^k e^r with |r| ≤ (log 2)/2, by the Taylor polynomial of degree 12: within 2 ulp.</summary>
    [MethodImpl(AggressiveInlining)]
    public static V Exp<V>(V x) where V : struct, ILanes<V>
    {
        // Adding 1.5·2^52 rounds to an integer and leaves it, with the exponent bias, in the low bits.
        V rounder = V.Of(6755399441055744.0 + 1023);
        V floor = V.Of(-ExpLimit);
        V clamped = V.Min(V.Max(x, floor), V.Of(ExpLimit));
        V biased = V.MultiplyAdd(clamped, V.Of(1.4426950408889634), rounder);
        V k = biased - rounder;
        V r = V.MultiplyAdd(k, V.Of(-0.6931471803691238), clamped);
        r = V.MultiplyAdd(k, V.Of(-1.9082149292705877e-10), r);
        V p = V.MultiplyAdd(r, V.Of(1.0 / 479001600), V.Of(1.0 / 39916800));
        p = V.MultiplyAdd(p, r, V.Of(1.0 / 3628800));
        p = V.MultiplyAdd(p, r, V.Of(1.0 / 362880));
        p = V.MultiplyAdd(p, r, V.Of(1.0 / 40320));
        p = V.MultiplyAdd(p, r, V.Of(1.0 / 5040));
        p = V.MultiplyAdd(p, r, V.Of(1.0 / 720));
        p = V.MultiplyAdd(p, r, V.Of(1.0 / 120));
        p = V.MultiplyAdd(p, r, V.Of(1.0 / 24));
        p = V.MultiplyAdd(p, r, V.Of(1.0 / 6));
        p = V.MultiplyAdd(p, r, V.Of(0.5));
        p = V.MultiplyAdd(p, r, V.Of(1));
        p = V.MultiplyAdd(p, r, V.Of(1));
        return V.WhereGreater(x, floor, p * V.ShiftToExponent(biased));
    }
}
