namespace Iklpd.Kernels;

/// <summary>A tile's likelihoods on a <see cref="PlaneGrid"/>: p_i(θ_jk) = first_ji·second_ki.</summary>
internal readonly ref struct GridFactors
{
    private readonly Simd simd;
    private readonly ReadOnlySpan<double> first;
    private readonly Span<double> second,
        lines,
        products;
    private readonly int n,
        stride,
        across,
        up;

    /// <param name="factors">The rows of the first factor, and then those of the second.</param>
    [MethodImpl(AggressiveOptimization)]
    public GridFactors(Workspace work, double[] factors, int up)
    {
        // Rows a power of two apart would all compete for the same few lines of the cache.
        (simd, n, stride) = (work.Simd, work.Tile.Length, work.Tile.Length + Widest);
        (this.up, across) = (up, factors.Length / n - up);
        Span<double> memory = work.Scratch((across + up + 2) * stride + across * up);
        first = factors;
        second = memory[..(up * stride)];
        lines = memory.Slice(second.Length, across * stride);
        Spare = memory.Slice(second.Length + lines.Length, 2 * n);
        products = memory[^(across * up)..];
        for (int k = 0; k < up; k++)
        {
            first.Slice((across + k) * n, n).CopyTo(second[(k * stride)..]);
            second.Slice(k * stride + n, Widest).Clear();
        }
    }

    /// <summary>Two rows for the caller.</summary>
    public Span<double> Spare { get; }

    /// <summary>result_i = Σ_jk weights_jk p_i(θ_jk).</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Mix(double[] weights, Span<double> result)
    {
        // A step's solver moves only the atoms that have mass, which leaves the outer lines out.
        int from = Math.Max(0, weights.AsSpan().IndexOfAnyExcept(0.0)) / up,
            end = (weights.AsSpan().LastIndexOfAnyExcept(0.0) + up) / up;
        lines[(from * stride)..(end * stride)].Clear();
        simd.AddProduct(new(weights.AsSpan((from * up)..(end * up)), up), second, stride, lines[(from * stride)..]);
        result.Clear();
        for (int j = from; j < end; j++)
        {
            simd.Multiply(first.Slice(j * n, n), Line(j), Line(j));
            simd.AddScaled(1, Line(j), result);
        }
    }

    /// <summary>total_jk += Σ_i scales_i p_i(θ_jk), or the same of p². The squares use up the factors.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void AddUp(ReadOnlySpan<double> scales, bool ofSquares, Span<double> total)
    {
        if (ofSquares)
            simd.Multiply(second, second, second);
        for (int j = 0; j < across; j++)
        {
            simd.Multiply(scales, first.Slice(j * n, n), Line(j));
            if (ofSquares)
                simd.Multiply(first.Slice(j * n, n), Line(j), Line(j));
        }
        simd.Products(new(lines, stride), new(second, stride), n, false, products, up);
        Vectors.AddScaled(1, products, total);
    }

    private Span<double> Line(int j) => lines.Slice(j * stride, n);
}
