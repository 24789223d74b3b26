using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>One row x ~ N(θ, Σ).</summary>
/// <param name="Inverses">1/se, or 0 for a cell that says nothing.</param>
/// <param name="Whitening">For correlated errors, the lower triangle of R with RᵀR = Σ⁻¹. Otherwise null.</param>
internal readonly record struct GaussianRow(double[] X, double[] Inverses, double[]? Whitening);

/// <summary>
/// Gaussians of low rank against one normal row, with a Gaussian to each lane. With the errors whitened, x − mean = Wz
/// + ε, so z has precision M = I + WᵀW: the work grows with the rank, and only linearly with the dimension.
/// </summary>
internal sealed class GaussianLaws
{
    /// <summary>Longer working space, in registers, comes from the heap.</summary>
    private const int MostOnStack = 256;

    private readonly double[][][] laws;
    private readonly int d,
        space;

    // For each register of laws: the means, the residuals, and then each loading. Missing ones are 0.
    private readonly Register[][] blocks;

    /// <param name="laws">
    /// Each has its mean, the sds of its residuals, and then its loadings. Beside correlated errors the residuals must
    /// be 0.
    /// </param>
    [MethodImpl(AggressiveOptimization)]
    public GaussianLaws(double[][][] laws)
    {
        (this.laws, blocks) = (laws, new Register[(laws.Length + Register.Count - 1) / Register.Count][]);
        for (int v = 0; v < blocks.Length; v++)
        {
            ReadOnlySpan<double[][]> some = laws.AsSpan(
                (v * Register.Count)..Math.Min(laws.Length, (v + 1) * Register.Count)
            );
            int vectors = 0;
            foreach (double[][] law in some)
                (d, vectors) = (law[0].Length, Math.Max(vectors, law.Length));
            space = Math.Max(space, vectors * (d + vectors));
            Span<double> values = MemoryMarshal.Cast<Register, double>(
                (blocks[v] = new Register[vectors * d]).AsSpan()
            );
            for (int lane = 0; lane < some.Length; lane++)
            {
                for (int a = 0; a < some[lane].Length; a++)
                {
                    for (int k = 0; k < d; k++)
                        values[(a * d + k) * Register.Count + lane] = some[lane][a][k];
                }
            }
        }
    }

    /// <summary>
    /// Adds log ∫ exp ℓ dN to each law's log, and writes the squared Mahalanobis distance of the row, errors included.
    /// </summary>
    /// <param name="depth">The margins are those of all laws whose logs then lie within this of the highest.</param>
    [MethodImpl(AggressiveOptimization), SkipLocalsInit]
    public GaussianMargins Against(GaussianRow row, Span<double> logs, Span<double> distances, double depth)
    {
        Span<Register> work = space <= MostOnStack ? stackalloc Register[2 * space] : new Register[2 * space];
        (var margins, double top) = (new Register[depth > 0 ? blocks.Length : 0][], double.NegativeInfinity);
        for (int v = 0; v < blocks.Length; v++)
        {
            (Register log, Register distance) = Condition(blocks[v], row, work);
            double highest = double.NegativeInfinity;
            for (int j = v * Register.Count; j < Math.Min(laws.Length, (v + 1) * Register.Count); j++)
            {
                highest = double.MaxNumber(highest, logs[j] += log[j % Register.Count]);
                if (!distances.IsEmpty)
                    distances[j] = distance[j % Register.Count];
            }
            if (depth > 0 && highest > (top = Math.Max(top, highest)) - depth)
                margins[v] = Margins(Update(blocks[v], row, work));
        }
        return new(margins);
    }

    /// <summary>The posteriors under the laws at some ascending places, in the form of the constructor's.</summary>
    [MethodImpl(AggressiveOptimization), SkipLocalsInit]
    public double[][][] Given(GaussianRow row, int[] places)
    {
        Span<Register> work = space <= MostOnStack ? stackalloc Register[2 * space] : new Register[2 * space];
        ReadOnlySpan<double> values = MemoryMarshal.Cast<Register, double>(work[space..]);
        double[][][] all = new double[places.Length][][];
        for (int p = 0; p < places.Length; p++)
        {
            (int v, int lane) = Math.DivRem(places[p], Register.Count);
            if (p == 0 || places[p - 1] / Register.Count < v)
            {
                Condition(blocks[v], row, work);
                Update(blocks[v], row, work);
            }
            all[p] = new double[laws[places[p]].Length][];
            for (int a = 0; a < all[p].Length; a++)
            {
                double[] vector = all[p][a] = new double[d];
                for (int k = 0; k < d; k++)
                    vector[k] = values[(a * d + k) * Register.Count + lane];
            }
        }
        return all;
    }

