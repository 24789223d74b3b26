namespace Iklpd.Kernels;

/// <summary>
/// A box, and around it for each axis a region of the complex plane that holds its Bernstein ellipse.
/// </summary>
internal sealed record EllipseBox(double[] Lower, double[] Upper, Box[] Ellipses) : Box(Lower, Upper);

/// <summary>What a <see cref="CeilingSum"/> gives for one box.</summary>
/// <param name="OverBox">Σ a_i max r_i over the box, which bounds D there.</param>
/// <param name="OverEllipses">
/// Per axis, Σ a_i min(max |r_i| over that axis's region, cap · max r_i over the box).
/// </param>
internal sealed record Ceiling(double OverBox, double[] OverEllipses);

/// <summary>A <see cref="Ceiling"/> for each box.</summary>
internal sealed class CeilingSum(EllipseBox[] boxes, int parameters, double cap, double negligible)
    : BoxSum(boxes, 1 + parameters, negligible)
{
    public override long Cost => 2L * Length;

    public Ceiling[] Over(Marginals marginals) =>
        [.. marginals.Sum(this).Chunk(Stride).Select(sums => new Ceiling(sums[0], sums[1..]))];

    public override void Omit(double most, Span<double> sums)
    {
        sums[0] += most;
        for (int k = 1; k < sums.Length; k++)
            sums[k] += cap * most;
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, int index, Span<double> sums)
    {
        (int n, EllipseBox box) = (work.Tile.Length, (EllipseBox)Boxes[index]);
        Span<double> scratch = work.Scratch(2 * n),
            inside = scratch[..n],
            outside = scratch[n..];
        double ceiling = work.Ceiling(box, inside);
        if (ceiling <= Math.Max(n * Negligible, Workspace.FarCeiling))
        {
            Omit(ceiling, sums);
            return;
        }
        sums[0] += ceiling;
        foreach (Box ellipse in box.Ellipses)
        {
            work.Density.Ceiling(work.Tile, ellipse, outside);
            work.ToRatios(outside);
            sums[1 + ellipse.Axis] += work.Simd.SumOfSmaller(outside, cap, inside, work.Tile.RootWeights);
        }
    }
}
