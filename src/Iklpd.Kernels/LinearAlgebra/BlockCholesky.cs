namespace Iklpd.Kernels;

/// <summary>
/// For each of many points, the Cholesky factor of −Hessian + ridge·diag(precisions) on its free axes.
/// </summary>
internal sealed class BlockCholesky
{
    /// <summary>A ridge that fails grows by this factor, up to the most. Past that, the point does not move.</summary>
    private const double RidgeGrowth = 4,
        MostRidge = 1e12;

    /// <summary>
    /// The ridge that only just succeeds would leave a nearly singular matrix, so it is multiplied by this.
    /// </summary>
    private const double Margin = 2;

    /// <summary>Multiplications that are worth a thread's start.</summary>
    private const int WorkPerThread = 30_000;

    private readonly int p,
        size,
        threads;

    // Packed lower triangles with inverted pivots. The row of an axis that is not free is 0.
    private readonly double[] factors;

    /// <param name="isFree">For each point, one entry per axis.</param>
    /// <param name="least">The first ridge that is tried.</param>
    public BlockCholesky(DerivativeSums sums, bool[] isFree, double least, int threads)
    {
        (p, this.threads, Ridges) = (sums.Parameters, threads, new double[sums.Count]);
        size = p * (p + 1) / 2;
        factors = GC.AllocateUninitializedArray<double>(checked(Ridges.Length * size));
        Chunks.Run(threads, Ridges.Length, 1 + WorkPerThread / (p * size), j =>
        {
            Span<double> factor = factors.AsSpan(j * size, size);
            factor.Clear();
            double ridge = least;
            while (ridge < MostRidge && !TryFactor(sums[j], isFree.AsSpan(j * p, p), ridge, factor))
                ridge *= RidgeGrowth;
            if (!TryFactor(sums[j], isFree.AsSpan(j * p, p), Ridges[j] = Margin * ridge, factor))
                factor.Clear();
        });
    }

    public double[] Ridges { get; }

    /// <summary>Solves for the last p of each point's equal share of the entries, and copies the others.</summary>
    public double[] Solve(double[] right)
    {
        double[] x = [.. right];
        int width = x.Length / Ridges.Length;
        void SolveOne(int j) => Solve(factors.AsSpan(j * size, size), x.AsSpan((j + 1) * width - p, p));
        Chunks.Run(threads, Ridges.Length, 1 + WorkPerThread / size, SolveOne);
        return x;
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Solve(ReadOnlySpan<double> factor, Span<double> x)
    {
        for (int k = 0; k < x.Length; k++)
        {
            ReadOnlySpan<double> row = factor.Slice(k * (k + 1) / 2, k + 1);
            x[k] = (x[k] - Dot(row[..k], x)) * row[k];
        }
        for (int k = x.Length - 1; k >= 0; k--)
        {
            ReadOnlySpan<double> row = factor.Slice(k * (k + 1) / 2, k + 1);
            double solved = x[k] *= row[k];
            for (int l = 0; l < k; l++)
                x[l] -= solved * row[l];
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        double sum = 0;
        for (int l = 0; l < a.Length; l++)
            sum += a[l] * b[l];
        return sum;
    }

    [MethodImpl(AggressiveOptimization)]
    private bool TryFactor(PointSums sums, ReadOnlySpan<bool> isFree, double ridge, Span<double> factor)
    {
        ReadOnlySpan<double> precisions = sums.Precision,
            hessian = sums.Hessian;
        for (int k = 0; k < p; k++)
        {
            if (!(isFree[k] && precisions[k] > 0))
                continue;
            Span<double> row = factor.Slice(k * (k + 1) / 2, k + 1);
            for (int l = 0; l < k; l++)
                row[l] = (-hessian[k * p + l] - Dot(row[..l], factor[(l * (l + 1) / 2)..])) * factor[l * (l + 3) / 2];
            double pivot = ridge * precisions[k] - hessian[k * p + k] - Dot(row[..k], row);
            if (!(pivot > 0 && double.IsFinite(pivot)))
                return false;
            row[k] = 1 / Math.Sqrt(pivot);
        }
        return true;
    }
}
