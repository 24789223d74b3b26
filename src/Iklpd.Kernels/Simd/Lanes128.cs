using System.Runtime.Intrinsics;

namespace Iklpd.Kernels;

[method: MethodImpl(AggressiveInlining)]
internal readonly struct Lanes128(Vector128<double> lanes) : ILanes<Lanes128>
{
    private readonly Vector128<double> lanes = lanes;

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 Of(double value) => new(Vector128.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 operator +(Lanes128 a, Lanes128 b) => new(a.lanes + b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 operator -(Lanes128 a, Lanes128 b) => new(a.lanes - b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 operator *(Lanes128 a, Lanes128 b) => new(a.lanes * b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 operator /(Lanes128 a, Lanes128 b) => new(a.lanes / b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 MultiplyAdd(Lanes128 a, Lanes128 b, Lanes128 c) =>
        new(Vector128.MultiplyAddEstimate(a.lanes, b.lanes, c.lanes));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 Max(Lanes128 a, Lanes128 b) => new(Vector128.MaxNative(a.lanes, b.lanes));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 Min(Lanes128 a, Lanes128 b) => new(Vector128.MinNative(a.lanes, b.lanes));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 Log(Lanes128 a)
    {
        Vector128<ulong> bits = a.lanes.AsUInt64(), moved = bits + Vector128.Create(Lanes.One - Lanes.RootHalf);
        if (Vector128.GreaterThanOrEqualAny(bits - Vector128.Create(Lanes.LeastNormal), Vector128.Create(Lanes.Normals)))
            return new(Vector128.Log(a.lanes));
        Vector128<ulong> fraction = (moved & Vector128.Create(Lanes.LeastNormal - 1)) + Vector128.Create(Lanes.RootHalf);
        return Lanes.Log<Lanes128>(new(fraction.AsDouble()), new(((moved >>> 52) | Vector128.Create(Lanes.Whole)).AsDouble()));
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 Reduce(Lanes128 x, out Lanes128 power)
    {
        Lanes128 r = Lanes.Reduce(x, Lanes.WholeRounder, out Lanes128 biased, out _);
        power = WhereGreater(x, Of(-Lanes.ExpLimit), new((biased.lanes.AsInt64() << 52).AsDouble()));
        return r;
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 Expand(Lanes128 r, Lanes128 power) => Lanes.Series(r) * power;

    [MethodImpl(AggressiveInlining)]
    public static Lanes128 WhereGreater(Lanes128 a, Lanes128 b, Lanes128 value) =>
        new(Vector128.GreaterThan(a.lanes, b.lanes) & value.lanes);

    [MethodImpl(AggressiveInlining)]
    public static double Sum(Lanes128 a) => Vector128.Sum(a.lanes);
}
