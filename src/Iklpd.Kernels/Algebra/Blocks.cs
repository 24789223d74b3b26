namespace Iklpd.Kernels;

/// <summary>For each of many points, the Cholesky factor of −∇²D + ridge·diag(precisions) on its free axes.</summary>
internal sealed class Blocks
{
    private readonly int p, size, threads;

    // Packed lower triangles with inverted pivots. The row of an axis that is not free is 0.
    private readonly double[] factors;

    /// <param name="least">Each ridge is twice the first of this, four times this, … that gives a definite matrix.</param>
    public Blocks(int p, bool[] isFree, double least, int threads, Reader read)
    {
        (this.p, size, this.threads, Ridges) = (p, p * (p + 1) / 2, threads, new double[isFree.Length / p]);
        factors = GC.AllocateUninitializedArray<double>(checked(Ridges.Length * size));
        Chunks.Run(threads, Ridges.Length, 1 + 20_000 / (p * size), j =>
        {
            Span<double> own = p <= 50 ? stackalloc double[BendSum.StrideOf(p)] : new double[BendSum.StrideOf(p)];
            read(j, own);
            Span<double> factor = factors.AsSpan(j * size, size);
            factor.Clear();
            double ridge = least;
            while (ridge < 1e12 && !TryFactor(own, isFree.AsSpan(j * p, p), ridge, factor))
                ridge *= 4;
            if (!TryFactor(own, isFree.AsSpan(j * p, p), Ridges[j] = 2 * ridge, factor))
                factor.Clear();
        });
    }

    /// <summary>Writes a point's sums, as <see cref="BendSum"/> lays them out.</summary>
    public delegate void Reader(int point, Span<double> sums);

    public double[] Ridges { get; }

    /// <summary>Solves in place, for the last p of each point's equal share of the entries.</summary>
    public void Solve(double[] vector)
    {
        int width = vector.Length / Ridges.Length;
        Chunks.Run(threads, Ridges.Length, 1 + 50_000 / size, j => Solve(j, vector.AsSpan((j + 1) * width - p, p)));
    }

    public void Solve(int point, Span<double> x) => Solve(factors.AsSpan(point * size, size), x);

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
    private bool TryFactor(ReadOnlySpan<double> bend, ReadOnlySpan<bool> isFree, double ridge, Span<double> factor)
    {
        ReadOnlySpan<double> precisions = bend.Slice(1 + p, p), hessian = bend[(2 + 2 * p)..];
        for (int k = 0; k < p; k++)
        {
            if (!(isFree[k] && precisions[k] > 1e-200))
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
