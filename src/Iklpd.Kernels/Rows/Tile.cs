namespace Iklpd.Kernels;

/// <summary>
/// A block of neighbouring rows, stored by column. It is padded to whole registers with copies of its last row,
/// at weight 0.
/// </summary>
internal sealed class Tile
{
    /// <summary>A few working columns of this many doubles stay in the first-level cache.</summary>
    public const int Capacity = 256;

    private readonly double[] values;

    /// <param name="weights">Indexed like <paramref name="columns"/>; positive, and summing to 1 over all tiles.</param>
    [MethodImpl(AggressiveOptimization)]
    public Tile(double[][] columns, double[] weights, int[] rows)
    {
        Rows = rows;
        Length = Lanes.RoundUp(rows.Length);
        values = new double[columns.Length * Length];
        Weights = new double[Length];
        RootWeights = new double[Length];
        for (int i = 0; i < Length; i++)
        {
            int row = rows[Math.Min(i, rows.Length - 1)];
            for (int c = 0; c < columns.Length; c++)
                values[c * Length + i] = columns[c][row];
            Weights[i] = i < rows.Length ? weights[row] : 0;
            RootWeights[i] = Math.Sqrt(Weights[i]);
        }
        LogRootWeights = new double[Length];
        Simd.Best.AddLog(RootWeights, LogRootWeights);
    }

    /// <summary>Where each row stands in the caller's data.</summary>
    public int[] Rows { get; }

    /// <summary>The padded length.</summary>
    public int Length { get; }

    public double[] Weights { get; }
    public double[] RootWeights { get; }
    public double[] LogRootWeights { get; }

    [MethodImpl(AggressiveInlining)]
    public ReadOnlySpan<V> Column<V>(int index) where V : struct => Lanes.Read<V>(values.AsSpan(index * Length, Length));
}
