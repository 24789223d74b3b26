namespace Iklpd.Kernels;

/// <summary>
/// A grid in the plane, for one table's rows with a separable density. A row's likelihoods are then the outer product
/// of two vectors, so it needs an exponential for each line, and not for each point.
/// </summary>
/// <param name="across">The grid's first coordinates. The second runs fastest.</param>
internal sealed class PlaneGrid(double[] across, double[] up)
{
    /// <summary>The factors of the first tiles are kept from sum to sum, up to this many: 64 MB.</summary>
    private const int MostKept = 1 << 23;

    private readonly double[]?[] kept = new double[MostKept / (Tile.Capacity * (across.Length + up.Length))][];

    public int Count => across.Length * up.Length;

    /// <summary>As <see cref="RowSum.Cost"/>.</summary>
    public long Cost => across.Length + up.Length + Count / 10;

    /// <summary>Null unless the points are all pairs of two axes, in order.</summary>
    public static PlaneGrid? Of(double[][] points)
    {
        double[] up = [.. points.TakeWhile(point => point[0] == points[0][0]).Select(point => point[^1])];
        bool isGrid =
            points[0].Length == 2
            && points.Length % up.Length == 0
            && Math.Min(up.Length, points.Length / up.Length) >= Widest
            && points
                .Index()
                .All(entry =>
                    entry.Item[1] == up[entry.Index % up.Length]
                    && entry.Item[0] == points[entry.Index - entry.Index % up.Length][0]
                );
        return isGrid ? new([.. points.Chunk(up.Length).Select(line => line[0][0])], up) : null;
    }

    /// <summary>The tile's <see cref="SeparableFactors"/> of exp ℓ.</summary>
    public GridFactors Factors(Workspace work) =>
        new(work, work.Index < kept.Length ? kept[work.Index] ??= Computed(work) : Computed(work), up.Length);

    private double[] Computed(Workspace work)
    {
        int n = work.Tile.Length;
        double[] factors = GC.AllocateUninitializedArray<double>((across.Length + up.Length) * n);
        Span<double> scratch = work.Scratch(4 * n);
        scratch[..n].Clear();
        SeparableFactors.Write(work, [0, 0], [across, up], scratch[..n], factors, scratch[n..]);
        return factors;
    }
}
