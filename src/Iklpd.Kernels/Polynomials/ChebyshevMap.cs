namespace Iklpd.Kernels;

/// <summary>result[to] = Σ matrix[from, to]·values[from], along either axis of a polynomial.</summary>
internal sealed class ChebyshevMap(double[] matrix)
{
    private const int Nodes = Chebyshev.Nodes;

    /// <summary>A thread reuses the memory of so many results. As garbage, they take a fifth of a search.</summary>
    private const int ResultsKept = 64;

    [ThreadStatic]
    private static double[]? results;

    [ThreadStatic]
    private static int used;

    private readonly double[] transposed = Table(Nodes, (to, from) => matrix[from * Nodes + to]);

    // Its leading blocks of one, two and three registers.
    private readonly double[][] blocks =
    [
        .. Enumerable.Range(1, Nodes / Widest).Select(n => Table(n * Widest, (from, to) => matrix[from * Nodes + to])),
    ];

    /// <summary>From values at the nodes to coefficients.</summary>
    public static ChebyshevMap Transform { get; } =
        new(
            Table(Nodes, (node, degree) =>
                (degree == 0 ? 1.0 : 2.0) / Nodes * double.CosPi(degree * (Nodes - node - 0.5) / Nodes)
            )
        );

    /// <summary>From coefficients to those on the lower half of the interval, and on the upper.</summary>
    public static ChebyshevMap[] Restrictions { get; } = [new(MakeRestriction(-1)), new(MakeRestriction(1))];

    /// <summary>For rows of a width in whole registers, beyond which values and results are 0.</summary>
    public Memory<double> Along(ReadOnlySpan<double> values, int width) =>
        Product(new(values, width), blocks[width / Widest - 1], width);

    public Memory<double> Across(ReadOnlySpan<double> values, int width) =>
        Product(new(transposed, values.Length / width, Nodes), values, width);

    /// <summary>Lets this thread's next results overwrite its earlier ones.</summary>
    public static void Forget() => used = 0;

    private static Memory<double> Product(RowBlock left, ReadOnlySpan<double> right, int width)
    {
        if (results is null || used + left.Count * width > results.Length)
            (results, used) = (new double[ResultsKept * Nodes * Nodes], 0);
        Memory<double> result = results.AsMemory(used..(used += left.Count * width));
        result.Span.Clear();
        Simd.Best.AddProduct(left, right, width, result.Span);
        return result;
    }

    private static double[] Table(int order, Func<int, int, double> entry) =>
        [.. Enumerable.Range(0, order * order).Select(i => entry(i / order, i % order))];

    // Row k holds T_k((x + sign)/2), from T_k = (x + sign)·T_(k−1) − T_(k−2) and 2x·T_j = T_(j+1) + T_|j−1|.
    private static double[] MakeRestriction(int sign)
    {
        double[] matrix = new double[Nodes * Nodes];
        (matrix[0], matrix[Nodes], matrix[Nodes + 1]) = (1, 0.5 * sign, 0.5);
        for (int k = 2; k < Nodes; k++)
        {
            for (int j = 0; j < k; j++)
            {
                double previous = matrix[(k - 1) * Nodes + j];
                matrix[k * Nodes + j] += sign * previous - matrix[(k - 2) * Nodes + j];
                matrix[k * Nodes + j + 1] += 0.5 * previous;
                matrix[k * Nodes + Math.Abs(j - 1)] += 0.5 * previous;
            }
        }
        return matrix;
    }
}
