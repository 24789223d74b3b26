namespace Iklpd.Kernels;

/// <summary>One point's part of a <see cref="DerivativeSums"/>.</summary>
internal readonly ref struct PointSums(Span<double> sums, int p)
{
    private readonly Span<double> sums = sums;

    /// <summary>D.</summary>
    public ref double Value => ref sums[0];

    /// <summary>Σ a_i r_i².</summary>
    public ref double GramDiagonal => ref sums[1];

    /// <summary>∇D.</summary>
    public Span<double> Gradient => sums.Slice(2, p);

    /// <summary>For each axis, a curvature such that gradient/precision is a safe step like EM's.</summary>
    public Span<double> Precision => sums.Slice(2 + p, p);

    /// <summary>A row-major lower triangle, or nothing.</summary>
    public Span<double> Hessian => sums[(2 + 2 * p)..];

    public static int LengthOf(int p, bool hasHessian) => 2 + 2 * p + (hasHessian ? p * p : 0);
}

/// <summary>
/// D and its derivatives at some points: a typed view of the sums, which lie point by point in one array.
/// </summary>
/// <param name="relativeError">About the largest that rounding leaves, beyond that of plain sums in doubles.</param>
internal sealed class DerivativeSums(double[] values, int p, bool hasHessians, double relativeError = 0)
{
    private readonly int stride = PointSums.LengthOf(p, hasHessians);

    public double[] Values => values;
    public int Parameters => p;
    public int Count => values.Length / stride;
    public double RelativeError => relativeError;

    public PointSums this[int point] => new(values.AsSpan(point * stride, stride), p);

    public static DerivativeSums Zero(int count, int p, bool hasHessians, double relativeError = 0) =>
        new(new double[checked(count * PointSums.LengthOf(p, hasHessians))], p, hasHessians, relativeError);

    // F# closures cannot hold spans, so they read single entries.
    public double Value(int point) => this[point].Value;

    public double GramDiagonal(int point) => this[point].GramDiagonal;

    public double Gradient(int point, int axis) => this[point].Gradient[axis];

    public double Precision(int point, int axis) => this[point].Precision[axis];

    public double[] Hessian(int point) => this[point].Hessian.ToArray();
}
