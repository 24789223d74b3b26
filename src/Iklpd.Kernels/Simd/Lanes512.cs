using System.Runtime.Intrinsics;

namespace Iklpd.Kernels;

[method: MethodImpl(AggressiveInlining)]
internal readonly struct Lanes512(Vector512<double> lanes) : ILanes<Lanes512>
{
    private readonly Vector512<double> lanes = lanes;

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 Of(double value) => new(Vector512.Create(value));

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
        Vector512<ulong> bits = a.lanes.AsUInt64(), moved = bits + Vector512.Create(Lanes.One - Lanes.RootHalf);
        if (Vector512.GreaterThanOrEqualAny(bits - Vector512.Create(Lanes.LeastNormal), Vector512.Create(Lanes.Normals)))
            return new(Vector512.Log(a.lanes));
        Vector512<ulong> fraction = (moved & Vector512.Create(Lanes.LeastNormal - 1)) + Vector512.Create(Lanes.RootHalf);
        return Lanes.Log<Lanes512>(new(fraction.AsDouble()), new(((moved >>> 52) | Vector512.Create(Lanes.Whole)).AsDouble()));
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 ShiftToExponent(Lanes512 a) => new((a.lanes.AsInt64() << 52).AsDouble());

    [MethodImpl(AggressiveInlining)]
    public static Lanes512 WhereGreater(Lanes512 a, Lanes512 b, Lanes512 value) =>
        new(Vector512.GreaterThan(a.lanes, b.lanes) & value.lanes);

    [MethodImpl(AggressiveInlining)]
    public static double Sum(Lanes512 a) => Vector512.Sum(a.lanes);
}
