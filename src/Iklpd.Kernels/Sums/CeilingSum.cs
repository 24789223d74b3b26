namespace Iklpd.Kernels;

/// <summary>
/// A box, and around it for each axis a region of the complex plane that holds its Bernstein ellipse.
/// </summary>
/// <param name="OuterLower">The real extent of the region of each axis, on that axis.</param>
/// <param name="Reach">Its imaginary extent, in t.</param>
internal sealed record EllipseBox(
    double[] Lower,
    double[] Upper,
    double[] OuterLower,
    double[] OuterUpper,
    double[] Reach
) : Box(Lower, Upper);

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
        (int n, int p, EllipseBox box) = (work.Tile.Length, parameters, (EllipseBox)Boxes[index]);
        Span<double> scratch = work.Scratch(2 * n + 2 * p),
            inside = scratch[..n],
            outside = scratch.Slice(n, n);
        Span<double> lower = scratch.Slice(2 * n, p),
            upper = scratch.Slice(2 * n + p, p);
        double ceiling = work.Ceiling(box.Lower, box.Upper, inside);
        if (ceiling <= Math.Max(n * Negligible, Workspace.FarCeiling))
        {
            Omit(ceiling, sums);
            return;
        }
        sums[0] += ceiling;
        for (int k = 0; k < p; k++)
        {
            box.Lower.CopyTo(lower);
            box.Upper.CopyTo(upper);
            (lower[k], upper[k]) = (box.OuterLower[k], box.OuterUpper[k]);
            work.Density.Ceiling(work.Tile, lower, upper, k, box.Reach[k], outside);
            work.ToRatios(outside);
            sums[1 + k] += work.Simd.SumOfSmaller(outside, cap, inside, work.Tile.RootWeights);
        }
    }
}
