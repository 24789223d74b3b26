namespace Iklpd.Kernels;

/// <summary>result[to] = Σ matrix[from, to]·values[from], along either axis of a polynomial.</summary>
internal sealed class ChebyshevMap(double[] matrix)
{
    private const int Nodes = Chebyshev.Nodes;

    private readonly double[] transposed = Table(Nodes, (to, from) => matrix[from * Nodes + to]);

    // With rows of one register, of two, and so on.
    private readonly double[][] cut = [.. Enumerable.Range(1, Nodes / Lanes.Widest).Select(k => Table(k * Lanes.Widest, (from, to) => matrix[from * Nodes + to]))];

    /// <summary>From values at the nodes to coefficients.</summary>
    public static ChebyshevMap Transform { get; } = new(MakeTransform());

    /// <summary>From coefficients to those on the lower half of the interval, and on the upper.</summary>
    public static ChebyshevMap[] Restrictions { get; } = [new(MakeRestriction(-1)), new(MakeRestriction(1))];

    public double[] Along(ReadOnlySpan<double> values, int rows, int columns) =>
        Product(new(values, rows, columns), columns, cut[columns / Lanes.Widest - 1], columns);

    public double[] Across(ReadOnlySpan<double> values, int rows, int columns) => Product(new(transposed, rows, Nodes), rows, values, columns);

    private static double[] Product(RowBlock left, int terms, ReadOnlySpan<double> right, int columns)
    {
        double[] result = GC.AllocateUninitializedArray<double>(left.Count * columns);
        Simd.Best.Combine(left, terms, right, columns, result);
        return result;
    }

    private static double[] Table(int size, Func<int, int, double> entry)
    {
        double[] table = new double[size * size];
        for (int i = 0; i < table.Length; i++)
            table[i] = entry(i / size, i % size);
        return table;
    }

    private static double[] MakeTransform()
    {
        double[] matrix = new double[Nodes * Nodes];
        for (int i = 0; i < matrix.Length; i++)
        {
            (int node, int degree) = Math.DivRem(i, Nodes);
            matrix[i] = (degree == 0 ? 1.0 : 2.0) / Nodes * double.CosPi(degree * (Nodes - node - 0.5) / Nodes);
        }
        return matrix;
    }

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
