namespace Iklpd.Kernels;

/// <summary>A box, and around it for each axis a region of the complex plane that holds its Bernstein ellipse.</summary>
/// <param name="OuterLower">The real extent of the region of each axis, on that axis.</param>
/// <param name="Reach">Its imaginary extent, in t.</param>
internal sealed record EllipseBox(double[] Lower, double[] Upper, double[] OuterLower, double[] OuterUpper, double[] Reach);

/// <summary>What a <see cref="CeilingSum"/> gives for one box.</summary>
/// <param name="OverBox">Σ a_i max r_i over the box, which bounds D there.</param>
/// <param name="OverEllipses">Per axis, Σ a_i min(max |r_i| over that axis's region, cap · max r_i over the box).</param>
internal sealed record Ceiling(double OverBox, double[] OverEllipses);

/// <summary>A <see cref="Ceiling"/> for each box.</summary>
internal sealed class CeilingSum(EllipseBox[] boxes, int parameters, double cap) : RowSum
{
    /// <summary>A tile with a lower ceiling takes the cap without further work.</summary>
    private const double Negligible = 1e-20;

    public override int Length => boxes.Length * (1 + parameters);
    public override long Cost => 2L * Length;

    public Ceiling[] Over(IMarginals marginals) =>
        Array.ConvertAll(Vectors.Split(marginals.Sum(this), 1 + parameters), sums => new Ceiling(sums[0], sums[1..]));

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        int n = work.Tile.Length, p = parameters;
        Span<double> scratch = work.Scratch(2 * n + 2 * p), inside = scratch[..n], outside = scratch.Slice(n, n);
        Span<double> lower = scratch.Slice(2 * n, p), upper = scratch.Slice(2 * n + p, p);
        for (int b = 0; b < boxes.Length; b++)
        {
            EllipseBox box = boxes[b];
            Span<double> result = total.Slice(b * (1 + p), 1 + p);
            double ceiling = work.Ceiling(box.Lower, box.Upper, inside);
            result[0] += ceiling;
            for (int k = 0; k < p; k++)
            {
                if (ceiling < Negligible)
                {
                    result[1 + k] += cap * ceiling;
                    continue;
                }
                box.Lower.CopyTo(lower);
                box.Upper.CopyTo(upper);
                (lower[k], upper[k]) = (box.OuterLower[k], box.OuterUpper[k]);
                work.Density.Ceiling(work.Tile, lower, upper, k, box.Reach[k], outside);
                work.ToRatios(outside);
                result[1 + k] += work.Simd.SumOfSmaller(outside, cap, inside, work.Tile.RootWeights);
            }
        }
    }
}
