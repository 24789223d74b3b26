using System.Numerics;
using static Iklpd.Kernels.SparsityPattern;

namespace Iklpd.Kernels;

/// <summary>The two matrix products for <see cref="SparsityPattern.Pairs"/> alone, in doubles.</summary>
internal static class ListedPairs
{
    /// <summary>Writes φ_i·ψ_j + lifts_i for each pair, and repeats the last one up to a multiple of four.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Logs(
        int[] pairs, ReadOnlySpan<double> phi, ReadOnlySpan<double> psi, int stride, ReadOnlySpan<double> minusLogF, Span<double> logs)
    {
        for (int at = 0, last = pairs.Length - 1; at <= last; at += 4)
        {
            int a = pairs[at], b = pairs[Math.Min(at + 1, last)], c = pairs[Math.Min(at + 2, last)], d = pairs[Math.Min(at + 3, last)];
            ref Vector<double> xa = ref Row(phi, RowOf(a), stride), xb = ref Row(phi, RowOf(b), stride);
            ref Vector<double> xc = ref Row(phi, RowOf(c), stride), xd = ref Row(phi, RowOf(d), stride);
            ref Vector<double> ya = ref Row(psi, AtomOf(a), stride), yb = ref Row(psi, AtomOf(b), stride);
            ref Vector<double> yc = ref Row(psi, AtomOf(c), stride), yd = ref Row(psi, AtomOf(d), stride);
            Vector<double> sa = default, sb = default, sc = default, sd = default;
            for (nint k = 8 * stride - Vector<byte>.Count; k >= 0; k -= Vector<byte>.Count)
            {
                sa = Vector.MultiplyAddEstimate(Unsafe.AddByteOffset(ref xa, k), Unsafe.AddByteOffset(ref ya, k), sa);
                sb = Vector.MultiplyAddEstimate(Unsafe.AddByteOffset(ref xb, k), Unsafe.AddByteOffset(ref yb, k), sb);
                sc = Vector.MultiplyAddEstimate(Unsafe.AddByteOffset(ref xc, k), Unsafe.AddByteOffset(ref yc, k), sc);
                sd = Vector.MultiplyAddEstimate(Unsafe.AddByteOffset(ref xd, k), Unsafe.AddByteOffset(ref yd, k), sd);
            }
            Span<double> four = logs.Slice(at, 4);
            (four[0], four[1]) = (minusLogF[RowOf(a)] + Vector.Sum(sa), minusLogF[RowOf(b)] + Vector.Sum(sb));
            (four[2], four[3]) = (minusLogF[RowOf(c)] + Vector.Sum(sc), minusLogF[RowOf(d)] + Vector.Sum(sd));
        }
    }

    /// <summary>Adds factors_i·ratio·φ_i to each pair's atom, up to three pairs of an atom at once.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void AddMoments(
        int[] pairs, ReadOnlySpan<double> phi, int stride, ReadOnlySpan<double> ratios, ReadOnlySpan<double> factors, Span<double> moments)
    {
        for (int at = 0, last = pairs.Length - 1; at <= last;)
        {
            int a = pairs[at], b = pairs[Math.Min(at + 1, last)], c = pairs[Math.Min(at + 2, last)];
            int second = ((a ^ b) < Tile.Capacity) & (at < last) ? 1 : 0;
            int third = ((a ^ c) < Tile.Capacity) & (at + 1 < last) ? 1 : 0;
            Vector<double> fa = new(factors[RowOf(a)] * ratios[at]), fb = new(second * factors[RowOf(b)] * ratios[at + second]);
            Vector<double> fc = new(third * factors[RowOf(c)] * ratios[at + 2 * third]);
            ref Vector<double> xa = ref Row(phi, RowOf(a), stride), xb = ref Row(phi, RowOf(b), stride);
            ref Vector<double> xc = ref Row(phi, RowOf(c), stride), sums = ref Row(moments, AtomOf(a), stride);
            for (nint k = 8 * stride - Vector<byte>.Count; k >= 0; k -= Vector<byte>.Count)
            {
                Vector<double> sum = Vector.MultiplyAddEstimate(fb, Unsafe.AddByteOffset(ref xb, k), fa * Unsafe.AddByteOffset(ref xa, k));
                Unsafe.AddByteOffset(ref sums, k) += Vector.MultiplyAddEstimate(fc, Unsafe.AddByteOffset(ref xc, k), sum);
            }
            at += 1 + second + third;
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static ref Vector<double> Row(ReadOnlySpan<double> rows, int row, int stride) =>
        ref Unsafe.As<double, Vector<double>>(ref Unsafe.AsRef(in rows[row * stride]));
}
