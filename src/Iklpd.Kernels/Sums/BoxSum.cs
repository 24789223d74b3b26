namespace Iklpd.Kernels;

/// <summary>
/// The same few sums for each of some boxes. Boxes that follow each other should lie near each other.
/// </summary>
/// <param name="negligible">A row may be left out if it adds less than this to D throughout a box.</param>
internal abstract class BoxSum(Box[] boxes, int stride, double negligible) : RowSum
{
    public Box[] Boxes => boxes;

    public int Count => boxes.Length;

    /// <summary>The sums of one box.</summary>
    public int Stride => stride;

    public double Negligible => negligible;
    public override int Length => Count * stride;

    /// <summary>Adds the tile to the sums of one box.</summary>
    public abstract void Add(Workspace work, int index, Span<double> sums);

    /// <summary>Allows for rows that were left out, and add at most <paramref name="most"/> to D in the box.</summary>
    public abstract void Omit(double most, Span<double> sums);

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        for (int b = 0; b < Count; b++)
            Add(work, b, total.Slice(b * stride, stride));
    }
}
