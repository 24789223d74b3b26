namespace Iklpd.Kernels;

/// <summary>
/// The Gram matrix Σ a_i c_i c_iᵀ (lower triangle, row-major). For each point, c_i holds r_i(θ_j) and then its
/// derivatives along the first <paramref name="own"/> axes.
/// </summary>
/// <param name="negligible">
/// A point skips a tile that adds less than this to its D. The matrix stays positive semi-definite.
/// </param>
/// <param name="weights">
/// For atoms that share their other coordinates. c_i then ends with Σ_j w_j ∇r_i(θ_j) along those axes.
/// </param>
internal sealed class GramSum(double[] points, int parameters, int own, double negligible, double[]? weights = null)
    : RowSum
{
    /// <summary>Rows of the matrix per sweep: their columns stay in the cache while the others stream past.</summary>
    private const int Panel = 16;

    private readonly int shared = weights is null ? 0 : parameters - own;

    private int Order => points.Length / parameters * (1 + own) + shared;
    public override int Length => checked(Order * Order);
    public override long Cost => Order + (long)Length / 20;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        int n = work.Tile.Length,
            order = Order,
            kept = 0;
        Span<double> scratch = work.Scratch((order + shared) * n + order * Panel + parameters * parameters);
        Span<double> common = scratch.Slice(order * n, shared * n),
            products = scratch[((order + shared) * n)..];
        Span<double> unused = scratch[^(parameters * parameters)..];
        Span<int> places = work.Indices(order);
        common.Clear();
        foreach (int j in work.Near(points, negligible))
        {
            ReadOnlySpan<double> point = points.AsSpan(j * parameters, parameters);
            Span<double> ratios = scratch.Slice(kept * n, n),
                scores = scratch[((kept + 1) * n)..];
            if (work.Ratios(point, ratios) < negligible)
                continue;
            if (own > 0)
                work.Density.AlongAxes(work.Tile, point, ratios, scores[..(parameters * n)], unused, 0);
            for (int k = 0; k < own + shared; k++)
                work.Simd.Multiply(ratios, scores.Slice(k * n, n), scores.Slice(k * n, n));
            if (weights is not null)
                work.Simd.AddScaled(weights[j], scores.Slice(own * n, shared * n), common);
            for (int k = 0; k <= own; k++)
                places[kept++] = j * (1 + own) + k;
        }
        common.CopyTo(scratch[(kept * n)..]);
        for (int k = order - shared; k < order; k++)
            places[kept++] = k;
        for (int first = 0; first < kept; first += Panel)
        {
            int end = Math.Min(kept, first + Panel);
            var panel = new RowBlock(scratch[(first * n)..(end * n)], n);
            work.Simd.Products(panel, new(scratch[..(first * n)], n), n, false, products, end);
            work.Simd.Products(panel, panel, n, true, products[first..], end);
            for (int a = first; a < end; a++)
            {
                Span<double> row = total[(places[a] * order)..],
                    from = products[((a - first) * end)..];
                for (int b = 0; b <= a; b++)
                    row[places[b]] += from[b];
            }
        }
    }
}
