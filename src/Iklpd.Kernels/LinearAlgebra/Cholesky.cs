namespace Iklpd.Kernels;

/// <summary>
/// A = LLᵀ, by panels of rows. Leading zeros of each panel are skipped, so a banded matrix, as from atoms sorted along
/// a line, costs little. Unlike a general library's, its sums repeat to the last bit and it fails without throwing.
/// </summary>
internal sealed class Cholesky(int order)
{
    private const int Panel = 24;

    private readonly Simd simd = Simd.Best;

    // Panel b holds columns starts[b] to (b + 1)·Panel of its rows, with zeros on and above the diagonal.
    private readonly double[][] panels = new double[(order + Panel - 1) / Panel][];
    private readonly int[] starts = new int[(order + Panel - 1) / Panel];
    private readonly double[] inversePivots = new double[order];

    /// <summary>
    /// Factors S·M[chosen, chosen]·S + diag(ridge), where S = diag(scales); null unless it is positive definite.
    /// </summary>
    /// <param name="matrix">M, row-major with the given stride. Only its lower triangle is read.</param>
    /// <param name="chosen">Ascending.</param>
    /// <param name="scales">By default 1.</param>
    [MethodImpl(AggressiveOptimization)]
    public static Cholesky? TryFactor(
        double[] matrix,
        int stride,
        int[] chosen,
        double[] ridge,
        double[]? scales = null
    )
    {
        if (scales is null)
            Array.Fill(scales = new double[chosen.Length], 1);
        var factor = new Cholesky(chosen.Length);
        Span<double> known = stackalloc double[Panel * Panel];
        for (int b = 0; b < factor.panels.Length; b++)
        {
            int top = b * Panel,
                height = factor.Height(b),
                first = top;
            for (int i = top; i < top + height; i++)
            {
                int j = 0;
                while (j < first && matrix[chosen[i] * stride + chosen[j]] == 0)
                    j++;
                first = j;
            }
            factor.starts[b] = first / Panel * Panel;
            factor.panels[b] = new double[height * factor.Width(b)];
            for (int c = first / Panel; c <= b; c++)
            {
                factor.KnownProducts(b, c, known);
                for (int i = top; i < top + height; i++)
                {
                    Span<double> rest = known.Slice((i - top) * Panel, Panel);
                    ReadOnlySpan<double> source = matrix.AsSpan(chosen[i] * stride);
                    for (int j = c * Panel, end = Math.Min(j + Panel, i + 1); j < end; j++)
                        rest[j - c * Panel] = scales[i] * source[chosen[j]] * scales[j] - rest[j - c * Panel];
                }
                if (c < b)
                    factor.Substitute(b, c, known);
                else if (!factor.FinishDiagonal(b, known, ridge))
                    return null;
            }
        }
        return factor;
    }

    [MethodImpl(AggressiveOptimization)]
    public double[] Solve(double[] right)
    {
        double[] x = new double[panels.Length * Panel];
        for (int i = 0; i < order; i++)
            x[i] = (right[i] - simd.Dot(Row(i), x.AsSpan(starts[i / Panel]))) * inversePivots[i];
        for (int i = order - 1; i >= 0; i--)
            simd.AddScaled(-(x[i] *= inversePivots[i]), Row(i), x.AsSpan(starts[i / Panel]));
        return x[..order];
    }

    private int Height(int panel) => Math.Min(Panel, order - panel * Panel);

    private int Width(int panel) => (panel + 1) * Panel - starts[panel];

    [MethodImpl(AggressiveInlining)]
    private Span<double> Row(int i) => panels[i / Panel].AsSpan(i % Panel * Width(i / Panel), Width(i / Panel));

    // Σ L_ik L_jk over the columns left of panel c's own.
    [MethodImpl(AggressiveOptimization)]
    private void KnownProducts(int b, int c, Span<double> known)
    {
        int from = Math.Max(starts[b], starts[c]),
            length = c * Panel - from;
        if (length == 0)
            known.Clear();
        else
            simd.Products(Columns(b, from), Columns(c, from), length, b == c, known, Panel);
    }

    private RowBlock Columns(int panel, int from) =>
        new(panels[panel].AsSpan(from - starts[panel]), Height(panel), Width(panel));

    // Column by column on the transposed block, so that the rows fill the registers.
    [MethodImpl(AggressiveOptimization)]
    private void Substitute(int b, int c, Span<double> rest)
    {
        Span<double> columns = stackalloc double[Panel * Panel],
            panel = panels[b].AsSpan(c * Panel - starts[b]);
        int height = Height(b),
            width = Width(b);
        for (int j = 0; j < Panel; j++)
        {
            Span<double> column = columns.Slice(j * Panel, Panel);
            simd.Combine(Row(c * Panel + j).Slice(c * Panel - starts[c], j), columns, column);
            double inverse = inversePivots[c * Panel + j];
            for (int i = 0; i < height; i++)
                panel[i * width + j] = column[i] = Flush(rest[i * Panel + j] - column[i]) * inverse;
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private bool FinishDiagonal(int b, Span<double> rest, double[] ridge)
    {
        for (int top = b * Panel, i = 0; i < Height(b); i++)
        {
            Span<double> whole = Row(top + i),
                row = whole[^Panel..];
            for (int j = 0; j < i; j++)
                row[j] = Flush(rest[i * Panel + j] - simd.Dot(row, Row(top + j)[^Panel..])) * inversePivots[top + j];
            double pivot = rest[i * Panel + i] + ridge[top + i] - simd.Dot(row, row);
            if (!(pivot > 1e-15 * simd.Dot(whole, whole) && double.IsFinite(pivot)))
                return false;
            inversePivots[top + i] = 1 / Math.Sqrt(pivot);
        }
        return true;
    }

    // Fill-in decays fast away from the diagonal, and subnormal numbers are slow.
    [MethodImpl(AggressiveInlining)]
    private static double Flush(double value) => Math.Abs(value) < 1e-140 ? 0 : value;
}
