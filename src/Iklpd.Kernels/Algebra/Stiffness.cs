namespace Iklpd.Kernels;

/// <summary>
/// About the Hessian of a mixture's loss, in the variables √w and √w·(move) of each atom: a block for each atom, and the
/// coupling through rows that are among the main ones of several atoms. Such atoms can trade mass almost for free, which
/// blocks alone do not see. With the rows' vectors as J, the inverse of B + JᵀJ is B⁻¹ − B⁻¹Jᵀ(I + JB⁻¹Jᵀ)⁻¹JB⁻¹.
/// </summary>
internal sealed class Stiffness
{
    /// <summary>Updates per atom that the sparse factor may take. Past this, each atom gets one main row fewer.</summary>
    private const long Budget = 100;

    private readonly int width, threads;
    private readonly double[] ofMasses;

    // For each atom and main row: the row's number among the shared ones or −1, and B⁻¹ times the atom's part of its vector.
    private readonly int[] shared;
    private readonly double[] solved;
    private readonly SparseCholesky rows;
    private readonly int count;

    private Stiffness(Bends bends, double[] weights, double[] heights, bool[] isFree, double ridge, int threads, int most)
    {
        int p = isFree.Length / weights.Length;
        (width, this.threads, ofMasses, (shared, count)) = (p + 1, threads, new double[weights.Length], Number(bends.Rows, most));
        Blocks = new(p, isFree, ridge, threads, (j, own) => ofMasses[j] = Exclude(bends, j, weights[j], own) + 2 * Math.Min(1, Math.Abs(1 - heights[j])) + 1e-5);
        (rows, solved) = (new(count), new double[bends.Pulls.Length]);
        Chunks.Run(threads, shared.Length, 1024, e =>
        {
            if (shared[e] < 0)
                return;
            Span<double> vector = solved.AsSpan(e * width, width);
            Vectors.AddScaled(Math.Sqrt(weights[e / Bends.MainRows]), bends.Pulls.AsSpan(e * width, width), vector);
            vector[0] *= 2;
            SolveAlone(e / Bends.MainRows, vector);
        });
        for (int row = 0; row < count; row++)
            rows.Add(row, row, 1);
        for (int e = 0; e < shared.Length; e++)
        {
            for (int f = e - e % Bends.MainRows; shared[e] >= 0 && f <= e; f++)
            {
                if (shared[f] >= 0)
                    rows.Add(shared[e], shared[f], Math.Sqrt(weights[e / Bends.MainRows]) * (Vectors.Dot(solved.AsSpan(e * width, width), bends.Pulls.AsSpan(f * width, width)) + solved[e * width] * bends.Pulls[f * width]));
            }
        }
    }

    /// <summary>Of the moves alone, and without the shared rows.</summary>
    public Blocks Blocks { get; }

    /// <param name="heights">D at the atoms.</param>
    /// <param name="ridge">See <see cref="Kernels.Blocks"/>.</param>
    public static Stiffness Of(Bends bends, double[] weights, double[] heights, bool[] isFree, double ridge, int threads)
    {
        for (int most = Bends.MainRows; ; most--)
        {
            var found = new Stiffness(bends, weights, heights, isFree, ridge, threads, most);
            if (found.rows.TryFactor(Budget * weights.Length) || most == 0)
                return found;
        }
    }

    /// <summary>In place.</summary>
    public void Solve(double[] vector)
    {
        double[] parts = new double[shared.Length], pulls = new double[count];
        int grain = 1 + 50_000 / (width * width);
        Chunks.Run(threads, ofMasses.Length, grain, j =>
        {
            Span<double> own = vector.AsSpan(j * width, width);
            for (int e = j * Bends.MainRows; count > 0 && e < (j + 1) * Bends.MainRows; e++)
                parts[e] = shared[e] < 0 ? 0 : Vectors.Dot(own, solved.AsSpan(e * width, width));
            SolveAlone(j, own);
        });
        for (int e = 0; e < shared.Length; e++)
        {
            if (shared[e] >= 0)
                pulls[shared[e]] += parts[e];
        }
        rows.Solve(pulls);
        Chunks.Run(threads, shared.Length, 2048 * Bends.MainRows, e =>
        {
            if (shared[e] >= 0)
                Vectors.AddScaled(-pulls[shared[e]], solved.AsSpan(e * width, width), vector.AsSpan(e / Bends.MainRows * width, width));
        });
    }

    // Numbers the rows that are among the first few of more than one atom.
    private static (int[] Shared, int Count) Number(int[] places, int most)
    {
        Dictionary<int, int> firsts = [];
        int[] shared = new int[places.Length];
        int count = 0;
        Array.Fill(shared, -1);
        for (int e = 0; e < places.Length; e++)
        {
            if (places[e] >= 0 && e % Bends.MainRows < most && !firsts.TryAdd(places[e], e))
                shared[e] = shared[firsts[places[e]]] < 0 ? shared[firsts[places[e]]] = count++ : shared[firsts[places[e]]];
        }
        return (shared, count);
    }

    // Writes an atom's bend without the part of its shared rows, and returns the curvature of √w that is left.
    [MethodImpl(AggressiveOptimization)]
    private double Exclude(Bends bends, int j, double weight, Span<double> own)
    {
        int p = width - 1;
        bends.Sums.AsSpan(j * own.Length, own.Length).CopyTo(own);
        double whole = Math.Min(1, weight * own[1 + 2 * p]), lean = whole;
        for (int e = j * Bends.MainRows; count > 0 && e < (j + 1) * Bends.MainRows; e++)
        {
            if (shared[e] < 0)
                continue;
            ReadOnlySpan<double> pull = bends.Pulls.AsSpan(e * width, width);
            lean -= weight * pull[0] * pull[0];
            for (int k = 0; k < p; k++)
            {
                for (int l = 0; l <= k; l++)
                    own[2 + 2 * p + k * p + l] += weight * pull[1 + k] * pull[1 + l];
            }
        }
        // The floor damps the trade between atoms that have nothing but shared rows.
        return 4 * Math.Max(lean, 2e-3 * whole);
    }

    private void SolveAlone(int j, Span<double> vector)
    {
        vector[0] /= ofMasses[j];
        Blocks.Solve(j, vector[1..]);
    }
}
