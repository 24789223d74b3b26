namespace Iklpd.Kernels;

/// <summary>A box with a tensor grid of nodes in it, each given per axis as a nudge from the lower corner.</summary>
internal sealed record Patch(double[] Lower, double[] Upper, double[][] Nudges) : Box(Lower, Upper);

/// <summary>What a <see cref="PatchSum"/> gives for one patch.</summary>
/// <param name="Omitted">A bound, over the whole box, on the part of D that was left out as negligible.</param>
/// <param name="AtNodes">The rest of D, with the last axis running fastest.</param>
internal sealed record PatchValues(double Omitted, double[] AtNodes);

/// <summary><see cref="PatchValues"/> for each patch, in one or two dimensions.</summary>
internal sealed class PatchSum(Patch[] patches, int parameters, int nodes, double negligible)
    : BoxSum(patches, 1 + (parameters == 1 ? nodes : nodes * nodes), negligible)
{
    public override long Cost => (long)Count * parameters * parameters * nodes;

    public PatchValues[] Over(Marginals marginals) =>
        [.. marginals.Sum(this).Chunk(Stride).Select(sums => new PatchValues(sums[0], sums[1..]))];

    public override void Omit(double most, Span<double> sums) => sums[0] += most;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, int index, Span<double> sums)
    {
        (int n, Patch patch) = (work.Tile.Length, (Patch)Boxes[index]);
        Span<double> scratch = work.Scratch((2 * nodes + 4) * n + nodes * nodes),
            ratios = scratch[..n],
            values = sums[1..];
        double ceiling = work.Ceiling(patch, ratios);
        if (ceiling <= Math.Max(n * Negligible, Workspace.FarCeiling))
        {
            Omit(ceiling, sums);
        }
        else if (parameters == 2 && work.Density.IsSeparable)
        {
            AddSeparable(work, patch, scratch, values);
        }
        else
        {
            Span<double> nudge = stackalloc double[parameters];
            for (int node = 0; node < values.Length; node++)
            {
                nudge[0] = patch.Nudges[0][node / nodes];
                nudge[^1] = patch.Nudges[^1][node % nodes];
                work.Density.Log(work.Tile, patch.Lower, nudge, ratios);
                values[node] += work.ToRatios(ratios);
            }
        }
    }

    // 2N exponentials and N² products per row, in place of N² exponentials.
    [MethodImpl(AggressiveOptimization)]
    private void AddSeparable(Workspace work, Patch patch, Span<double> scratch, Span<double> values)
    {
        (Simd simd, int n) = (work.Simd, work.Tile.Length);
        Span<double> shifts = scratch[..n],
            factors = scratch.Slice(4 * n, 2 * nodes * n),
            products = scratch[((2 * nodes + 4) * n)..];
        work.LogInverses.CopyTo(shifts);
        simd.AddScaled(1, work.Tile.LogRootWeights, shifts);
        SeparableFactors.Write(work, patch.Lower, patch.Nudges, shifts, factors, scratch.Slice(n, 3 * n));
        simd.Products(new(factors[..(nodes * n)], n), new(factors[(nodes * n)..], n), n, false, products, nodes);
        Vectors.AddScaled(1, products[..values.Length], values);
    }
}
