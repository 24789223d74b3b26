namespace Iklpd.Kernels;

/// <summary>
/// A block of neighbouring rows, stored by column. It is padded to whole registers with copies of its last row,
/// at weight 0.
/// </summary>
internal sealed class Tile
{
    /// <summary>A few working columns of this many doubles stay in the first-level cache.</summary>
    public const int Capacity = 1 << Bits;

    private const int Bits = 8;

    private readonly double[] values = [],
        extremes = [];
    private readonly double[][]? borrowed;
    private double[]?[]? derived;

    /// <param name="weights">
    /// Indexed like <paramref name="columns"/>. Divided by the total, they sum to 1 over all tiles.
    /// </param>
    /// <param name="other">A tile whose weights are shared if they are equal, as they are without row weights.</param>
    /// <param name="mayBorrow">
    /// The density reads nothing but single columns, so a whole tile of consecutive rows need not copy them.
    /// </param>
    [MethodImpl(AggressiveOptimization)]
    public Tile(double[][] columns, double[] weights, double total, int[] rows, Tile? other, bool mayBorrow = false)
    {
        (Rows, Length) = (rows, RoundUp(rows.Length));
        if (mayBorrow && rows.Length == Capacity && rows.SequenceEqual(Enumerable.Range(rows[0], Capacity)))
            borrowed = columns;
        else
            (values, extremes) = (
                GC.AllocateUninitializedArray<double>(columns.Length * Length),
                new double[2 * columns.Length]
            );
        for (int c = 0; borrowed is null && c < columns.Length; c++)
        {
            Span<double> own = values.AsSpan(c * Length, Length);
            double[] column = columns[c];
            double low = double.PositiveInfinity,
                high = double.NegativeInfinity;
            for (int i = 0; i < rows.Length; i++)
            {
                double value = own[i] = column[rows[i]];
                (low, high) = (double.MinNative(low, value), double.MaxNative(high, value));
            }
            own[rows.Length..].Fill(own[rows.Length - 1]);
            (extremes[2 * c], extremes[2 * c + 1]) = (low, high);
        }
        Span<double> shares = stackalloc double[Length];
        for (int i = 0; i < rows.Length; i++)
            shares[i] = weights[rows[i]] / total;
        if (other is not null && shares.SequenceEqual(other.Weights))
        {
            (Weights, RootWeights, LogRootWeights) = (other.Weights, other.RootWeights, other.LogRootWeights);
            return;
        }
        (Weights, RootWeights, LogRootWeights) = (shares.ToArray(), new double[Length], new double[Length]);
        for (int i = 0; i < Length; i++)
            RootWeights[i] = Math.Sqrt(Weights[i]);
        Simd.Best.AddLog(RootWeights, LogRootWeights);
    }

    /// <summary>Where each row stands in the caller's data.</summary>
    public int[] Rows { get; init; }

    /// <summary>The padded length.</summary>
    public int Length { get; }

    public double[] Weights { get; }
    public double[] RootWeights { get; }
    public double[] LogRootWeights { get; }

    public int Columns => borrowed?.Length ?? extremes.Length / 2;

    /// <summary>The tile of a row, from its place among all rows.</summary>
    [MethodImpl(AggressiveInlining)]
    public static int Of(int place) => place >> Bits;

    /// <summary>The row's place in that tile.</summary>
    [MethodImpl(AggressiveInlining)]
    public static int Within(int place) => place & (Capacity - 1);

    public double Lowest(int column) => extremes[2 * column];

    public double Highest(int column) => extremes[2 * column + 1];

    /// <summary>
    /// What a density works out from the rows once and for all, kept under the number of one of its columns.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public double[] Derived(int column, Func<Tile, int, double[]> make) =>
        (derived ??= new double[Columns][])[column] ??= make(this, column);

    [MethodImpl(AggressiveInlining)]
    public ReadOnlySpan<V> Column<V>(int index)
        where V : struct =>
        Read<V>(borrowed is null ? values.AsSpan(index * Length, Length) : borrowed[index].AsSpan(Rows[0], Length));
}
