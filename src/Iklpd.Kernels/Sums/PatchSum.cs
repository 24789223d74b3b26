namespace Iklpd.Kernels;

/// <summary>A box with a tensor grid of nodes in it, each given per axis as a nudge from the lower corner.</summary>
internal sealed record Patch(double[] Lower, double[] Upper, double[][] Nudges);

/// <summary>What a <see cref="PatchSum"/> gives for one patch.</summary>
/// <param name="Omitted">A bound, over the whole box, on the part of D that was left out as negligible.</param>
/// <param name="AtNodes">The rest of D, with the last axis running fastest.</param>
internal sealed record PatchValues(double Omitted, double[] AtNodes);

/// <summary><see cref="PatchValues"/> for each patch, in one or two dimensions.</summary>
internal sealed class PatchSum(Patch[] patches, int parameters, int nodes, double negligible) : RowSum
{
    private int Stride => 1 + (parameters == 1 ? nodes : nodes * nodes);

    public override int Length => patches.Length * Stride;
    public override long Cost => Length;

    public PatchValues[] Over(IMarginals marginals) =>
        Array.ConvertAll(Vectors.Split(marginals.Sum(this), Stride), sums => new PatchValues(sums[0], sums[1..]));

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        int n = work.Tile.Length;
        Span<double> scratch = work.Scratch((2 * nodes + 3) * n + nodes * nodes), ratios = scratch[..n];
        Span<double> nudge = stackalloc double[parameters];
        for (int b = 0; b < patches.Length; b++)
        {
            Patch patch = patches[b];
            Span<double> values = total.Slice(b * Stride + 1, Stride - 1);
            double ceiling = work.Ceiling(patch.Lower, patch.Upper, ratios);
            if (ceiling <= Math.Max(negligible, Workspace.FarCeiling))
            {
                total[b * Stride] += ceiling;
            }
            else if (parameters == 2 && work.Density.IsSeparable)
            {
                AddSeparable(work, patch, scratch, values);
            }
            else
            {
                for (int node = 0; node < values.Length; node++)
                {
                    nudge[0] = patch.Nudges[0][node / nodes];
                    nudge[^1] = patch.Nudges[^1][node % nodes];
                    work.Density.Log(work.Tile, patch.Lower, nudge, ratios);
                    values[node] += work.ToRatios(ratios);
                }
            }
        }
    }

    // 2N exponentials and N² products per row, in place of N² exponentials. The two factors of a row are scaled to
    // the same height, so one of them underflows only where their product is negligible.
    [MethodImpl(AggressiveOptimization)]
    private void AddSeparable(Workspace work, Patch patch, Span<double> scratch, Span<double> values)
    {
        (Simd simd, Tile tile) = (work.Simd, work.Tile);
        int n = tile.Length;
        Span<double> shift = scratch[..n], tops = scratch.Slice(n, 2 * n), factors = scratch.Slice(3 * n, 2 * nodes * n);
        Span<double> products = scratch[((2 * nodes + 3) * n)..];
        tops.Fill(-1e300);
        for (int k = 0; k < 2 * nodes; k++)
        {
            int axis = k / nodes;
            work.Density.LogFactor(tile, axis, patch.Lower[axis], patch.Nudges[axis][k % nodes], factors.Slice(k * n, n));
            simd.Raise(factors.Slice(k * n, n), 0, tops.Slice(axis * n, n));
        }
        for (int axis = 0; axis < 2; axis++)
        {
            shift.Clear();
            simd.AddScaled(0.5, work.LogInverses, shift);
            simd.AddScaled(0.5, tile.LogRootWeights, shift);
            simd.AddScaled(0.5, tops.Slice((1 - axis) * n, n), shift);
            simd.AddScaled(-0.5, tops.Slice(axis * n, n), shift);
            for (int k = axis * nodes; k < (axis + 1) * nodes; k++)
                simd.Exp(factors.Slice(k * n, n), shift, tile.RootWeights);
        }
        simd.Products(new(factors[..(nodes * n)], n), new(factors[(nodes * n)..], n), n, false, products, nodes);
        Vectors.AddScaled(1, products[..values.Length], values);
    }
}