    // Leaves in the working space: se/√(se² + residual²); the whitened x − mean and loadings; the mean of z; and the
    // Cholesky factor L of M, with its diagonal inverted.
    [MethodImpl(AggressiveOptimization)]
    private (Register Log, Register Distance) Condition(Register[] law, in GaussianRow row, Span<Register> work)
    {
        int rank = law.Length / d - 2;
        Span<Register> rest = work.Slice(d, d),
            w = work[(2 * d)..],
            z = work.Slice(law.Length, rank),
            lower = work[(law.Length + rank)..];
        LogProduct heights = new();
        for (int k = 0; k < d; k++)
        {
            Register size = law[d + k] * row.Inverses[k],
                capped = Vector.MinNative(size, Vector.Create(1e100));
            heights.Multiply(
                work[k] = Register.One / Vector.MaxNative(size, Vector.SquareRoot(Register.One + capped * capped))
            );
            rest[k] = Vector.Create(row.X[k]) - law[k];
        }
        law.AsSpan(2 * d).CopyTo(w);
        for (int first = d; first < law.Length; first += d)
        {
            for (int k = d - 1; k >= 0; k--)
            {
                Register sum = work[first + k] * (row.Whitening?[k * d + k] ?? row.Inverses[k]);
                for (int l = 0; l < k && row.Whitening is not null; l++)
                    sum += work[first + l] * row.Whitening[k * d + l];
                work[first + k] = sum * work[k];
            }
        }
        for (int a = 0; a < rank; a++)
        {
            Span<Register> own = lower.Slice(a * rank, a + 1),
                loading = w.Slice(a * d, d);
            for (int b = 0; b <= a; b++)
            {
                Register left = Inner(loading, w[(b * d)..]) - Inner(own[..b], lower[(b * rank)..]);
                own[b] =
                    b < a
                        ? left * lower[b * rank + b]
                        : Register.One / Vector.SquareRoot(Vector.MaxNative(left, Register.Zero) + Register.One);
            }
            z[a] = (Inner(loading, rest) - Inner(own[..a], z)) * own[a];
            heights.Multiply(own[a]);
        }
        for (int a = rank - 1; a >= 0; a--)
        {
            z[a] *= lower[a * rank + a];
            for (int b = 0; b < a; b++)
                z[b] -= lower[a * rank + b] * z[a];
            for (int k = 0; k < d; k++)
                rest[k] -= w[a * d + k] * z[a];
        }
        // As a sum of squares, which does not cancel when the row is far sharper than the law.
        Register distance = Inner(rest, rest) + Inner(z, z);
        return (heights.Value - 0.5 * distance, distance);
    }

    // Each coordinate's mean and sd. The terms of an sd are scaled by the largest, so that no square overflows.
    [MethodImpl(AggressiveOptimization)]
    private Register[] Margins(ReadOnlySpan<Register> law)
    {
        var margins = new Register[2 * d];
        for (int k = 0; k < d; k++)
        {
            (Register largest, Register sum) = (Vector.Create(1e-300), default);
            for (int at = d + k; at < law.Length; at += d)
                largest = Vector.MaxNative(largest, Vector.Abs(law[at]));
            Register inverse = Register.One / largest;
            for (int at = d + k; at < law.Length; at += d)
                sum += law[at] * inverse * (law[at] * inverse);
            (margins[2 * k], margins[2 * k + 1]) = (law[k], largest * Vector.SquareRoot(sum));
        }
        return margins;
    }

    // The posterior, in the second half of the working space, from what Condition has left in the first.
    [MethodImpl(AggressiveOptimization)]
    private Span<Register> Update(Register[] law, in GaussianRow row, Span<Register> work)
    {
        Span<Register> next = work.Slice(space, law.Length);
        int rank = law.Length / d - 2;
        ReadOnlySpan<Register> z = work.Slice(law.Length, rank),
            lower = work[(law.Length + rank)..];
        for (int k = 0; k < d; k++)
        {
            (Register x, Register fitted, Register kept) = (Vector.Create(row.X[k]), law[k], work[k] * work[k]);
            // L⁻¹ times the loadings, by forward substitution.
            for (int a = 0, at = 2 * d + k; a < rank; a++, at += d)
            {
                Register loading = law[at] * kept;
                for (int b = 0; b < a; b++)
                    loading -= lower[a * rank + b] * next[(b + 2) * d + k];
                (next[at], fitted) = (loading * lower[a * rank + a], fitted + law[at] * z[a]);
            }
            // From whichever is nearer, so that a far one costs no digits.
            next[k] = Vector.ConditionalSelect(
                Vector.GreaterThan(kept, Vector.Create(0.5)),
                fitted + (Register.One - kept) * (x - fitted),
                x + kept * (fitted - x)
            );
            next[d + k] = law[d + k] * work[k];
        }
        return next;
    }
}
