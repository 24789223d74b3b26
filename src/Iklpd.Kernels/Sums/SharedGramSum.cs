namespace Iklpd.Kernels;

/// <summary>
/// A <see cref="GramSum"/> with scores, for atoms that share their last coordinates. c_i holds r_i and its gradient in
/// the own coordinates for each atom, and then Σ_j w_j ∇r_i(θ_j) in the shared ones.
/// </summary>
internal sealed class SharedGramSum(double[] points, double[] weights, int own, int shared) : RowSum
{
    public int Order => weights.Length * (own + 1) + shared;
    public override int Length => checked(Order * Order);
    public override long Cost => weights.Length * (1L + own + shared) + (long)Length / 20;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        int n = work.Tile.Length, p = own + shared, order = Order;
        Span<double> scratch = work.Scratch((order + p) * n + Length + p * p), rows = scratch[..(order * n)], scores = scratch.Slice(order * n, p * n);
        Span<double> products = scratch.Slice((order + p) * n, Length), unused = scratch[^(p * p)..];
        rows[^(shared * n)..].Clear();
        for (int j = 0; j < weights.Length; j++)
        {
            Span<double> block = rows.Slice(j * (own + 1) * n, (own + 1) * n), ratios = block[..n];
            work.Ratios(points.AsSpan(j * p, p), ratios);
            work.Density.Derivatives(work.Tile, points.AsSpan(j * p, p), ratios, scores, unused);
            for (int k = 0; k < p; k++)
                work.Simd.Multiply(ratios, scores.Slice(k * n, n), scores.Slice(k * n, n));
            scores[..(own * n)].CopyTo(block[n..]);
            work.Simd.AddScaled(weights[j], scores[(own * n)..], rows[^(shared * n)..]);
        }
        work.Simd.Products(new(rows, n), new(rows, n), n, true, products, order);
        for (int a = 0; a < order; a++)
            Vectors.AddScaled(1, products.Slice(a * order, a + 1), total.Slice(a * order, a + 1));
    }
}
