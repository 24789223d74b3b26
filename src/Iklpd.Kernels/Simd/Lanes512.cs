using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Iklpd.Kernels;

[method: MethodImpl(AggressiveInlining)]
internal readonly struct Lanes512(Vector512<double> lanes) : ILanes<Lanes512>
{
    private readonly Vector512<double> lanes = lanes;

    [MethodImpl(AggressiveInlining)]
    public static implicit operator Lanes512(double value) => new(Vector512.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 operator +(Lanes512 a, Lanes512 b) => new(a.lanes + b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 operator -(Lanes512 a, Lanes512 b) => new(a.lanes - b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 operator *(Lanes512 a, Lanes512 b) => new(a.lanes * b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 operator /(Lanes512 a, Lanes512 b) => new(a.lanes / b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 MultiplyAdd(Lanes512 a, Lanes512 b, Lanes512 c) =>
        new(Vector512.MultiplyAddEstimate(a.lanes, b.lanes, c.lanes));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 Max(Lanes512 a, Lanes512 b) => new(Vector512.MaxNative(a.lanes, b.lanes));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 Min(Lanes512 a, Lanes512 b) => new(Vector512.MinNative(a.lanes, b.lanes));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 Log(Lanes512 a)
    {
        Vector512<ulong> bits = a.lanes.AsUInt64(),
            moved = bits + Vector512.Create(Lanes.One - RootHalf);
        if (Vector512.GreaterThanOrEqualAny(bits - Vector512.Create(LeastNormal), Vector512.Create(Normals)))
            return new(Vector512.Log(a.lanes));
        Vector512<ulong> fraction = (moved & Vector512.Create(LeastNormal - 1)) + Vector512.Create(RootHalf);
        return Lanes.Log<Lanes512>(
            new(fraction.AsDouble()),
            new(((moved >>> 52) | Vector512.Create(Whole)).AsDouble())
        );
    }

    // Two registers hold 2^(j/16) for j < 16. That leaves |r| ≤ (log 2)/32, and halves the series.
    [MethodImpl(AggressiveInlining)]
    public static Lanes512 Reduce(Lanes512 x, out Lanes512 power)
    {
        Lanes512 r = Lanes.Reduce(x, SixteenthRounder, out Lanes512 biased, out Lanes512 k);
        Vector512<double> low = Vector512.Create(
            1.0,
            1.0442737824274138,
            1.0905077326652577,
            1.1387886347566916,
            1.189207115002721,
            1.241857812073484,
            1.2968395546510096,
            1.3542555469368927
        );
        Vector512<double> high = Vector512.Create(
            1.4142135623730951,
            1.4768261459394993,
            1.5422108254079407,
            1.6104903319492543,
            1.681792830507429,
            1.7562521603732995,
            1.8340080864093424,
            1.9152065613971474
        );
        Vector512<double> scaled = Avx512F.IsSupported
            ? Avx512F.Scale(Avx512F.PermuteVar8x64x2(low, biased.lanes.AsInt64(), high), k.lanes)
            : PowersOfTwo(k.lanes);
        power = new(
            Vector512.ConditionalSelect(Vector512.GreaterThan(x.lanes, Vector512.Create(-ExpLimit)), scaled, default)
        );
        return r;
    }

    // Taylor's polynomial of degree 7, whose last term is folded into those of degrees 3 and 5 by Chebyshev's T_7.
    [MethodImpl(AggressiveInlining)]
    public static Lanes512 Expand(Lanes512 r, Lanes512 power)
    {
        const double Most = 0.6931471805599453 / 32,
            Third = 1.0 / 6 - Most * Most * Most * Most / 5760,
            Fifth = 1.0 / 120 + Most * Most / 2880;
        Lanes512 square = r * r,
            upper = MultiplyAdd(square, 1.0 / 720, MultiplyAdd(r, Fifth, 1.0 / 24));
        return MultiplyAdd(
            MultiplyAdd(MultiplyAdd(upper, square, MultiplyAdd(r, Third, 0.5)), square, r),
            power,
            power
        );
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 WhereGreater(Lanes512 a, Lanes512 b, Lanes512 value) =>
        new(Vector512.GreaterThan(a.lanes, b.lanes) & value.lanes);

    [MethodImpl(AggressiveInlining)]
    public static double Sum(Lanes512 a)
    {
        Vector256<double> half = a.lanes.GetLower() + a.lanes.GetUpper();
        return Vector128.Sum(half.GetLower() + half.GetUpper());
    }

    // For the tests, which run every width on any processor.
    private static Vector512<double> PowersOfTwo(Vector512<double> k) =>
        Vector512.Create([.. Enumerable.Range(0, Widest).Select(lane => double.Exp2(k[lane]))]);
}
