namespace Iklpd.Kernels;

/// <summary>
/// The Gram matrix Σ a_i c_i c_iᵀ (lower triangle, row-major). For each point, c_i holds r_i(θ_j) and then,
/// <paramref name="withScores"/>, the gradient of r_i there.
/// </summary>
/// <param name="negligible">
/// A point skips a tile that adds less than this to its D. The matrix stays positive semi-definite.
/// </param>
internal sealed class GramSum(double[] points, int parameters, bool withScores, double negligible) : RowSum
{
    /// <summary>Rows of the matrix per sweep: their columns stay in the cache while the others stream past.</summary>
    private const int Panel = 16;

    private readonly int count = points.Length / parameters, width = withScores ? parameters + 1 : 1;

    public int Order => count * width;
    public override int Length => checked(Order * Order);
    public override long Cost => Order + (long)Length / 20;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        int n = work.Tile.Length, order = Order, kept = 0;
        Span<double> scratch = work.Scratch(order * (n + Panel) + parameters * parameters);
        Span<double> products = scratch.Slice(order * n, order * Panel), unused = scratch[(order * (n + Panel))..];
        Span<int> places = work.Indices(order);
        foreach (int j in work.Near(points, negligible))
        {
            ReadOnlySpan<double> point = points.AsSpan(j * parameters, parameters);
            Span<double> ratios = scratch.Slice(kept * n, n), scores = scratch.Slice((kept + 1) * n, (width - 1) * n);
            if (work.Ratios(point, ratios) < negligible)
                continue;
            if (withScores)
                work.Density.Derivatives(work.Tile, point, ratios, scores, unused);
            for (int k = 0; k < width - 1; k++)
                work.Simd.Multiply(ratios, scores.Slice(k * n, n), scores.Slice(k * n, n));
            for (int k = 0; k < width; k++)
                places[kept++] = j * width + k;
        }
        for (int first = 0; first < kept; first += Panel)
        {
            int end = Math.Min(kept, first + Panel);
            var panel = new RowBlock(scratch[(first * n)..(end * n)], n);
            work.Simd.Products(panel, new(scratch[..(first * n)], n), n, false, products, end);
            work.Simd.Products(panel, panel, n, true, products[first..], end);
            for (int a = first; a < end; a++)
            {
                Span<double> row = total[(places[a] * order)..], from = products[((a - first) * end)..];
                for (int b = 0; b <= a; b++)
                    row[places[b]] += from[b];
            }
        }
    }
}
