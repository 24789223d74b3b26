using System.Runtime.Intrinsics;

namespace Iklpd.Kernels;

/// <summary>
/// The kernels of one register width. Lengths are multiples of <see cref="Lanes.Widest"/>. Sums do not depend on
/// where a span lies in memory, which is what makes results repeat to the last bit.
/// </summary>
internal abstract class Simd
{
    /// <summary>The kernels on 512-bit registers, which the runtime emulates where the processor has none.</summary>
    public static Simd Wide => new Simd<Lanes512>();

    /// <summary>The kernels on the runtime's own registers.</summary>
    public static Simd Native => new Simd<NativeLanes>();

    public static Simd Best { get; } = Vector512.IsHardwareAccelerated ? Wide : Native;

    public abstract Density Compile(DensityKernel kernel);

    public abstract double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b);

    public abstract (double Low, double High) Range(ReadOnlySpan<double> values);

    /// <summary>result = a·b.</summary>
    public abstract void Multiply(ReadOnlySpan<double> a, ReadOnlySpan<double> b, Span<double> result);

    /// <summary>total += factor·values.</summary>
    public abstract void AddScaled(double factor, ReadOnlySpan<double> values, Span<double> total);

    /// <summary>result = Σ factors[k]·(row k), for rows as long as the result that lie end to end.</summary>
    public void Combine(ReadOnlySpan<double> factors, ReadOnlySpan<double> rows, Span<double> result)
    {
        result.Clear();
        AddCombination(factors, rows, result);
    }

    /// <summary>The same, added to the result.</summary>
    public abstract void AddCombination(ReadOnlySpan<double> factors, ReadOnlySpan<double> rows, Span<double> result);

    /// <summary>
    /// result += factors·rows, a product of matrices. <paramref name="rows"/> holds one row of the given length for
    /// each factor that is used, and the result's rows lie end to end too.
    /// </summary>
    public abstract void AddProduct(RowBlock factors, ReadOnlySpan<double> rows, int length, Span<double> result);

    /// <summary>top = max(top, values + shift).</summary>
    public abstract void Raise(ReadOnlySpan<double> values, double shift, Span<double> top);

    /// <summary>values = exp(values).</summary>
    public abstract void Exp(Span<double> values);

    /// <summary>values = exp(values + shifts). Returns the sum of the new values times the weights.</summary>
    public abstract double Exp(Span<double> values, ReadOnlySpan<double> shifts, ReadOnlySpan<double> weights);

    /// <summary>total += exp(values + shift − top).</summary>
    public abstract void AddExp(
        ReadOnlySpan<double> values,
        double shift,
        ReadOnlySpan<double> top,
        Span<double> total
    );

    /// <summary>total += log(values).</summary>
    public abstract void AddLog(ReadOnlySpan<double> values, Span<double> total);

    /// <summary>Σ weights·min(a, factor·b).</summary>
    public abstract double SumOfSmaller(
        ReadOnlySpan<double> a,
        double factor,
        ReadOnlySpan<double> b,
        ReadOnlySpan<double> weights
    );

    /// <summary>
    /// result[i·stride + j] = (row i of a)·(row j of b), over the given length.
    /// With <paramref name="lowerOnly"/>, entries with j &gt; i may be left unwritten.
    /// </summary>
    public abstract void Products(RowBlock a, RowBlock b, int length, bool lowerOnly, Span<double> result, int stride);
}
