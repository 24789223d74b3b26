using System.Runtime.Intrinsics;

namespace Iklpd.Kernels;

/// <summary>The runtime's own register: 256 bits with AVX2, and otherwise 128.</summary>
[method: MethodImpl(AggressiveInlining)]
internal readonly struct NativeLanes(Vector<double> lanes) : ILanes<NativeLanes>
{
    private readonly Vector<double> lanes = lanes;

    public Vector<double> Values => lanes;

    public double First => lanes[0];

    [MethodImpl(AggressiveInlining)]
    public static implicit operator NativeLanes(double value) => new(Vector.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static NativeLanes operator +(NativeLanes a, NativeLanes b) => new(a.lanes + b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static NativeLanes operator -(NativeLanes a, NativeLanes b) => new(a.lanes - b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static NativeLanes operator *(NativeLanes a, NativeLanes b) => new(a.lanes * b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static NativeLanes operator /(NativeLanes a, NativeLanes b) => new(a.lanes / b.lanes);

    [MethodImpl(AggressiveInlining)]
    public static NativeLanes MultiplyAdd(NativeLanes a, NativeLanes b, NativeLanes c) =>
        new(Vector.MultiplyAddEstimate(a.lanes, b.lanes, c.lanes));

    [MethodImpl(AggressiveInlining)]
    public static NativeLanes Max(NativeLanes a, NativeLanes b) => new(Vector.MaxNative(a.lanes, b.lanes));

    [MethodImpl(AggressiveInlining)]
    public static NativeLanes Min(NativeLanes a, NativeLanes b) => new(Vector.MinNative(a.lanes, b.lanes));

    [MethodImpl(AggressiveInlining)]
    public static NativeLanes Log(NativeLanes a)
    {
        Vector<ulong> bits = Vector.AsVectorUInt64(a.lanes),
            moved = bits + Vector.Create(Lanes.One - RootHalf);
        if (Vector.GreaterThanOrEqualAny(bits - Vector.Create(LeastNormal), Vector.Create(Normals)))
            return new(Vector.Log(a.lanes));
        Vector<ulong> fraction = (moved & Vector.Create(LeastNormal - 1)) + Vector.Create(RootHalf);
        Vector<ulong> biased = (moved >>> 52) | Vector.Create(Whole);
        return Lanes.Log<NativeLanes>(new(Vector.AsVectorDouble(fraction)), new(Vector.AsVectorDouble(biased)));
    }

    [MethodImpl(AggressiveInlining)]
    public static NativeLanes Reduce(NativeLanes x, out NativeLanes power)
    {
        NativeLanes r = Lanes.Reduce(x, WholeRounder, out NativeLanes biased, out _);
        power = WhereGreater(x, -ExpLimit, new((Vector.AsVectorInt64(biased.lanes) << 52).As<long, double>()));
        return r;
    }

    [MethodImpl(AggressiveInlining)]
    public static NativeLanes Expand(NativeLanes r, NativeLanes power) => Lanes.Series(r) * power;

    [MethodImpl(AggressiveInlining)]
    public static NativeLanes WhereGreater(NativeLanes a, NativeLanes b, NativeLanes value) =>
        new(Vector.GreaterThan<double>(a.lanes, b.lanes) & value.lanes);

    // Halving takes fewer steps than the runtime's own sum, which adds within each half first.
    [MethodImpl(AggressiveInlining)]
    public static double Sum(NativeLanes a) =>
        Vector<double>.Count == 4
            ? Vector128.Sum(a.lanes.AsVector256().GetLower() + a.lanes.AsVector256().GetUpper())
            : Vector.Sum(a.lanes);
}
