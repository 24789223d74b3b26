using System.Runtime.Intrinsics;

namespace Iklpd.Kernels;

[method: MethodImpl(AggressiveInlining)]
internal readonly struct Lanes256(Vector256<double> lanes) : ILanes<Lanes256>
{
    private readonly Vector256<double> lanes = lanes;

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 Of(double value) => new(Vector256.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 operator +(Lanes256 a, Lanes256 b) => new(a.lanes + b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 operator -(Lanes256 a, Lanes256 b) => new(a.lanes - b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 operator *(Lanes256 a, Lanes256 b) => new(a.lanes * b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 operator /(Lanes256 a, Lanes256 b) => new(a.lanes / b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 MultiplyAdd(Lanes256 a, Lanes256 b, Lanes256 c) =>
        new(Vector256.MultiplyAddEstimate(a.lanes, b.lanes, c.lanes));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 Max(Lanes256 a, Lanes256 b) => new(Vector256.MaxNative(a.lanes, b.lanes));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 Min(Lanes256 a, Lanes256 b) => new(Vector256.MinNative(a.lanes, b.lanes));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 Log(Lanes256 a)
    {
        Vector256<ulong> bits = a.lanes.AsUInt64(), moved = bits + Vector256.Create(Lanes.One - Lanes.RootHalf);
        if (Vector256.GreaterThanOrEqualAny(bits - Vector256.Create(Lanes.LeastNormal), Vector256.Create(Lanes.Normals)))
            return new(Vector256.Log(a.lanes));
        Vector256<ulong> fraction = (moved & Vector256.Create(Lanes.LeastNormal - 1)) + Vector256.Create(Lanes.RootHalf);
        return Lanes.Log<Lanes256>(new(fraction.AsDouble()), new(((moved >>> 52) | Vector256.Create(Lanes.Whole)).AsDouble()));
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 Reduce(Lanes256 x, out Lanes256 power)
    {
        Lanes256 r = Lanes.Reduce(x, Lanes.WholeRounder, out Lanes256 biased, out _);
        power = WhereGreater(x, Of(-Lanes.ExpLimit), new((biased.lanes.AsInt64() << 52).AsDouble()));
        return r;
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 Expand(Lanes256 r, Lanes256 power) => Lanes.Series(r) * power;

    [MethodImpl(AggressiveInlining)]
    public static Lanes256 WhereGreater(Lanes256 a, Lanes256 b, Lanes256 value) =>
        new(Vector256.GreaterThan(a.lanes, b.lanes) & value.lanes);

    // Halving takes fewer steps than the runtime's own sum, which adds within each half first.
    [MethodImpl(AggressiveInlining)]
    public static double Sum(Lanes256 a) => Vector128.Sum(a.lanes.GetLower() + a.lanes.GetUpper());
}
