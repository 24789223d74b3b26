namespace Iklpd.Kernels;

/// <summary>
/// Rows that each hold a range of ordered atoms, from the first to just before the end. With the cumulative weights as
/// nodes, each row is an edge between two of them, and a Hessian is that graph's Laplacian.
/// </summary>
internal sealed class Ranges(int[] firsts, int[] ends, int atoms)
{
    /// <summary>
    /// Conjugate gradients stop at this share of the first squared residual, as more digits spare few rounds, or after
    /// so many steps.
    /// </summary>
    private const double ResidualShare = 1e-3;
    private const int MostSteps = 300;

    /// <summary>The ends of an edge over less than this share of the atoms tend to move together.</summary>
    private const double ShortShare = 0.125;

    /// <summary>Each row's sum of the atoms' weights.</summary>
    [MethodImpl(AggressiveOptimization)]
    public double[] Masses(double[] weights)
    {
        (RunningSums sums, double[] masses) = (new(weights), new double[firsts.Length]);
        for (int i = 0; i < masses.Length; i++)
            masses[i] = ends[i] == firsts[i] + 1 ? weights[firsts[i]] : Math.Max(0, sums.Over(firsts[i], ends[i]));
        return masses;
    }

    /// <summary>Each atom's sum of the values of the rows that hold it.</summary>
    [MethodImpl(AggressiveOptimization)]
    public double[] AtAtoms(double[] values)
    {
        (double[] changes, double[] errors, double[] result) = (
            new double[atoms + 1],
            new double[atoms + 1],
            new double[atoms]
        );
        for (int i = 0; i < values.Length; i++)
        {
            RunningSums.Add(ref changes[firsts[i]], ref errors[firsts[i]], values[i]);
            RunningSums.Add(ref changes[ends[i]], ref errors[ends[i]], -values[i]);
        }
        double sum = 0,
            error = 0;
        for (int j = 0; j < atoms; j++)
        {
            RunningSums.Add(ref sum, ref error, changes[j]);
            result[j] = sum + (error += errors[j]);
        }
        return result;
    }

    /// <summary>Each node's sum of the values of its edges.</summary>
    [MethodImpl(AggressiveOptimization)]
    public double[] Degrees(double[] values)
    {
        double[] degrees = new double[atoms + 1];
        for (int i = 0; i < values.Length; i++)
        {
            degrees[firsts[i]] += values[i];
            degrees[ends[i]] += values[i];
        }
        return degrees;
    }

    /// <summary>The same rows on some of the atoms, given in ascending order.</summary>
    [MethodImpl(AggressiveOptimization)]
    public Ranges On(int[] kept)
    {
        int[] before = new int[atoms + 1];
        for (int j = 0, count = 0; j < atoms; j++)
            before[j + 1] = count += count < kept.Length && kept[count] == j ? 1 : 0;
        return new(
            Array.ConvertAll(firsts, first => before[first]),
            Array.ConvertAll(ends, end => before[end]),
            kept.Length
        );
    }

    /// <summary>
    /// The change δ of the weights, of sum 0, that maximises slopes·δ − ½ Σ curvatures_i (row i's sum of δ)² − ½ Σ
    /// ridges_j δ_j².
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public double[] NewtonStep(double[] slopes, double[] curvatures, double[] ridges)
    {
        double[] chain = [.. ridges],
            residual = new double[atoms + 1],
            nodes = new double[atoms + 1];
        List<(int First, int End, double Curvature)> edges = [];
        for (int i = 0; i < curvatures.Length; i++)
        {
            if (ends[i] == firsts[i] + 1)
                chain[firsts[i]] += curvatures[i];
            else
                edges.Add((firsts[i], ends[i], curvatures[i]));
        }
        (double[] links, double[] far) = Tridiagonal(chain, edges);
        for (int k = 1; k < atoms; k++)
            residual[k] = slopes[k - 1] - slopes[k];
        double[] pivots = Pivots(links, far),
            direction = new double[atoms + 1],
            smooth = new double[atoms + 1],
            image = new double[atoms + 1];
        double goal = 0,
            before = 1;
        for (int step = 0; step < MostSteps; step++)
        {
            Precondition(links, pivots, residual, smooth);
            double size = Vectors.Dot(residual, smooth);
            if (!(size > (goal = step == 0 ? ResidualShare * size : goal)))
                break;
            Vectors.AddScaled(size / before, direction, smooth);
            (direction, smooth) = (smooth, direction);
            Laplacian(chain, edges, direction, image);
            double length = (before = size) / Vectors.Dot(direction, image);
            Vectors.AddScaled(length, direction, nodes);
            Vectors.AddScaled(-length, image, residual);
        }
        return [.. Enumerable.Range(0, atoms).Select(j => nodes[j + 1] - nodes[j])];
    }

    // The preconditioner, which for right-censored rows is the Laplacian itself. An edge adds to the diagonal at its
    // ends, unless it is short and weaker than the links that it spans. Then it stiffens those, as it hardly resists a
    // smooth change.
    [MethodImpl(AggressiveOptimization)]
    private (double[] Links, double[] Far) Tridiagonal(
        double[] chain,
        List<(int First, int End, double Curvature)> edges
    )
    {
        RunningSums resistances = new(Array.ConvertAll(chain, link => 1 / link));
        double[] far = new double[atoms + 1],
            changes = new double[atoms + 1],
            links = new double[atoms];
        foreach ((int first, int end, double curvature) in edges)
        {
            double strength = curvature * resistances.Over(first, end);
            if (first > 0 && end < atoms && end - first < ShortShare * atoms && strength < 1)
                (changes[first], changes[end]) = (changes[first] + strength, changes[end] - strength);
            else
                (far[first], far[end]) = (far[first] + curvature, far[end] + curvature);
        }
        double added = 0;
        for (int j = 0; j < atoms; j++)
            links[j] = chain[j] * (1 + (added += changes[j]));
        return (links, far);
    }

    // Each pivot less its link to the next node is carried along, so that nothing is subtracted.
    private static double[] Pivots(double[] chain, double[] far)
    {
        double[] pivots = new double[far.Length];
        double carried = chain[0];
        for (int k = 1; k < chain.Length; k++)
        {
            pivots[k] = carried + far[k] + chain[k];
            carried = chain[k] * ((carried + far[k]) / pivots[k]);
        }
        return pivots;
    }

    // The first and the last node are held at 0.
    [MethodImpl(AggressiveOptimization)]
    private static void Precondition(double[] chain, double[] pivots, double[] residual, double[] result)
    {
        for (int k = 1; k < chain.Length; k++)
            result[k] = (residual[k] + chain[k - 1] * result[k - 1]) / pivots[k];
        for (int k = chain.Length - 2; k > 0; k--)
            result[k] += chain[k] / pivots[k] * result[k + 1];
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Laplacian(
        double[] chain,
        List<(int First, int End, double Curvature)> edges,
        double[] nodes,
        double[] result
    )
    {
        for (int k = 1; k < chain.Length; k++)
            result[k] = chain[k - 1] * (nodes[k] - nodes[k - 1]) + chain[k] * (nodes[k] - nodes[k + 1]);
        foreach ((int first, int end, double curvature) in edges)
        {
            double flow = curvature * (nodes[end] - nodes[first]);
            result[end] += flow;
            result[first] -= flow;
        }
        result[0] = result[^1] = 0;
    }
}
