namespace Iklpd.Kernels;

/// <summary>A SIMD register of doubles. Each kernel is written once against this and compiled per width.</summary>
internal interface ILanes<V> where V : struct, ILanes<V>
{
    static abstract V Of(double value);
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

    /// <summary>Shifts the low bits of the mantissa into the exponent field.</summary>
    static abstract V ShiftToExponent(V a);

    /// <summary>value where a &gt; b, and 0 elsewhere.</summary>
    static abstract V WhereGreater(V a, V b, V value);

    static abstract double Sum(V a);
}
