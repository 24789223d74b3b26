namespace Iklpd.Kernels;

/// <summary>
/// D, the Gram matrix's diagonal, or its product with a vector, on a grid in the plane for a separable density. A row's
/// ratios are then the outer product of two vectors, so it needs an exponential for each line, and not for each point.
/// </summary>
/// <param name="across">The grid's first coordinates. The second runs fastest.</param>
/// <param name="vector">If given, the product is with it.</param>
internal sealed class GridSum(double[] across, double[] up, double[]? vector, bool isDiagonal) : RowSum
{
    public override int Length => across.Length * up.Length;
    public override long Cost => across.Length + up.Length + Length / 10;

    /// <summary>The two axes, if the points are all their pairs in order.</summary>
    public static (double[] Across, double[] Up)? AxesOf(double[][] points)
    {
        double[] up = [.. points.TakeWhile(point => point[0] == points[0][0]).Select(point => point[^1])];
        bool isGrid = points[0].Length == 2 && points.Length % up.Length == 0 && Math.Min(up.Length, points.Length / up.Length) >= Lanes.Widest
            && points.Index().All(entry => entry.Item[1] == up[entry.Index % up.Length] && entry.Item[0] == points[entry.Index - entry.Index % up.Length][0]);
        return isGrid ? ([.. points.Chunk(up.Length).Select(line => line[0][0])], up) : null;
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        (Simd simd, Tile tile, int n, int lines) = (work.Simd, work.Tile, work.Tile.Length, across.Length + up.Length);
        Span<double> scratch = work.Scratch((lines + 4) * n + Length), factors = scratch[..(lines * n)], products = scratch[^Length..];
        Span<double> first = factors[..(across.Length * n)], second = factors[(across.Length * n)..], image = scratch.Slice(lines * n, n), line = scratch.Slice((lines + 1) * n, n);
        SeparableFactors.Write(work, [0, 0], [across, up], work.LogInverses, factors, scratch.Slice((lines + 1) * n, 3 * n));
        if (vector is null)
            tile.RootWeights.CopyTo(image);
        else
            image.Clear();
        for (int j = 0; j < across.Length && vector is not null; j++)
        {
            simd.Combine(vector.AsSpan(j * up.Length, up.Length), second, line);
            simd.Multiply(line, first.Slice(j * n, n), line);
            simd.AddScaled(1, line, image);
        }
        if (isDiagonal)
            simd.Multiply(factors, factors, factors);
        for (int j = 0; j < across.Length && !isDiagonal; j++)
            simd.Multiply(image, first.Slice(j * n, n), first.Slice(j * n, n));
        simd.Products(new(first, n), new(second, n), n, false, products, up.Length);
        Vectors.AddScaled(1, products, total);
    }
}
