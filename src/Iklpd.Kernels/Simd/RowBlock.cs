namespace Iklpd.Kernels;

/// <summary>Rows of a matrix, each <paramref name="stride"/> values after the one before.</summary>
internal readonly ref struct RowBlock(ReadOnlySpan<double> values, int count, int stride)
{
    private readonly ReadOnlySpan<double> values = values;

    /// <summary>Rows that lie end to end.</summary>
    public RowBlock(ReadOnlySpan<double> values, int length)
        : this(values, values.Length / length, length) { }

    public int Count => count;

    /// <summary>The start of a row that has at least the given length. Past the last row, the last row's.</summary>
    [MethodImpl(AggressiveInlining)]
    public ref V Start<V>(int row, int length) =>
        ref Unsafe.As<double, V>(ref Unsafe.AsRef(in values.Slice(Math.Min(row, count - 1) * stride, length)[0]));
}
