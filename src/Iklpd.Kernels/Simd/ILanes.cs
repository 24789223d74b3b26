namespace Iklpd.Kernels;

/// <summary>A SIMD register of doubles. Each kernel is written once against this and compiled per width.</summary>
internal interface ILanes<V>
    where V : struct, ILanes<V>
{
    /// <summary>The number in every lane.</summary>
    static abstract implicit operator V(double value);

    static abstract V operator +(V a, V b);

    static abstract V operator -(V a, V b);

    static abstract V operator *(V a, V b);

    static abstract V operator /(V a, V b);

    /// <summary>a·b + c, fused where the processor can.</summary>
    static abstract V MultiplyAdd(V a, V b, V c);

    /// <summary>The larger value; unspecified for NaN.</summary>
    static abstract V Max(V a, V b);

    /// <summary>The smaller value; unspecified for NaN.</summary>
    static abstract V Min(V a, V b);

    static abstract V Log(V a);

    /// <summary>The first half of <see cref="Lanes.Exp"/>: e^x = power·e^r for a small r, which it returns.</summary>
    static abstract V Reduce(V x, out V power);

    /// <summary>The second half: power·e^r, within 2 ulp.</summary>
    static abstract V Expand(V r, V power);

    /// <summary>value where a &gt; b, and 0 elsewhere.</summary>
    static abstract V WhereGreater(V a, V b, V value);

    static abstract double Sum(V a);
}
