namespace Iklpd.Kernels;

/// <summary>result[to] = Σ matrix[from, to]·values[from], along either axis of a polynomial.</summary>
internal sealed class ChebyshevMap(double[] matrix)
{
    private const int Nodes = Chebyshev.Nodes;

    private readonly double[] transposed = Table((to, from) => matrix[from * Nodes + to]);

    /// <summary>From values at the nodes to coefficients.</summary>
    public static ChebyshevMap Transform { get; } =
        new(
            Table(
                (node, degree) =>
                    (degree == 0 ? 1.0 : 2.0) / Nodes * double.CosPi(degree * (Nodes - node - 0.5) / Nodes)
            )
        );

    /// <summary>From coefficients to those on the lower half of the interval, and on the upper.</summary>
    public static ChebyshevMap[] Restrictions { get; } = [new(MakeRestriction(-1)), new(MakeRestriction(1))];

    public double[] Along(ReadOnlySpan<double> values) => Product(values, matrix);

    public double[] Across(ReadOnlySpan<double> values) => Product(transposed.AsSpan(0, values.Length), values);

    private static double[] Product(ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        double[] result = new double[left.Length];
        Simd.Best.AddProduct(new(left, Nodes), right, Nodes, result);
        return result;
    }

    private static double[] Table(Func<int, int, double> entry) =>
        [.. Enumerable.Range(0, Nodes * Nodes).Select(i => entry(i / Nodes, i % Nodes))];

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
